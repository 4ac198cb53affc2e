"""The receiver's own word on jamming, spoofing and its antenna."""

from contextlib import suppress
from typing import Any

from cmts_ros.formats.sbf import blocks as sbf
from cmts_ros.formats.ubx.frames import Frame, frame_bytes
from cmts_ros.gnss import require
from cmts_ros.receiver.notices import Clock

MON_HW, MON_RF, NAV_STATUS, SEC_SIG = (0x0A, 0x09), (0x0A, 0x38), (0x01, 0x03), (0x27, 0x09)
OK, UNKNOWN = "ok", "unknown"

_RECEIVER_STATUS, _RF_STATUS = 4014, 4092
_VALID_S = 5.0
_JAMMING = "jamming", {1: OK, 2: "warning", 3: "critical"}
_SPOOFING = "spoofing", {1: OK, 2: "indicated", 3: "indicated"}
_ANTENNA = "antenna", {2: OK, 3: "shorted", 4: "open"}
# By the field's name in pyubx2 or pysbf2: its subject, and what its values say. Others say nothing.
_FIELDS = {
    "jammingState": _JAMMING,
    "spoofDetState": _SPOOFING,
    "spoofingState": _SPOOFING,
    "antStatus": _ANTENNA,
    "aStatus": _ANTENNA,
    "Mode": ("jamming", {2: "warning", 8: "critical"}),  # of a band, which it has cleared or cannot clear
    "Misleading": ("spoofing", {0: OK, 1: "indicated"}),
    "Inauthentic": ("spoofing", {1: "indicated"}),
    "AntennaError": ("antenna", {0: OK, 1: "shorted"}),
}


def polls(*, takes_keys: bool) -> bytes:
    """Asking changes no setting. Newer firmware tells of jamming in SEC-SIG alone."""
    messages = (MON_RF, SEC_SIG, NAV_STATUS) if takes_keys else (MON_HW, NAV_STATUS)
    return b"".join(frame_bytes(*message) for message in messages)


class Condition:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._said: dict[object, tuple[float, list[tuple[str, str]]]] = {}  # by message, with its time

    def hear_ubx(self, frame: Frame) -> None:
        if frame[:2] in (MON_HW, MON_RF, NAV_STATUS, SEC_SIG) and frame.payload:
            pyubx2 = require("pyubx2", "reading a u-blox's status")
            with suppress(pyubx2.UBXMessageError, pyubx2.UBXParseError, pyubx2.UBXTypeError):
                self._note(frame[:2], vars(pyubx2.UBXReader.parse(frame_bytes(*frame))), [])

    def hear_sbf(self, block: bytes) -> None:
        if (number := sbf.block_number(block)) in (_RECEIVER_STATUS, _RF_STATUS):
            with suppress(ValueError):  # a band is listed only while it is disturbed
                self._note(number, sbf.parse(block), [("jamming", OK)] * (number == _RF_STATUS))

    def states(self) -> dict[str, str]:
        """For each subject the worst that has lately been said, of any band."""
        states = dict.fromkeys(("jamming", "spoofing", "antenna"), UNKNOWN)
        for at_s, words in self._said.values():
            for subject, state in words if self._clock() - at_s < _VALID_S else ():
                if states[subject] in (UNKNOWN, OK) or state == "critical":
                    states[subject] = state
        return states

    def _note(self, message: object, values: dict[str, Any], words: list[tuple[str, str]]) -> None:
        for name, value in values.items():
            subject, states = _FIELDS.get(name.partition("_")[0], ("", {}))
            if subject and value in states:
                words.append((subject, states[value]))
        self._said[message] = self._clock(), words
