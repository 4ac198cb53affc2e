"""Bytes to records and back. The names here read any mix of files, and tell their formats by content."""

from cmts_ros.formats.recording import read, read_records

__all__ = ["read", "read_records"]
