"""Septentrio's binary format, SBF."""

from cmts_ros.formats.sbf.decoder import SbfDecoder

__all__ = ["SbfDecoder"]
