"""Checks a stream of records, and joins to each epoch what belongs to it."""

from cmts_ros.screening.navigation_store import NavigationTracker, with_navigation
from cmts_ros.screening.screen import Screen, screened

__all__ = ["NavigationTracker", "Screen", "screened", "with_navigation"]
