"""Any mix of files and bags as one stream: recognised by content, opened and merged."""

from cmts_ros.recordings.recording import read, read_records

__all__ = ["read", "read_records"]
