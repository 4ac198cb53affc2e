"""From an address to intact RTCM frames, and one clear message for each way in which that fails."""

import random
import shutil
import ssl
import subprocess
from itertools import pairwise
from urllib.parse import quote

import pytest
from pynmeagps import NMEAReader
from support.caster import MOUNTS, PASSWORD, Caster, Client
from support.frames import rtcm

from cmts_ros.gnss import GpsTime, InputError
from cmts_ros.receiver.corrections.address import (
    PASSWORD_VARIABLE,
    Radio,
    Server,
    Topic,
    parse_address,
    without_password,
)
from cmts_ros.receiver.corrections.ntrip import NtripInlet
from cmts_ros.receiver.corrections.position import Position

_random = random.Random(1)
FRAMES = [rtcm(b"\xff\xe0" + _random.randbytes(_random.randrange(1000))) for _ in range(30)]
NEAR_BUSAN = Position(35.2, 129.1, 31.5, GpsTime(2300, 3618.0))
FAST = 300.0


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ntrip://me:p@ss/w:d@host/M", Server("ntrip", "host", 2101, "M", "me", "p@ss/w:d")),
        (" NTRIPS://a%40b:%2F@[::1]:8/M%201/ ", Server("ntrips", "::1", 8, "M 1", "a@b", "/")),
        ("ntrip://me@host:80/M", Server("ntrip", "host", 80, "M", "me", "from-outside")),
        ("ntrip://me:***@host:80/M", Server("ntrip", "host", 80, "M", "me", "from-outside")),
        ("ntrip://host/M", Server("ntrip", "host", 2101, "M")),
        ("tcp://host:5000", Server("tcp", "host", 5000)),
        ("/dev/ttyUSB9:57600", ("/dev/ttyUSB9", 57600)),
        ("serial:///run/radio", ("/run/radio", 0)),
        ("/mavros/gps_rtk/send_rtcm", Topic("/mavros/gps_rtk/send_rtcm")),
        ("rtcm", Topic("rtcm")),
        ("", None),
    ],
)
def test_address(monkeypatch, text, expected):
    monkeypatch.setenv(PASSWORD_VARIABLE, "from-outside")
    found = parse_address(text)
    assert ((str(found), found.baud) if isinstance(found, Radio) else found) == expected
    assert "p@ss" not in f"{found} {found!r} {without_password(text)}"


@pytest.mark.parametrize(
    "text",
    ["ntrip://me:hunter2/M", "ntrip:/me:hunter2@host/M", "http://me:hunter2@host/M", "me:hunter2@host:2101/M",
     "ntrip://me:hunter2@/M", "ntrip://me:hunter2@host:99999/M", "tcp://me:hunter2@host:1", "tcp://host",
     "ntrip://me:hunter2@host/M%0D%0AX", "/dev/ttyUSB0:5", __file__],
)  # fmt: skip
def test_bad_address_is_refused_without_being_repeated(text):
    with pytest.raises(InputError, match="corrections") as raised:
        parse_address(text)
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize("version", [1, 2])
def test_every_frame_comes_whole_and_in_order_and_no_position_goes_out(version):
    damaged = FRAMES[0][:-1] + bytes([FRAMES[0][-1] ^ 1])
    stream = b"".join([*FRAMES[1:9], b"noise", damaged, rtcm(b""), *FRAMES[9:]])
    with (
        Caster(version, greeting=FRAMES[0]) as caster,
        Client(caster.address(), position=NEAR_BUSAN) as client,
    ):
        client.until(lambda: caster.clients)
        for start in range(0, len(stream), 333):
            caster.send(stream[start : start + 333])
        client.until(lambda: len(client.frames) == len(FRAMES))
        assert client.frames == FRAMES
        assert (client.warnings, client.feed.status().bad_frames) == ([], 1)
        assert caster.heard == b"" and "GGA" not in "".join(caster.requests)


@pytest.mark.parametrize(("mount", "gga"), [("VRS", "auto"), ("SEOUL", "always")])
def test_position_is_sent_once_there_is_one_and_then_repeated(mount, gga):
    south_west = Position(-33.999999999, -70.5, -12.25, GpsTime(2300, 3618.0))
    with Caster() as caster, Client(caster.address(mount), gga) as client:
        assert "sent with the first fix" in client.until(lambda: client.warnings, FAST / 10)[0]
        assert caster.heard == b""
        client.feed.inlet.position = south_west
        client.until(lambda: caster.heard.count(b"\n") >= 2, FAST / 10)
    sentence = NMEAReader.parse(bytes(caster.heard).splitlines(keepends=True)[0])
    assert (sentence.msgID, str(sentence.time), sentence.quality) == ("GGA", "01:00:00", 1)
    assert (sentence.lat, sentence.lon, sentence.alt) == pytest.approx((-34.0, -70.5, -12.25), abs=1e-6)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize("ending", [b"ICY 200 OK\r\n", b"", b"HTTP/1.1 406 Not Acceptable\r\n\r\n"])
