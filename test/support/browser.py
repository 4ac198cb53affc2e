"""A real Chromium, driven through its DevTools protocol on a pair of pipes."""

import fcntl
import json
import os
import select
import shutil
import subprocess
from base64 import b64decode
from contextlib import contextmanager

import pytest

DESKTOP, PHONE = (1280, 900), (390, 800)
_OPTIONS = (
    "--headless --no-sandbox --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --disable-dev-shm-usage --remote-debugging-pipe"
)
_PATIENCE_S = 60


@contextmanager
def browser(folder):
    program = shutil.which("chromium") or shutil.which("google-chrome")
    if not program:
        pytest.skip("no browser: sudo apt install chromium")
    (its_input, commands), (answers, its_output) = os.pipe(), os.pipe()
    # It reads descriptor 3 and writes 4.
    ends = [fcntl.fcntl(end, fcntl.F_DUPFD_CLOEXEC, 10) for end in (its_input, its_output)]
    shell = ["bash", "-c", 'exec "$@" 3<&{} 4>&{}'.format(*ends), "-"]
    arguments = [*shell, program, *_OPTIONS.split(), f"--user-data-dir={folder}", "about:blank"]
    with subprocess.Popen(arguments, pass_fds=ends, stderr=subprocess.DEVNULL) as process:
        for end in (its_input, its_output, *ends):
            os.close(end)
        try:
            yield Tab(commands, answers)
        finally:
            os.close(commands)  # which ends it
            os.close(answers)
            try:
                process.wait(10)
            finally:
                process.kill()


class Tab:
    def __init__(self, commands, answers):
        self._commands, self._answers, self._unread = commands, answers, b""
        self._session, self._events = {}, []
        target = self.send("Target.createTarget", url="about:blank")
        self._session = self.send("Target.attachToTarget", **target, flatten=True)
        for domain in ("Page", "Runtime", "Log", "Network"):
            self.send(f"{domain}.enable")

    def send(self, method, **params):
        command = {"id": 1, "method": method, "params": params, **self._session}
        os.write(self._commands, json.dumps(command).encode() + b"\0")
        while "id" not in (message := self._receive()):
            pass
        assert "error" not in message, message
        return message["result"]

    def _receive(self):
        while b"\0" not in self._unread:
            assert select.select([self._answers], [], [], _PATIENCE_S)[0], "the browser does not answer"
            more = os.read(self._answers, 2**20)
            assert more, "the browser has ended"
            self._unread += more
        text, _, self._unread = self._unread.partition(b"\0")
        self._events.append(message := json.loads(text))
        return message

    def open(self, path, size=DESKTOP, zone="UTC"):
        self._is_phone = size == PHONE
        metrics = {"width": size[0], "height": size[1], "deviceScaleFactor": 1, "mobile": self._is_phone}
        self.send("Emulation.setDeviceMetricsOverride", **metrics)
        self.send("Emulation.setTouchEmulationEnabled", enabled=self._is_phone)
        self.send("Emulation.setTimezoneOverride", timezoneId=zone)
        self._events.clear()
        self.send("Page.navigate", url=path.as_uri())
        self.wait_for(f"location.href === {json.dumps(path.as_uri())} && document.readyState === 'complete'")
        return self

    def value(self, script):
        answer = self.send("Runtime.evaluate", expression=script, returnByValue=True, awaitPromise=True)
        assert "exceptionDetails" not in answer, answer
        return answer["result"].get("value")

    def wait_for(self, condition):
        for _ in range(_PATIENCE_S * 10):
            if self.value(f"Boolean({condition})"):
                return
            self.value("new Promise((done) => setTimeout(done, 50))")
        raise AssertionError(f"never true: {condition}")

    def text(self, selector):
        return self.value(f"document.querySelector({selector!r}).innerText")

    def box(self, selector):
        return self.value(f"document.querySelector({selector!r}).getBoundingClientRect().toJSON()")

    def point(self, selector, across=0.5, down=0.5):
        """Scrolls there first."""
        self.value(f"document.querySelector({selector!r}).scrollIntoView({{block: 'center'}})")
        self._settle()
        box = self.box(selector)
        return {"x": box["x"] + across * box["width"], "y": box["y"] + down * box["height"]}

    def click(self, selector, across=0.5, down=0.5):
        """With a finger on a phone, and otherwise with the mouse."""
        point = self.point(selector, across, down)
        if self._is_phone:
            self._touch([point])
        else:
            self.send("Input.dispatchMouseEvent", type="mouseMoved", **point)
            for kind in ("mousePressed", "mouseReleased"):
                self.send("Input.dispatchMouseEvent", type=kind, button="left", clickCount=1, **point)
        self._settle()

    def swipe(self, selector):
        """How far the page scrolls when a finger moves 100 pixels down from there."""
        point, before = self.point(selector), self.value("scrollY")
        self._touch([point | {"y": point["y"] + step} for step in (0, 30, 60, 100, 100)], rest_ms=150)
        return before - self.value("scrollY")

    def _touch(self, points, rest_ms=0):
        for index, point in enumerate(points):
            kind = "touchMove" if index else "touchStart"
            self.send("Input.dispatchTouchEvent", type=kind, touchPoints=[point])
        self.value(f"new Promise((done) => setTimeout(done, {rest_ms}))")  # or the page would fly on
        self.send("Input.dispatchTouchEvent", type="touchEnd", touchPoints=[])

    def slide(self, selector, value):
        control = f"document.querySelector({selector!r})"
        self.value(f"{control}.value = {value!r}; {control}.dispatchEvent(new Event('input'))")

    def _settle(self):
        self.value("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")

    def complaints(self):
        """All that reached the console, and each request for anything but the page itself."""
        noise = ("Runtime.exceptionThrown", "Runtime.consoleAPICalled", "Log.entryAdded")
        return [
            event
            for event in self._events
            if event.get("method") in noise
            or event.get("params", {}).get("request", {}).get("url", "").startswith("http")
        ]

    def screenshot(self, path, whole=False):
        size = self.send("Page.getLayoutMetrics")["cssContentSize"]
        extent = {"captureBeyondViewport": True, "clip": size | {"scale": 1}} if whole else {}
        path.write_bytes(b64decode(self.send("Page.captureScreenshot", **extent)["data"]))
