"""What a user can set on a live receiver."""

from dataclasses import dataclass

from cmts_ros.gnss.settings import Settings, setting


@dataclass(frozen=True, kw_only=True)
class ReceiverSettings(Settings):
    configure: bool = setting(
        True, "turn on a u-blox's raw output, in RAM only; if false, nothing is written to the receiver"
    )
    rate_hz: float = setting(5.0, "epochs a second to ask a u-blox for", unit="Hz", limits=(0.1, 40.0))
    baud: int = setting(
        0, "baud rate of a serial port; 0 finds it, and raises it if need be", limits=(0, 4_000_000)
    )
    cache_dir: str = setting(
        "auto",
        "folder that keeps ephemerides for the next start; `auto` is ~/.cache/cmts_ros, `none` keeps none",
    )
    raw_log: str = setting("", "file that keeps the receiver's bytes; an earlier file is never overwritten")
