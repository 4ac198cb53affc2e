"""What the set-up has changed in a receiver, so that it can be put back on exit."""

import time
from contextlib import suppress

from cmts_ros.receiver.link import Link, LinkError

BAUD = "the baud rate"

_QUIET_S, _LONGEST_S = 0.02, 0.3


class Changes:
    """Outlasts a link: a receiver that is set up again without losing power shows our values, not its own."""

    def __init__(self) -> None:
        self._receiver: tuple[str, str] | None = None
        self._undoing: dict[str, bytes] = {}  # the command that restores each setting, in the order of change

    def begin(self, model: str, port: str) -> None:
        if self._receiver != (model, port):
            self._receiver, self._undoing = (model, port), {}

    def note(self, subject: str, undoing: bytes) -> None:
        """The first value that was replaced is the receiver's own."""
        self._undoing.setdefault(subject, undoing)

    def forget(self, subject: str) -> None:
        self._undoing.pop(subject, None)

    def undo(self, link: Link) -> list[str]:
        """Returns what was sent. No answer is waited for: a launch allows a node only seconds to end."""
        # The baud rate last, since the receiver hears nothing after it.
        subjects = sorted(self._undoing, key=lambda subject: subject == BAUD)
        commands, self._undoing = [self._undoing[subject] for subject in subjects], {}
        if not commands:
            return []
        try:
            link.write(b"".join(commands))
        except LinkError:
            return []
        # A socket that is closed with bytes unread is reset, and may lose what it has just sent.
        deadline_s = time.monotonic() + _LONGEST_S
        with suppress(LinkError):
            while link.read(_QUIET_S) and time.monotonic() < deadline_s:
                pass
        return subjects
