"""Each alarm shows within 3 s, on its topic and in the diagnostics. A healthy run shows none."""

from support.ros import ENCODER, drive, graph, other_type  # isort: skip

import time
from itertools import islice

import pytest
from cmts_ros.msg import Alarms
from rcl_interfaces.msg import ParameterEvent
from rcl_interfaces.srv import GetParameters, SetParameters
from rclpy.parameter import Parameter
from support import base_station
from support.bench import Bench
from support.caster import PASSWORD, Caster
from support.drives import without
from support.frames import rtcm
from support.robot import ANTENNA_M, PARAMETERS, SCENE, Robot
from support.simulated_receiver import F9P, RAW_OUTPUT, ubx_epochs

from cmts_ros import Epoch, Note, Rtk, simulation
from cmts_ros.gnss import ReceiverFix
from cmts_ros.gnss.corrections import amended
from cmts_ros.messages.motion import stamp_ns
from cmts_ros.nodes.positioning import PositioningNode


def shows(ros, alarms, names, words, node="positioning", since_s=None):
    """Wait for these alarms, and for the words in both places. Returns the diagnostics' level."""
    numbers, since_s = (
        sum(getattr(Alarms, f"ALARM_{name}") for name in names.split()),
        since_s or time.monotonic(),
    )

    def is_shown():
        is_raised = alarms and alarms[-1].alarms & numbers == numbers and words in str(alarms[-1].reasons)
        return is_raised and words in ros.health(node).get("message", "")

    ros.until(is_shown, since_s + 3.0 - time.monotonic())
    print(f"{names}: {time.monotonic() - since_s:.2f} s")
    return ros.health(node)["level"]


def is_healthy(ros, alarms):
    ros.until(lambda: alarms and not alarms[-1].alarms and ros.health("positioning")["level"] == 0, 10)
    return alarms[-1].met and not alarms[-1].reasons


def set_parameter(ros, node, name, value):
    request = SetParameters.Request(parameters=[Parameter(name, value=value).to_parameter_msg()])
    return ros.call(SetParameters, f"{node}/set_parameters", request).results[0]


def with_false_rtk(epoch):
    place = SCENE.geodetic([ANTENNA_M.real + 2.0, ANTENNA_M.imag, 1e-4 * (epoch.time - SCENE.start)])
    return amended(
        epoch, rtk_fix=ReceiverFix(epoch.time, True, *place, 0.01, 0.02, True, Rtk.FIXED), reach_receiver=True
    )


@pytest.mark.parametrize(
    ("names", "words", "edit"),
    [
        ("RTK_LOST KIND PROTECTION_LEVEL", "must be rtk_fixed", without("carrier_cycles")),
        ("RTK_DISPUTED KIND", "m apart", with_false_rtk),
        ("DEAD_RECKONING NO_SIGNALS KIND", "no signals", lambda epoch: Epoch.build(epoch.time, [])),
    ],
)
def test_a_robot_that_needs_rtk_is_told_when_it_has_none(tmp_path, names, words, edit):
    other_type("tf2_msgs/msg/TFMessage")
    needs = {"needed_kind": "rtk_fixed", "needed_hpl_m": 0.15, "initial_heading_deg": 90}
    with graph(tmp_path, **PARAMETERS, **needs) as ros:
        ros.host(PositioningNode)
        robot, alarms = Robot(ros, 0.0), ros.listen("alarms")
        assert shows(ros, alarms, "NO_FIX NO_HEADING", "no transform yet") == 2
        for _ in range(10):
            robot.step()
        assert is_healthy(ros, alarms)
        ros.until(lambda: (alarms[-1].kind, alarms[-1].hpl_m) == ("rtk_fixed", robot.solutions[-1].hpl_m))
        since_s = time.monotonic()
        for _ in range(10):  # two seconds of the robot's
            robot.step(edit=edit)
        assert not Note.RTK_FIXED & robot.solutions[-1].notes
        assert shows(ros, alarms, names, words, since_s=since_s) == 2 and not alarms[-1].met


