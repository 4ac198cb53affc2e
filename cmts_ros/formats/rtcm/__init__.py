"""RTCM 3: MSM4 to MSM7 and ephemerides. `pyrtcm` is imported only when a message is decoded."""

from cmts_ros.formats.rtcm.decoder import RtcmDecoder

__all__ = ["RtcmDecoder"]
