"""The text that Android's GnssLogger app writes."""

from cmts_ros.formats.android.log import is_gnss_log, read_gnss_log

__all__ = ["is_gnss_log", "read_gnss_log"]
