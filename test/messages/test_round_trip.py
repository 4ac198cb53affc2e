"""Every field of every record survives the wire, with the classes of rosbags and with those of rclpy."""

import re
from collections.abc import Callable
from dataclasses import dataclass, fields, is_dataclass, replace
from enum import Enum
from importlib import import_module
from itertools import product

import numpy as np
import pytest

from cmts_ros import messages
from cmts_ros.detection import Flags, Reason, Source, State
from cmts_ros.gnss import Epoch, GpsTime, InputError, Navigation
from cmts_ros.gnss import epoch as epoch_module
from cmts_ros.gnss.ephemeris import Ionosphere, KeplerEphemeris, StateEphemeris
from cmts_ros.gnss.records import ReceiverFix, Rtk
from cmts_ros.gnss.signals import channel_id
from cmts_ros.messages.multipath_cdr import deserialize_flags, serialize_multipath
from cmts_ros.positioning import Note, Signals, Solution, Status, Use, Verdict, Verdicts
from cmts_ros.recordings.bags.typestore import own_typestore

TIME = GpsTime(2345, 345600.999000123)
CHANNEL = np.array([channel_id(*name.split()) for name in ("C30 2I", "G05 1C", "G05 2L", "R11 1C")])


@dataclass
class Wire:
    serialize: Callable
    deserialize: Callable

    def __call__(self, message):
        return self.deserialize(self.serialize(message), type(message))


@pytest.fixture(params=["rosbags", "rclpy"])
def wire(request):
    """An encoder, a header, and a function that serializes a message and reads it back."""
    if request.param == "rclpy":
        encoder, functions = import_module("support.ros").ENCODER, import_module("rclpy.serialization")
        send = Wire(functions.serialize_message, functions.deserialize_message)
    else:
        store = own_typestore()
        encoder = messages.Encoder(store.types.__getitem__)
        send = Wire(
            lambda message: bytes(store.serialize_cdr(message, message.__msgtype__)),
            lambda data, kind: store.deserialize_cdr(data, kind.__msgtype__),
        )
    return encoder, encoder.header(1_700_000_000_123_456_789, "gnss"), send


def filled(record, rows=4, **given):
    """A record with other numbers in every field, so that no two can be mistaken for each other."""
    random = np.random.default_rng(1)
    makers = {float: lambda: random.random() * 1e-7, int: lambda: int(random.integers(1, 1000))}
    column = lambda: np.append(random.random(rows), np.nan)[1:]  # noqa: E731
    return record(
        **{f.name: makers.get(f.type, column)() for f in fields(record) if f.default is not None} | given
    )


def an_epoch():
    frequency_hz = np.array([1561.098e6, 1575.42e6, 1227.6e6, 1602e6 - 7 * 562_500])
    given = {"tracking": np.array([0, 1, 6, 7]), "clock_reset": True, "simulated": True}
    return filled(Epoch, time=TIME, channel=CHANNEL, frequency_hz=frequency_hz, **given)


def some_flags(rows, profile="paper"):
    integers = {"state": [0, 1, 2, 2], "reason": [10, 0, 1, 2], "source": [0, 1, 2, 1], "dof": [0, 300, 1, 9]}
    integers = {name: np.array(values)[:rows] for name, values in integers.items()}
    return filled(Flags, rows, time=TIME, channel=CHANNEL[:rows], profile=profile, **integers)


def a_solution(**changes):
    random = np.random.default_rng(2)
    vectors = {name: random.random((4, 3)) for name in ("satellite_position_m", "satellite_velocity_mps")}
    weights = np.array([0.0, 1.0, 2.0, 3.0])
    signals = filled(Signals, channel=CHANNEL, use=np.array([2, 0, 1, 0]), weight_per_m2=weights, **vectors)
    given = {name: random.random(3) for name in ("position_ecef_m", "velocity_enu_mps")}
    given |= {name: random.random((3, 3)) for name in ("covariance_enu_m2", "velocity_covariance_enu_m2ps2")}
    given |= {"status": Status.DEGRADED, "mode": "filter", "notes": Note.STANDING | Note.SUSPECTS_KEPT}
    # These travel in messages of their own, or within `detail`.
    given |= {"verdicts": None, "heading_deg": np.nan, "heading_sigma_deg": np.nan, "odometry_fault": ""}
    given |= {"rtk": None, "second_antenna": None}
    given |= dict.fromkeys(("roll_deg", "roll_sigma_deg", "pitch_deg", "pitch_sigma_deg"), np.nan)
    return filled(Solution, time=TIME, signals=signals, detail="σ", simulated=True, **given | changes)


def assert_same(got, wanted):
    for field in fields(wanted):
        ours, theirs = getattr(got, field.name), getattr(wanted, field.name)
        if is_dataclass(theirs):
            assert_same(ours, theirs)
        else:
            assert np.shape(ours) == np.shape(theirs), field.name
            np.testing.assert_array_equal(ours, theirs, field.name)
            assert not isinstance(theirs, Enum) or type(ours) is type(theirs)


