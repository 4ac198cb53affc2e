"""Corrections from a caster to a receiver on a pseudo-terminal, and to our own solver."""

import fcntl
import os
import random
import shutil
import socket
import struct
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import pytest
from support import base_station
from support.caster import Caster, Client
from support.frames import ephemeris_message, rtcm
from support.simulated_receiver import F9P, OTHER_MAKE, frames_of, rtcm_epochs, rtcm_type

from cmts_ros.receiver.corrections.relay import Relay

_random = random.Random(2)
FRAMES = [rtcm(b"\xff\xe0" + _random.randbytes(_random.randrange(400))) for _ in range(60)]


@contextmanager
def corrected(bench, device, address, **settings):
    """A driver for the device, and its feed. The bench runs while the feed is waited for."""
    with Client(address) as client:
        relay = Relay(client.feed, None, client, lambda: bench.now_s)
        driver = bench.start(device, relay=relay, **settings)
        client.meanwhile = lambda: bench.run(0.05)
        yield driver, client, relay


def corrections_in(device):
    """What the receiver understood, which must be whole frames and nothing else."""
    frames = frames_of(bytes(device.understood))
    assert b"".join(frames) == device.understood
    return [frame for frame in frames if frame[0] == 0xD3]


def outlast_a_restart_and_an_unplugging(bench, walk, address, send, restart):
    device = bench.uart(F9P, walk)
    with corrected(bench, device, address) as (driver, client, _):

        def pass_on(frames, connections):
            count = client.feed.status().frames + len(frames)
            client.meanwhile, run = lambda: None, client.meanwhile
            client.until(lambda: client.feed.status().connections >= connections, speed=10.0)
            send(b"".join(frames))
            client.until(lambda: client.feed.status().frames == count)
            client.meanwhile = run

        pass_on(FRAMES[:15], 1)  # before the set-up, which changes the baud rate
        bench.until(driver.is_streaming)
        restart()
        client.until(lambda: client.warnings)
        assert bench.count_epochs(driver, 2) >= 9
        pass_on(FRAMES[15:30], 2)
        bench.run(1)
        device.wire.unplug()
        pass_on(FRAMES[30:45], 2)
        bench.run(5)
        device.wire.plug()
        device.reset()
        bench.until(driver.is_streaming)
        pass_on(FRAMES[45:], 2)
        bench.run(1)
        assert corrections_in(device) == FRAMES


@pytest.mark.parametrize("version", [1, 2])
def test_receiver_gets_every_frame_in_order_through_a_restart_and_an_unplugging(bench, walk, version):
    with Caster(version) as caster:

        def send(data):
            while not caster.clients:
                pass
            caster.send(data)

        outlast_a_restart_and_an_unplugging(
            bench, walk, caster.address(), send, lambda: (caster.stop(), caster.start())
        )


class Str2str:
    """RTKLIB's caster, which serves what it reads from its standard input."""

    def __init__(self):
        self.address = "ntrip://me:right@127.0.0.1:2101/SEOUL"
        self._process = None
        self.restart()

    def restart(self):
        self.close()
        command = ["str2str", "-out", "ntripc://me:right@:2101/SEOUL:;RTCM 3;;2;GPS;;KOR;37.5;127.0;0;0"]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL, bufsize=0)

    def send(self, data):
        self._process.stdin.write(data)

    def close(self):
        if self._process:
            self._process.kill()
            self._process.communicate()


def test_the_same_from_rtklibs_caster_whose_refusals_are_named(bench, walk, rtklib, request):
    if not os.environ.get("CMTS_OWN_NETWORK"):
        # str2str listens on every interface, so it gets a network of its own, with nothing but loopback.
        if (
            not shutil.which("unshare")
            or subprocess.run(["unshare", "-rn", "true"], capture_output=True).returncode
        ):
            pytest.skip("needs unshare and user namespaces, to keep str2str off the network")
        command = ["unshare", "-rn", sys.executable, "-m", "pytest", "-q", f"{__file__}::{request.node.name}"]
        inner = subprocess.run(
            command, env=os.environ | {"CMTS_OWN_NETWORK": "1"}, capture_output=True, text=True
        )
        assert "1 passed" in inner.stdout, inner.stdout
        return
    with socket.socket() as control:
        fcntl.ioctl(control, 0x8914, struct.pack("16sH14x", b"lo", 1))  # SIOCSIFFLAGS: up
    caster = Str2str()
    request.addfinalizer(caster.close)
    outlast_a_restart_and_an_unplugging(bench, walk, caster.address, caster.send, caster.restart)
    for right, wrong, words in (("right", "wrong", "or the password"), ("SEOUL", "SEUL", "by name: SEOUL")):
        with Client(caster.address.replace(right, wrong)) as client:
            assert words in client.until(lambda client=client: client.warnings)[0]


