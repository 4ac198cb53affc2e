"""Holds the newest fix against what the robot needs, and says so on `alarms`."""

import math
import time
from typing import Any

from cmts_ros.messages.motion import stamp_ns
from cmts_ros.msg import Alarms
from cmts_ros.nodes.alarms import RECEIVER_TOPIC, Raised, alarms_message, raised_in, usual_age_s
from cmts_ros.nodes.base import ChainNode, Level
from cmts_ros.nodes.settings import KINDS, NeedSettings
from cmts_ros.nodes.topics import ENCODER
from cmts_ros.positioning import Note, Solution

# A stamp that is further than this from the node's clock is on another, as in a replay.
_SAME_CLOCK_NS = 600 * 10**9
_RECEIVER_WORD_S = 3.0


class Needs:
    def __init__(self, node: ChainNode, frame_id: str) -> None:
        self.raised: Raised = {}
        self.level = Level.OK
        self._node, self._frame_id = node, frame_id
        self._settings = node.declare(NeedSettings, self._retune, NeedSettings.specs())
        self._solution: Solution | None = None
        self._due_ns, self._interval_s = 0, 0.0
        self._was_fixed = False
        self._receiver: tuple[float, Raised] = -math.inf, {}  # with when it was heard
        self._publisher = node.advertise(Alarms, "alarms", 10)
        node.create_subscription(Alarms, RECEIVER_TOPIC, self._on_receiver, 10)

    def see(self, header: Any, solution: Solution) -> None:
        now_ns, due_ns = self._node.get_clock().now().nanoseconds, stamp_ns(header)
        self._due_ns = min(due_ns, now_ns) if now_ns - due_ns < _SAME_CLOCK_NS else now_ns
        self._interval_s = solution.time - self._solution.time if self._solution else 0.0
        self._solution = solution
        self._was_fixed |= solution.kind == "rtk_fixed"

    def judge(self, heading_trouble: str) -> None:
        needs, solution, now_ns = self._settings, self._solution, self._node.get_clock().now().nanoseconds
        fields: dict[str, Any] = {
            "needed_kind": needs.needed_kind,
            "needed_hpl_m": needs.needed_hpl_m or math.nan,
        }
        fields["needed_age_s"] = limit_s = needs.needed_age_s or usual_age_s(self._interval_s)
        raised = {Alarms.ALARM_NO_FIX: "no solution yet"}
        if solution:
            age_s = (now_ns - self._due_ns) / 1e9
            fields |= {
                "gps_week": solution.time.week,
                "gps_tow_s": float(solution.time.tow_s),
                "age_s": age_s,
            }
            fields |= {"simulated": solution.simulated, "kind": solution.kind, "hpl_m": float(solution.hpl_m)}
            raised = self._of_fix(solution)
            if age_s > limit_s:
                raised[Alarms.ALARM_AGE] = f"the newest fix is {age_s:.1f} s old, and may be {limit_s:g} s"
        if heading_trouble:
            raised[Alarms.ALARM_NO_HEADING] = heading_trouble
        if time.monotonic() - self._receiver[0] < _RECEIVER_WORD_S:
            raised |= self._receiver[1]
        message = alarms_message(ENCODER.header(now_ns, self._frame_id), raised, **fields)
        self._publisher.publish(message)
        if raised.keys() != self.raised.keys():
            self._node.report_now()
        self.raised, self.level = raised, Level.WARN if raised else Level.OK
        if not message.met and needs != NeedSettings():
            self.level = Level.ERROR

    def _of_fix(self, solution: Solution) -> Raised:
        needs, is_reckoned = self._settings, Note.DEAD_RECKONING in solution.notes
        kind = "dead reckoning" if is_reckoned else solution.kind or "none"
        is_lower = (KINDS.index(kind) if kind in KINDS else 0) < KINDS.index(needs.needed_kind)
        is_wider = needs.needed_hpl_m is not None and not solution.hpl_m <= needs.needed_hpl_m
        why = f" ({solution.rtk.detail})" if solution.rtk and solution.rtk.detail else ""
        words = {
            Alarms.ALARM_NO_FIX: not solution.is_good and f"no good fix: {status_in_words(solution)}",
            Alarms.ALARM_KIND: is_lower and f"the fix is {kind}, and must be {needs.needed_kind}",
            Alarms.ALARM_PROTECTION_LEVEL: is_wider
            and f"the protection level is {solution.hpl_m:.2f} m, and may be {needs.needed_hpl_m:g} m",
            Alarms.ALARM_RTK_LOST: self._was_fixed and kind != "rtk_fixed" and f"RTK is no longer fixed{why}",
            Alarms.ALARM_RTK_DISPUTED: Note.RTK_DISPUTED in solution.notes and solution.detail,
            Alarms.ALARM_DEAD_RECKONING: is_reckoned and "dead reckoning",
            Alarms.ALARM_NO_SIGNALS: not len(solution.signals) and "no signals",
        }
        return {number: text for number, text in words.items() if text}

    def _retune(self, settings: NeedSettings) -> None:
        self._settings = settings

    def _on_receiver(self, message: Any) -> None:
        self._receiver = time.monotonic(), raised_in(message)


def status_in_words(solution: Solution) -> str:
    status = solution.status.name.lower().replace("_", " ")
    return f"{status} ({solution.detail})" if solution.detail else status