def test_epoch(wire):
    encoder, header, send = wire
    message = send(encoder.observations(header, an_epoch(), 2**63 - 1, 7))
    assert_same(messages.epoch_from(message), an_epoch())
    assert (message.navigation_revision, message.sequence) == (2**63 - 1, 7)
    assert list(message.glonass_channel) == [-128, -128, -128, -7]
    assert (message.header.stamp.sec, message.header.stamp.nanosec) == (1_700_000_000, 123_456_789)


@pytest.mark.parametrize("leap_s", [None, 0, 18])
def test_navigation_keeps_its_revision(wire, leap_s):
    encoder, header, send = wire
    kepler = filled(
        KeplerEphemeris, satellite="G05", kind="LNAV", sqrt_a_sqrtm=5153.6, group_delays_s=(1e-9,)
    )
    vectors = {
        "position_m": (1e7, 2e7, 3e6),
        "velocity_mps": (1.0, 2.0, 3.0),
        "acceleration_mps2": (0.0, 1e-6, 0.0),
    }
    state = filled(
        StateEphemeris, satellite="R11", kind="FDMA", glonass_channel=-7, transmit_s=np.nan, **vectors
    )
    navigation = Navigation({"G05": kepler, "R11": state}, {"E": Ionosphere("E", (1.0, 2.0, 3.0))}, leap_s)
    message = send(encoder.navigation(header, navigation))
    assert repr(messages.navigation_from(message)) == repr(navigation)
    assert messages.navigation_from(message).revision == message.revision == navigation.revision

    message.kepler_ephemerides[0].eccentricity = 2.0
    message.state_ephemerides[0].satellite = ""
    assert not messages.navigation_from(message).ephemerides


@pytest.mark.parametrize("rows", [0, 4])
def test_flags(wire, rows):
    encoder, header, send = wire
    flags = some_flags(rows)
    message = send(encoder.multipath(header, flags, True, "paper"))
    assert (message.simulated, message.profile) == (True, "paper")
    message.flags.reverse()  # another publisher need not keep our order
    assert_same(messages.flags_from(message), flags)


@pytest.mark.parametrize("rows", [0, 1, 4])
def test_fast_serializer_of_flags_agrees_with_the_general_one_at_every_alignment(wire, rows):
    encoder, _, send = wire
    for frame_id, profile in product(
        ("", "a", "äb", "gnss", "antenna", "gnss_link"), ("", "paper", "adaptive")
    ):
        flags = some_flags(rows, profile)
        header = encoder.header(1_700_000_000_123_456_789, frame_id)
        message = encoder.multipath(header, flags, True, profile)
        assert_same(deserialize_flags(send.serialize(message)), flags)
        read = send.deserialize(serialize_multipath(header, flags, True, profile), type(message))
        assert (read.header, read.simulated, read.profile) == (header, True, profile)
        assert_same(messages.flags_from(read), flags)


def test_fast_serializer_of_flags_declines_what_is_not_in_its_layout(wire):
    encoder, header, send = wire
    message = encoder.multipath(header, some_flags(4), False)
    whole = send.serialize(message)
    assert all(deserialize_flags(whole[:length]) is None for length in range(len(whole)))
    message.flags.reverse()
    assert deserialize_flags(send.serialize(message)) is None
    message.flags[1].satellite = "GPS 5"
    assert deserialize_flags(send.serialize(message)) is None


def test_solution(wire):
    encoder, header, send = wire
    message = send(encoder.solution(header, a_solution()))
    assert_same(messages.solution_from(message), a_solution())
    assert (message.n_used, message.n_excluded) == (3, 1)


def with_verdicts(rows):
    given = {"verdict": np.array([3, 0, 1, 2])[:rows], "used": np.array([False, False, True, True])[:rows]}
    return a_solution(verdicts=filled(Verdicts, rows, time=TIME, channel=CHANNEL[:rows], **given))


@pytest.mark.parametrize("rows", [0, 4])
def test_verdicts(wire, rows):
    encoder, header, send = wire
    message = send(encoder.verdicts(header, with_verdicts(rows)))
    assert_same(messages.verdicts_from(message), with_verdicts(rows).verdicts)
    assert (message.status, message.mode, message.simulated) == (Status.DEGRADED, "filter", True)


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("used", [True], "used has 1 entries instead of 4"),
        ("verdict", [0, 1, 9, 2], "verdict 9 is not known"),
    ],
)
def test_malformed_verdicts_are_refused_with_the_cause(wire, name, value, words):
    encoder, header, _ = wire
    message = encoder.verdicts(header, with_verdicts(4))
    setattr(message, name, value)
    with pytest.raises(InputError, match=words):
        messages.verdicts_from(message)


