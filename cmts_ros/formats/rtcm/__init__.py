"""RTCM 3: legacy messages, MSM and ephemerides. `pyrtcm` is imported only when a message is decoded."""

from cmts_ros.formats.rtcm.decoder import RtcmDecoder

__all__ = ["RtcmDecoder"]