def test_slow_uart_gets_the_newest_frames_and_one_warning(bench, walk):
    device = bench.uart(F9P, walk, baud=9600)
    with Caster() as caster, corrected(bench, device, caster.address(), baud=9600) as (driver, client, relay):
        bench.until(driver.is_streaming, within_s=60)
        client.until(lambda: caster.clients)
        client.meanwhile, sent = lambda: None, 0
        for _ in range(5):
            caster.send(b"".join(FRAMES[:30]))
            sent += 30
            client.until(lambda sent=sent: client.feed.status().frames == sent)
            bench.run(1)
        bench.run(4)
        written, status = corrections_in(device), relay.status()
    assert written[-5:] == FRAMES[25:30] and sum(map(len, written)) < 9 * 960 + 2500
    assert (status.written_frames, status.dropped_frames) == (len(written), sent - len(written))
    assert sum("more corrections come than 9600 baud carry" in line for line in client.warnings) == 1


def test_base_epochs_and_ephemerides_of_the_stream_join_the_receivers(bench, simulated):
    device = bench.usb(F9P, simulated)
    base = base_station.base_epochs()[:5]
    start = base[0].time
    frames = [base_station.station_frame(base_station.BASE_M), *map(base_station.msm4_frame, base)]
    frames.append(ephemeris_message(1046, _random, start.week, round(start.tow_s) // 60 * 60))
    with Caster() as caster, corrected(bench, device, caster.address(), rate_hz=1.0) as (driver, client, _):
        bench.until(lambda: driver.epochs)
        client.meanwhile = lambda: None
        client.until(lambda: caster.clients)
        caster.send(b"".join(frames))
        client.until(lambda: client.feed.status().frames == len(frames))
        bench.run(6)
    joined = [(epoch, each) for epoch in driver.epochs for each in epoch.corrections.base]
    assert [each.epoch.time for _, each in joined] == [epoch.time for epoch in base]
    assert all(each.epoch.time <= epoch.time and epoch.corrections.reach_receiver for epoch, each in joined)
    np.testing.assert_allclose(joined[-1][1].epoch.pseudorange_m, base[-1].pseudorange_m, rtol=0, atol=0.01)
    np.testing.assert_allclose(joined[0][1].position_m, base_station.BASE_M, rtol=0, atol=1e-4)
    assert "E07" in {ephemeris.satellite for ephemeris in driver.ephemerides}


def test_streams_ephemerides_date_a_receiver_that_sends_only_msm(bench, rtcm_frames):
    ephemerides = [frame for frame in rtcm_frames if rtcm_type(frame) == 1019]
    device = bench.uart(OTHER_MAKE, rtcm_epochs([f for f in rtcm_frames if rtcm_type(f) > 1070]), nmea=False)
    with (
        Caster(greeting=b"".join(ephemerides)) as caster,
        corrected(bench, device, caster.address()) as parts,
    ):
        driver, client, _ = parts
        assert client.until(lambda: driver.epochs)[0].time.week in (1709, 1710)


@pytest.mark.parametrize(
    ("frame", "words"),
    [(FRAMES[0], "no MSM4 to MSM7"), (None, "no message 1005 or 1006")],
    ids=["no observations", "no position"],
)
def test_stream_that_our_solver_cannot_use_and_a_receiver_that_ignores_it_are_named(
    bench, walk, frame, words
):
    frame = frame or base_station.msm4_frame(base_station.base_epochs()[0])
    with Caster() as caster, corrected(bench, bench.usb(F9P, walk), caster.address(), rate_hz=1.0) as parts:
        _, client, relay = parts
        client.until(lambda: caster.clients)
        client.meanwhile = lambda: None
        for count in range(1, 5):
            caster.send(frame)
            client.until(lambda count=count: client.feed.status().frames == count)
            bench.run(20)
        assert [words in problem for problem in relay.status().problems] == [True]
    assert len(client.warnings) == 2
    assert words in client.warnings[0] + client.warnings[1] and "RTCM 3 input" in "".join(client.warnings)
