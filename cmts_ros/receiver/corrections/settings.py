"""What a user can set about corrections."""

from dataclasses import dataclass

from cmts_ros.gnss.corrections import parse_base_position
from cmts_ros.gnss.settings import Settings, setting
from cmts_ros.receiver.corrections.address import PASSWORD_VARIABLE, parse_address


@dataclass(frozen=True, kw_only=True)
class CorrectionSettings(Settings):
    corrections: str = setting(
        "",
        "RTCM 3 for the receiver and for our own fix: `ntrip://USER:PASSWORD@HOST:PORT/MOUNT`, `ntrips://…`, "
        "`tcp://HOST:PORT`, a radio such as `/dev/ttyUSB1:57600`, or a topic; "
        f"the password may be in `{PASSWORD_VARIABLE}` instead",
    )
    ntrip_gga: str = setting(
        "auto",
        "whether the caster is told the robot's position; `auto` only if its table says that it needs it",
        choices=("auto", "always", "never"),
    )
    base: str = setting("", "a base station's files, separated by commas, for a `source` that is a recording")
    base_position: str = setting(
        "", "`LAT LON HEIGHT` of the base's antenna, in place of what it says itself; for our own fix only"
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        parse_address(self.corrections)
        parse_base_position(self.base_position)

    @property
    def is_live(self) -> bool:
        return parse_address(self.corrections) is not None
