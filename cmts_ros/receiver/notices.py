"""What the user is told: each problem once when it begins, however often it is met."""

import math
from collections.abc import Callable
from typing import Protocol

Clock = Callable[[], float]

_REPEAT_S = 300.0  # a loose plug must not fill the log: the same words are not logged again for this long
_LASTING_S = 10.0  # unless the problem lasts, while the log ends by saying that all is well


class Log(Protocol):
    """Either a ROS logger or one from `logging`."""

    def info(self, message: str, /) -> object: ...
    def warning(self, message: str, /) -> object: ...


class Notices:
    def __init__(self, log: Log, clock: Clock) -> None:
        self._log = log
        self._clock = clock
        self._logged_s: dict[str, float] = {}
        self._began_s: dict[str, float] = {}
        self._is_reassured = False
        self.problems: dict[str, str] = {}  # by subject

    def tell(self, text: str) -> None:
        if self._is_due(text):
            self._log.info(text)

    def warn(self, text: str, *, again: bool = False) -> None:
        if self._is_due(text) or again:
            self._log.warning(text)
            self._is_reassured = False

    def reassure(self, text: str) -> None:
        """Say that all is well, if the log does not end that way already."""
        if not self._is_reassured:
            self._log.info(text)
            self._is_reassured = True

    def report(self, subject: str, text: str, *, expected: bool = False) -> None:
        """Set the subject's problem, which stands until it is cleared or replaced."""
        if self.problems.get(subject) != text:
            self.problems[subject], self._began_s[subject] = text, self._clock()
            (self.tell if expected else self.warn)(text)
        elif self._is_reassured and not expected and self._clock() - self._began_s[subject] >= _LASTING_S:
            self.warn(text, again=True)

    def clear(self, *subjects: str) -> None:
        for subject in subjects:
            self.problems.pop(subject, None)

    def keep_only(self, *subjects: str) -> None:
        self.clear(*self.problems.keys() - subjects)

    def _is_due(self, text: str) -> bool:
        now_s = self._clock()
        if now_s - self._logged_s.get(text, -math.inf) < _REPEAT_S:
            return False
        self._logged_s = {old: at_s for old, at_s in self._logged_s.items() if now_s - at_s < _REPEAT_S}
        self._logged_s[text] = now_s
        return True
