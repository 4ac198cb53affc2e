"""What every way to a receiver has in common: a serial port, TCP, or another driver's topics."""

from typing import Protocol


class LinkError(Exception):
    """A link cannot be opened, or has broken. The message is one line with the cause and the cure."""


class Link(Protocol):
    """An open two-way stream of bytes. Its methods raise `LinkError` once it has broken."""

    name: str
    baud: int  # 0 where the link has none
    is_ublox: bool  # known from its USB id, before anything was heard

    def read(self, timeout_s: float) -> bytes:
        """Whatever has arrived, as soon as there is any; empty after the timeout."""

    def write(self, data: bytes) -> None: ...

    def set_baud(self, baud: int) -> bool:
        """Whether the link took that rate."""

    def close(self) -> None: ...


class Connector(Protocol):
    """Opens the link, again after every break."""

    def open(self) -> Link: ...

    def pass_over(self) -> bool:
        """Try another receiver next time, if there is one; and say whether there is."""