def test_a_caster_that_hangs_up_for_want_of_a_position_names_the_setting_that_cures_it(version, ending):
    with Caster(version, greeting=FRAMES[0]) as caster:
        caster.ending = ending
        with Client(caster.address(), position=NEAR_BUSAN) as client:
            assert "set ntrip_gga to always" in client.until(lambda: client.warnings)[0]
        assert "GGA" not in "".join(caster.requests)
        for mount, gga in (("SEOUL", "always"), ("VRS", "auto")):
            with Client(caster.address(mount), gga, NEAR_BUSAN) as client:
                client.until(lambda client=client: client.frames)
            assert client.warnings == []
    before = "\r\nNtrip-GGA: " if version == 2 else "\r\n\r\n"
    assert before + NEAR_BUSAN.gga().decode() in caster.requests[-1]
    assert not any("GGA" in request for request in caster.requests if request.startswith("GET / "))


def test_a_stream_that_is_labelled_as_text_is_taken_whole():
    with Caster(greeting=FRAMES[0]) as caster:
        caster.label = b"Text/Plain"
        with Client(caster.address()) as client:
            client.until(lambda: caster.clients)
            caster.send(FRAMES[1])
            client.until(lambda: client.frames == FRAMES[:2])


@pytest.mark.parametrize(
    ("location", "words"),
    [
        ("http://me:p@ss/w@127.0.0.1:{port}/Near?key=hidden", "to ntrip://127.0.0.1:{port}/Near;"),
        ("https://127.0.0.1/Near", "to ntrips://127.0.0.1:443/Near;"),
        ("/Near", "to ntrip://127.0.0.1:{own}/Near;"),
        (f"/Far{quote(PASSWORD)}", "cannot be shown"),
        ("ftp://127.0.0.1/\x1b", "cannot be shown"),
        ("", "cannot be shown"),
    ],
)
def test_a_redirect_is_named_without_any_login_and_is_not_followed(location, words):
    with Caster() as caster, Caster() as other:
        ports = {"port": other.port, "own": caster.port}
        caster.answer = f"HTTP/1.1 302 Found\r\nLocation: {location.format(**ports)}\r\n\r\n".encode()
        with Client(caster.address()) as client:
            (warning,) = client.until(lambda: client.warnings)
    assert words.format(**ports) in warning
    assert other.requests == [] and "Near" not in "".join(caster.requests)


def test_never_keeps_the_position_from_a_mount_point_that_asks_for_it():
    with Caster() as caster, Client(caster.address("VRS"), "never", NEAR_BUSAN) as client:
        assert "set ntrip_gga to always" in client.until(lambda: client.warnings, FAST)[0]
    assert caster.heard == b""


def test_mount_point_that_was_renamed_meanwhile_is_named(monkeypatch):
    with Caster() as caster, Client(caster.address()) as client:
        client.until(lambda: caster.clients)
        monkeypatch.setitem(MOUNTS, "SEOUL2", MOUNTS["SEOUL"])
        monkeypatch.delitem(MOUNTS, "SEOUL")
        caster.stop()
        caster.start()
        client.until(lambda: "the nearest" in client.feed.status().problem, FAST / 10)
    assert "no mount point SEOUL; the nearest by name: SEOUL2" in client.warnings[-1]


