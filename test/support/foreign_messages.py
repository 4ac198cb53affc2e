"""Other drivers' messages, filled from UBX frames as those drivers fill them.

`make(type_name, **fields)` builds one, so the same values serve look-alikes, rosbags classes and real types.
"""

import struct

from pyubx2 import UBXReader

from cmts_ros.formats.ubx.foreign import PACKAGES

PLAIN, NESTED = PACKAGES


def message_of(package, frame, make):
    """The type's name and the message, for an RXM-RAWX, RXM-SFRBX or NAV-PVT."""
    kind, fill = {b"\x02\x15": ("rawx", _rawx), b"\x02\x13": ("sfrbx", _sfrbx), b"\x01\x07": ("pvt", _pvt)}[
        frame[2:4]
    ]
    type_name = getattr(package, kind)
    return type_name, make(type_name, **fill(frame, package is NESTED, make))


def _bits(value, *names):
    return {name: bool(value >> position & 1) for position, name in enumerate(names)}


def _rawx(frame, nested, make):
    names = ("rcv_tow", "week", "leap_s", "num_meas", "rec_stat", "version")
    fields = dict(zip(names, struct.unpack_from("<dHbBBB", frame, 6), strict=True))
    signal, strength = ("sig_id", "c_no") if nested else ("reserved0", "cno")
    names = ("pr_mes", "cp_mes", "do_mes", "gnss_id", "sv_id", signal, "freq_id", "locktime", strength,
             "pr_stdev", "cp_stdev", "do_stdev", "trk_stat")  # fmt: skip
    rows = [dict(zip(names, row, strict=True)) for row in struct.iter_unpack("<ddf4BH5Bx", frame[22:-2])]
    if not nested:
        return fields | {"meas": [make("ublox_msgs/msg/RxmRAWXMeas", **row) for row in rows]}
    for row in rows:
        tracking = _bits(row["trk_stat"], "pr_valid", "cp_valid", "half_cyc", "sub_half_cyc")
        row["trk_stat"] = make("ublox_ubx_msgs/msg/TrkStat", **tracking)
    return fields | {
        "rec_stat": make("ublox_ubx_msgs/msg/RecStat", **_bits(fields["rec_stat"], "leap_sec", "clk_reset")),
        "rawx_data": [make("ublox_ubx_msgs/msg/RawxData", **row) for row in rows],
    }


def _sfrbx(frame, nested, make):
    names = (
        "gnss_id",
        "sv_id",
        "sig_id" if nested else "reserved0",
        "freq_id",
        "num_words",
        "chn",
        "version",
    )
    words = [word for (word,) in struct.iter_unpack("<I", frame[14:-2])]
    return dict(zip(names, frame[6:13], strict=True)) | {"dwrd": words}


def _pvt(frame, nested, make):
    pvt = UBXReader.parse(frame, parsebitfield=False)
    fields = {name: getattr(pvt, name) for name in ("year", "month", "day", "hour", "min", "nano", "height")}
    fields |= {
        "sec": pvt.second,
        "t_acc": pvt.tAcc,
        "num_sv": pvt.numSV,
        "h_acc": pvt.hAcc,
        "v_acc": pvt.vAcc,
    }
    fields |= {"lon": round(pvt.lon * 1e7), "lat": round(pvt.lat * 1e7)}
    valid, flags, flags3 = frame[6 + 11], frame[6 + 21], frame[6 + 78]
    if not nested:
        spare = list(frame[6 + 78 : 6 + 84])
        return fields | {
            "i_tow": pvt.iTOW,
            "valid": valid,
            "fix_type": pvt.fixType,
            "flags": flags,
            "reserved1": spare,
        }
    return {
        **fields,
        **_bits(valid, "valid_date", "valid_time", "fully_resolved", "valid_mag"),
        **_bits(flags, "gnss_fix_ok", "diff_soln"),
        **_bits(flags3, "invalid_llh"),
        "itow": pvt.iTOW,
        "gps_fix": make("ublox_ubx_msgs/msg/GpsFix", fix_type=pvt.fixType),
        "carr_soln": make("ublox_ubx_msgs/msg/CarrSoln", status=flags >> 6),
    }


def comparable(record):
    """Text that is equal for equal records, NaN included."""
    return repr({name: getattr(value, "tolist", lambda v=value: v)() for name, value in vars(record).items()})
