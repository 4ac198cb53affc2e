"""What a live receiver is doing, for diagnostics."""

from dataclasses import dataclass
from enum import Enum


class LinkState(Enum):
    SEARCHING = "searching"  # no link is open
    CONFIGURING = "configuring"  # finding the baud rate and the model, turning on raw output
    WAITING = "waiting"  # the link is open, and no observations come
    STREAMING = "streaming"


@dataclass(frozen=True, kw_only=True)
class ReceiverStatus:
    state: LinkState = LinkState.SEARCHING
    problems: tuple[str, ...] = ()  # each is one line with the cause and the cure
    device: str = ""
    model: str = ""
    baud: int = 0  # 0 where the link has none
    connections: int = 0
    received_bytes: int = 0
    bad_frames: int = 0
    cached_ephemerides: int = 0  # taken from the cache at the start
    is_measuring: bool = False  # observations come, as they may during the set-up too
    # By the receiver's own word: `unknown`, `ok`, or what is wrong.
    jamming: str = "unknown"
    spoofing: str = "unknown"
    antenna: str = "unknown"