def test_late_epochs_are_too_old_until_the_robot_asks_for_less(tmp_path):
    with graph(tmp_path, use_flags=False) as ros:
        ros.host(PositioningNode)
        alarms, out = (
            ros.listen("alarms"),
            {topic: ros.publisher(topic) for topic in ("observations", "navigation")},
        )

        def send(epoch, navigation, *_, late_s):
            header = ENCODER.header(time.time_ns() - late_s * 10**9, "gnss")
            out["navigation"].publish(ENCODER.navigation(header, navigation))
            out["observations"].publish(ENCODER.observations(header, epoch, navigation.revision))

        for result in drive()[:5]:
            send(*result, late_s=0)
        assert is_healthy(ros, alarms)
        send(*drive()[5], late_s=7)
        assert shows(ros, alarms, "AGE", "fix is 7.") == 1 and not alarms[-1].met
        assert set_parameter(ros, "positioning", "needed_age_s", 30).successful
        assert is_healthy(ros, alarms) and alarms[-1].needed_age_s == 30


@pytest.fixture(scope="module")
def epochs():
    return ubx_epochs(b"".join(step.ubx for step in islice(simulation.simulate(base_station.ROVER), 150)))


def test_receiver_that_falls_silent_is_named_though_it_was_never_configured(tmp_path, epochs):
    with Bench(tmp_path) as bench, graph(tmp_path, use_flags=False) as ros:
        device = bench.usb(F9P, epochs, saved=RAW_OUTPUT, period_ms=200)
        ros.host(PositioningNode)
        alarms, times, heard = (ros.listen(topic) for topic in ("alarms", "time_reference", "observations"))
        ros.spawn("driver", source=device.wire.source, configure=False, cache_dir="none")
        ros.until(lambda: ros.health("driver"))
        with device.running():
            ros.until(lambda: len(times) > 5 and ros.health("driver")["level"] == 0)
            assert is_healthy(ros, alarms)
        since_s = time.monotonic()
        for node in ("driver", "positioning"):
            assert shows(ros, alarms, "RECEIVER_SILENT AGE", "has sent no epoch", node, since_s) == 1
        assert not device.written
    assert (
        times[-1].header.stamp == heard[-1].header.stamp
        and abs(stamp_ns(times[-1].header) / 1e9 - time.time()) < 60
    )
    gps_s = heard[-1].gps_week * 604_800 + heard[-1].gps_tow_s
    assert times[-1].time_ref.sec + times[-1].time_ref.nanosec / 1e9 == pytest.approx(
        gps_s + 315_964_800 - 18, abs=1e-3
    )


def test_receivers_own_word_becomes_an_alarm_and_corrections_change_while_it_runs(tmp_path, epochs):
    frames = [rtcm(b"\xff\xe0" + bytes([number] * 20)) for number in (1, 2)]
    with (
        Bench(tmp_path) as bench,
        graph(tmp_path, use_flags=False) as ros,
        Caster(greeting=frames[0]) as first,
        Caster(greeting=frames[1]) as second,
    ):
        device, events = bench.usb(F9P, epochs), []
        ros.node.create_subscription(ParameterEvent, "/parameter_events", events.append, 1000)
        ros.host(PositioningNode)
        alarms, driver = (
            ros.listen("alarms"),
            ros.spawn("driver", source=device.wire.source, cache_dir="none"),
        )
        with device.running():
            ros.until(lambda: ros.health("driver").get("state") == "streaming")
            assert is_healthy(ros, alarms)
            device.answers["MON-RF"] = {
                "nBlocks": 2,
                "jammingState_01": 1,
                "jammingState_02": 3,
                "antStatus_01": 4,
            }
            assert shows(ros, alarms, "JAMMING ANTENNA", "jamming (critical)") == 1 and alarms[-1].met
            device.answers["NAV-STATUS"] = {"spoofDetState": 2}
            assert shows(ros, alarms, "SPOOFING", "spoofing", "driver") == 1 and not alarms[-1].met

            for caster, frame in zip((first, second), frames, strict=True):
                assert set_parameter(ros, "driver", "corrections", caster.address()).successful
                ros.until(lambda frame=frame: frame in device.understood)
            ros.until(lambda: not first.clients)
            refusal = set_parameter(ros, "driver", "corrections", f"ntrip://me:{PASSWORD}@127.0.0.1:x/A")
            (shown,) = ros.call(
                GetParameters, "driver/get_parameters", GetParameters.Request(names=["corrections"])
            ).values
            assert not refusal.successful and shown.string_value == second.address(password="***")
            # As when a dump of the parameters is loaded again.
            assert set_parameter(ros, "driver", "corrections", shown.string_value).successful
            assert set_parameter(ros, "driver", "corrections", "").successful
            ros.until(lambda: not second.clients)
    assert len(second.requests) == len(first.requests)
    assert PASSWORD not in f"{driver.log()} {events} {refusal}" and "corrections is now" in driver.log()