@pytest.mark.parametrize(
    ("version", "address", "answer", "words"),
    [
        (2, {"password": "wrong"}, None, "refused the user me@example.org or the password"),
        (1, {"password": ""}, None, PASSWORD_VARIABLE),
        (1, {"mount": "seul"}, None, "no mount point seul; the nearest by name: SEOUL, "),
        (2, {"mount": "SEUL"}, None, "by distance: BUSAN (14 km), SUWON (300 km), SEOUL (317 km)"),
        (2, {"mount": ""}, None, "no mount point is named"),
        (2, {}, b"ERROR - Bad Password\r\n", "refused the user"),
        (2, {}, b"HTTP/1.1 503 " + PASSWORD.encode() + b"\r\n\r\n", "status 503"),
        (2, {}, b"HTTP/1.1 200 OK\r\nContent-Type: text/plain\r\n\r\nSTR;A;\r\n", "no mount point SEOUL"),
        (2, {}, b"SSH-2.0-OpenSSH\r\n", "no answer as an NTRIP caster"),
        (2, {}, bytes(range(11, 256)) * 100, "no answer as an NTRIP caster"),
        (2, {"scheme": "ntrips"}, b"HTTP/1.1 400 Bad\r\n\r\n", "no answer in TLS"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str | bytes) else None,
)
def test_refusal_is_named_once_however_often_it_is_met(monkeypatch, version, address, answer, words):
    monkeypatch.delenv(PASSWORD_VARIABLE, raising=False)
    with Caster(version) as caster:
        caster.answer = answer
        with Client(caster.address(**address), position=NEAR_BUSAN) as client:
            client.until(lambda: client.warnings)
            first = len(caster.requests)
            client.until(lambda: len(caster.requests) > 2 * first, FAST / 10)
            assert client.lines == [client.feed.status().problem]
    assert words in client.lines[0] and PASSWORD not in client.lines[0]


def test_caster_that_never_answers_is_named():
    with Caster() as caster:
        caster.answer = b""
        inlet = NtripInlet(parse_address(caster.address()), "never", lambda: 0.0, patience_s=0.1)
        with Client("", inlet=inlet) as client:
            assert "does not answer" in client.until(lambda: client.warnings)[0]


@pytest.mark.parametrize(("noise", "words"), [(b"", "it is silent"), (b"\xd3$CMR" * 200, "but no RTCM 3")])
def test_silence_and_garbage_are_told_once_through_a_new_connection_and_end_with_a_frame(noise, words):
    with Caster(greeting=noise) as caster, Client(caster.address()) as client:
        client.until(lambda: client.feed.status().connections == 1)
        client.until(lambda: client.feed.status().connections == 2 and caster.clients, FAST / 3)
        assert len(client.lines) == 1 and words in client.warnings[0]
        client.until(lambda: caster.send(FRAMES[0]) or "are coming" in client.lines[-1])
        assert not client.feed.status().problem


def test_attempts_grow_rarer_up_to_a_limit():
    with Caster() as caster, Client(caster.address("SEUL"), "never") as client:
        times_s = []
        for attempt in range(1, 9):
            client.until(lambda attempt=attempt: len(caster.requests) >= 2 * attempt - 1, FAST / 3)
            times_s.append(client.now_s)
            client.until(lambda attempt=attempt: len(caster.requests) >= 2 * attempt)  # and for the table
    waits_s = [later - earlier for earlier, later in pairwise(times_s)]
    assert all(wait_s >= least_s for wait_s, least_s in zip(waits_s, (1, 2, 4, 8, 16, 30, 30), strict=True))
    assert min(waits_s[-2:]) < 60


@pytest.mark.skipif(not shutil.which("openssl"), reason="needs openssl, to make a certificate")
def test_tls_is_spoken_only_with_a_trusted_certificate_of_that_name(tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=caster -addext"
    subprocess.run(
        [*command.split(), "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate],
        check=True,
        capture_output=True,
    )
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    with Caster(tls=context, greeting=b"".join(FRAMES)) as caster:
        with Client(caster.address(scheme="ntrips")) as client:
            assert "certificate is not trusted" in client.until(lambda: client.warnings)[0]
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        with Client(caster.address(scheme="ntrips", host="localhost")) as client:
            assert "certificate is not trusted" in client.until(lambda: client.warnings)[0]
        assert caster.requests == []  # so the password has not left
        with Client(caster.address(scheme="ntrips")) as client:
            client.until(lambda: client.frames == FRAMES)


def test_plain_tcp_is_only_listened_to(bench):
    wire = bench.server()
    with Client(wire.source, position=NEAR_BUSAN) as client:
        client.until(lambda: client.feed.status().connections)
        assert wire.receive() == b""
        wire.send(b"".join(FRAMES))
        client.until(lambda: client.frames == FRAMES)
        assert wire.receive() == b""


def test_radio_is_found_at_its_baud_rate_and_again_after_an_unplugging(bench):
    wire = bench.terminal("ttyUSB3")
    with Client(wire.source) as client:
        client.meanwhile = lambda: wire.send(FRAMES[0] if wire.host_baud == 9600 else b"\x55" * 20)
        client.until(lambda: client.frames, FAST / 10)
        wire.unplug()
        assert "the radio was unplugged" in client.until(
            lambda: client.lines[-1] in client.warnings and client.lines[-1]
        )
        wire.plug()
        client.until(lambda: "are coming" in client.lines[-1], FAST / 10)
        assert wire.receive() == b""
