"""What a user can set on a live receiver."""

from dataclasses import dataclass

from cmts_ros.gnss import InputError
from cmts_ros.gnss.settings import Settings, setting

_SLOWEST_HZ = 0.1


@dataclass(frozen=True, kw_only=True)
class ReceiverSettings(Settings):
    configure: bool = setting(
        True,
        "turn on a u-blox's raw output, in RAM and until the driver ends; if false, it is sent no command",
    )
    rate_hz: float = setting(
        5.0,
        "epochs a second to ask a u-blox for, which holds on all its ports; 0 keeps its own rate",
        unit="Hz",
        limits=(0.0, 40.0),
    )
    baud: int = setting(
        0, "baud rate of a serial port; 0 finds it, and raises it if need be", limits=(0, 4_000_000)
    )
    cache_dir: str = setting(
        "auto",
        "folder that keeps ephemerides for the next start; `auto` is ~/.cache/cmts_ros, `none` keeps none",
    )
    raw_log: str = setting("", "file that keeps the receiver's bytes; an earlier file is never overwritten")

    def __post_init__(self) -> None:
        super().__post_init__()
        if 0 < self.rate_hz < _SLOWEST_HZ:
            raise InputError(f"rate_hz must be from {_SLOWEST_HZ:g} to 40 Hz, or 0, not {self.rate_hz!r}")
