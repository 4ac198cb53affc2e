"""A live receiver as a stream of records."""

import time
from typing import Protocol

from cmts_ros.gnss.records import Record
from cmts_ros.receiver.settings import ReceiverSettings
from cmts_ros.receiver.status import ReceiverStatus


class Log(Protocol):
    def info(self, message: str, /) -> object: ...
    def warning(self, message: str, /) -> object: ...


def is_live(source: str) -> bool:
    return source == "auto" or source.startswith(("tcp://", "/dev/"))


class Receiver:
    def __init__(self, source: str, settings: ReceiverSettings, log: Log, *, name: str = "receiver") -> None:
        self.status = ReceiverStatus(problems=("live receivers are not implemented yet",))

    def read(self, timeout_s: float) -> list[Record]:
        time.sleep(timeout_s)
        return []

    def close(self) -> None:
        pass
