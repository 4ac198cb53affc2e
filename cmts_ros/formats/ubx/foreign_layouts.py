"""The wire layout of other drivers' raw messages, for bags that hold no definitions (sqlite3 before Iron)."""

_MEASURED = "float64 pr_mes, float64 cp_mes, float32 do_mes, uint8 gnss_id, uint8 sv_id"
_SIGMAS = "uint8 pr_stdev, uint8 cp_stdev, uint8 do_stdev"
_INSTANT = "float64 rcv_tow, uint16 week, int8 leap_s, uint8 num_meas"
_SUBFRAME = "uint8 freq_id, uint8 num_words, uint8 chn, uint8 version"

_FIELDS = {
    "ublox_msgs/msg/RxmRAWX": (
        f"{_INSTANT}, uint8 rec_stat, uint8 version, uint8[2] reserved1, ublox_msgs/RxmRAWXMeas[] meas"
    ),
    "ublox_msgs/msg/RxmRAWXMeas": (
        f"{_MEASURED}, uint8 reserved0, uint8 freq_id, uint16 locktime, int8 cno, {_SIGMAS}, "
        "uint8 trk_stat, uint8 reserved1"
    ),
    "ublox_msgs/msg/RxmSFRBX": (
        f"uint8 gnss_id, uint8 sv_id, uint8 reserved0, {_SUBFRAME}, uint8 reserved1, uint32[] dwrd"
    ),
    "ublox_ubx_msgs/msg/UBXRxmRawx": (
        f"std_msgs/Header header, {_INSTANT}, ublox_ubx_msgs/RecStat rec_stat, uint8 version, "
        "ublox_ubx_msgs/RawxData[] rawx_data"
    ),
    "ublox_ubx_msgs/msg/RawxData": (
        f"{_MEASURED}, uint8 sig_id, uint8 freq_id, uint16 locktime, uint8 c_no, {_SIGMAS}, "
        "ublox_ubx_msgs/TrkStat trk_stat"
    ),
    "ublox_ubx_msgs/msg/RecStat": "bool leap_sec, bool clk_reset",
    "ublox_ubx_msgs/msg/TrkStat": "bool pr_valid, bool cp_valid, bool half_cyc, bool sub_half_cyc",
    "ublox_ubx_msgs/msg/UBXRxmSfrbx": (
        f"std_msgs/Header header, uint8 gnss_id, uint8 sv_id, uint8 sig_id, {_SUBFRAME}, uint32[] dwrd"
    ),
}

# Type name to text in the form of a .msg file.
DEFINITIONS = {name: fields.replace(", ", "\n") + "\n" for name, fields in _FIELDS.items()}
