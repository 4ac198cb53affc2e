"""The UBX protocol of u-blox receivers."""

from cmts_ros.formats.ubx.decoder import UbxDecoder

__all__ = ["UbxDecoder"]