@pytest.mark.parametrize("status", Status)
def test_only_a_good_solution_becomes_a_good_fix(wire, status):
    encoder, header, send = wire
    solution = a_solution(status=status)
    fix = send(encoder.fix(header, solution))
    if status in (Status.FIX, Status.DEGRADED):
        assert (fix.status.status, fix.position_covariance_type) == (
            fix.status.STATUS_FIX,
            fix.COVARIANCE_TYPE_KNOWN,
        )
        assert fix.status.service == fix.status.SERVICE_GPS | fix.status.SERVICE_GLONASS
        assert (fix.latitude, fix.longitude, fix.altitude) == (
            solution.lat_deg,
            solution.lon_deg,
            solution.height_m,
        )
        assert list(fix.position_covariance) == list(solution.covariance_enu_m2.flat)
    else:
        assert fix.status.status == fix.status.STATUS_NO_FIX
        assert fix.position_covariance_type == fix.COVARIANCE_TYPE_UNKNOWN
        assert np.isnan(fix.latitude)


@pytest.mark.parametrize("accuracy_m", [1.5, np.nan])
def test_receivers_fix_never_marks_a_nan_covariance_as_known(wire, accuracy_m):
    encoder, header, send = wire
    fix = ReceiverFix(TIME, True, 22.3, 114.2, 5.0, accuracy_m, 2 * accuracy_m, differential=True)
    message = send(encoder.receiver_fix(header, fix))
    assert_same(messages.receiver_fix_from(message, TIME), fix)
    assert np.isfinite(message.position_covariance).all()
    assert not messages.receiver_fix_from(encoder.receiver_fix(header, replace(fix, valid=False)), TIME).valid


@pytest.mark.parametrize(
    ("differential", "rtk", "status"),
    [
        (False, Rtk.NONE, "STATUS_FIX"),
        (True, Rtk.NONE, "STATUS_SBAS_FIX"),
        (True, Rtk.FLOAT, "STATUS_SBAS_FIX"),
        (True, Rtk.FIXED, "STATUS_GBAS_FIX"),
    ],
)
def test_only_a_fixed_rtk_position_of_the_receiver_is_gbas(wire, differential, rtk, status):
    encoder, header, send = wire
    message = send(
        encoder.receiver_fix(header, ReceiverFix(TIME, True, 22.3, 114.2, 5.0, 1.0, 2.0, differential, rtk))
    )
    assert message.status.status == getattr(message.status, status)


def test_empty_arrays_are_missing_values_and_frequencies_follow_from_the_names(wire):
    encoder, header, _ = wire
    message = encoder.observations(header, an_epoch(), 0)
    message.frequency_hz = message.doppler_hz = message.tracking = []
    epoch = messages.epoch_from(message)
    assert np.isnan(epoch.doppler_hz).all()
    assert list(epoch.frequency_hz) == list(an_epoch().frequency_hz)


@pytest.mark.parametrize(
    ("name", "value", "words"),
    [
        ("doppler_hz", [1.0], "doppler_hz has 1 entries instead of 4"),
        ("signal", ["1C"], "signal has 1 entries"),
        ("satellite", ["G05", "G06", "G07", "GPS8"], "'GPS8'"),
        ("gps_tow_s", float("nan"), "within a week"),
    ],
)
def test_malformed_observations_are_refused_with_the_cause(wire, name, value, words):
    encoder, header, _ = wire
    message = encoder.observations(header, an_epoch(), 0)
    setattr(message, name, value)
    with pytest.raises(InputError, match=words):
        messages.epoch_from(message)


def constants(message, prefix):
    text = messages.definitions()[f"cmts_ros/msg/{message}"]
    return {name: int(value) for name, value in re.findall(rf"^\w+ {prefix}_(\w+)=(\d+)", text, re.MULTILINE)}


@pytest.mark.parametrize("enumeration", [State, Reason, Source, Status, Note, Use])
def test_constants_equal_the_enumeration(enumeration):
    message = "SignalFlag" if enumeration in (State, Reason, Source) else "Solution"
    assert constants(message, enumeration.__name__.upper()) == {m.name: m.value for m in enumeration}


def test_verdict_constants_equal_the_enumeration():
    assert constants("Verdicts", "VERDICT") == {verdict.name: verdict.value for verdict in Verdict}


def test_tracking_constants_equal_the_bits():
    names = ("SLIP", "HALF_CYCLE_UNRESOLVED", "HALF_CYCLE_SUBTRACTED")
    assert constants("Observations", "TRACKING") == {name: getattr(epoch_module, name) for name in names}


def test_every_field_has_a_comment():
    for name, text in messages.definitions().items():
        declarations = [
            line for line in text.splitlines() if line and not line.startswith("#") and "=" not in line
        ]
        assert [line for line in declarations if "#" not in line] == [], name
