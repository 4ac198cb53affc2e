"""Other ROS drivers' messages, turned back into the UBX frames that they were made from.

Fields are read by name, so an rclpy message and one that `rosbags` read both work, and neither `ublox_msgs`
(KumarRobotics/ublox) nor `ublox_ubx_msgs` (aussierobots/ublox_dgnss) has to be installed.
"""

import struct
from collections.abc import Callable
from typing import Any, NamedTuple

from cmts_ros.formats.ubx.decoder import NAV_PVT, RXM_RAWX, RXM_SFRBX
from cmts_ros.formats.ubx.frames import Frame
from cmts_ros.formats.ubx.measurements import RAWX_HEADER
from cmts_ros.gnss import InputError

_RAWX_SIGNAL = struct.Struct("<ddfBBBBHBBBBBx")
# As far as the position and its accuracy, which is all that is passed on, and then the "invalid" flag.
_PVT = struct.Struct("<IH6BIiBBxBiii4xII30xH12x")


class Package(NamedTuple):
    """The type names under which one package publishes the three messages."""

    rawx: str
    sfrbx: str
    pvt: str


_PLAIN = Package("ublox_msgs/msg/RxmRAWX", "ublox_msgs/msg/RxmSFRBX", "ublox_msgs/msg/NavPVT")
_NESTED = Package(
    "ublox_ubx_msgs/msg/UBXRxmRawx", "ublox_ubx_msgs/msg/UBXRxmSfrbx", "ublox_ubx_msgs/msg/UBXNavPVT"
)
PACKAGES = (_PLAIN, _NESTED)
MESSAGE_TYPES = frozenset(_PLAIN + _NESTED)


def to_frame(type_name: str, message: Any) -> Frame:
    """The frame behind a message of one of `MESSAGE_TYPES`."""
    try:
        return _CONVERTERS[type_name](message)
    except (AttributeError, TypeError, OverflowError, struct.error) as error:
        cure = "use the package's own definition"
        raise InputError(f"this {type_name} message cannot be read ({error}); {cure}") from error


def _bits(*flags: bool) -> int:
    return sum(bool(flag) << position for position, flag in enumerate(flags))


def _rawx(message: Any, status: int, signals: list[bytes]) -> Frame:
    instant = message.rcv_tow, message.week, message.leap_s
    head = RAWX_HEADER.pack(*instant, len(signals), status, message.version)
    return Frame(*RXM_RAWX, head + b"".join(signals))


def _signal(row: Any, signal_id: int, cn0_dbhz: int, tracking: int) -> bytes:
    return _RAWX_SIGNAL.pack(
        row.pr_mes, row.cp_mes, row.do_mes, row.gnss_id, row.sv_id, signal_id, row.freq_id, row.locktime,
        cn0_dbhz, row.pr_stdev, row.cp_stdev, row.do_stdev, tracking,
    )  # fmt: skip


def _plain_rawx(message: Any) -> Frame:
    # This package predates sigId, which lands in the byte that was reserved; and its C/N0 is signed.
    signals = [_signal(row, row.reserved0, int(row.cno) & 0xFF, row.trk_stat) for row in message.meas]
    return _rawx(message, message.rec_stat, signals)


def _nested_rawx(message: Any) -> Frame:
    def tracking(status: Any) -> int:
        return _bits(status.pr_valid, status.cp_valid, status.half_cyc, status.sub_half_cyc)

    signals = [_signal(row, row.sig_id, row.c_no, tracking(row.trk_stat)) for row in message.rawx_data]
    return _rawx(message, _bits(message.rec_stat.leap_sec, message.rec_stat.clk_reset), signals)


def _sfrbx(message: Any, signal_id: int) -> Frame:
    words = list(message.dwrd)
    signal = message.gnss_id, message.sv_id, signal_id, message.freq_id
    head = struct.pack("<7Bx", *signal, len(words), message.chn, message.version)
    return Frame(*RXM_SFRBX, head + struct.pack(f"<{len(words)}I", *words))


def _pvt(message: Any, tow_ms: int, valid: int, fix_type: int, flags: int, invalid: int) -> Frame:
    payload = _PVT.pack(
        tow_ms, message.year, message.month, message.day, message.hour, message.min, message.sec, valid,
        message.t_acc, message.nano, fix_type, flags, message.num_sv,
        message.lon, message.lat, message.height, message.h_acc, message.v_acc, invalid,
    )  # fmt: skip
    return Frame(*NAV_PVT, payload)


def _plain_pvt(message: Any) -> Frame:
    invalid = int(message.reserved1[0]) & 1
    return _pvt(message, message.i_tow, message.valid, message.fix_type, message.flags, invalid)


def _nested_pvt(message: Any) -> Frame:
    valid = _bits(message.valid_date, message.valid_time, message.fully_resolved, message.valid_mag)
    flags = _bits(message.gnss_fix_ok, message.diff_soln) | int(message.carr_soln.status) << 6
    return _pvt(message, message.itow, valid, message.gps_fix.fix_type, flags, _bits(message.invalid_llh))


_CONVERTERS: dict[str, Callable[[Any], Frame]] = {
    _PLAIN.rawx: _plain_rawx,
    _PLAIN.sfrbx: lambda message: _sfrbx(message, message.reserved0),
    _PLAIN.pvt: _plain_pvt,
    _NESTED.rawx: _nested_rawx,
    _NESTED.sfrbx: lambda message: _sfrbx(message, message.sig_id),
    _NESTED.pvt: _nested_pvt,
}
