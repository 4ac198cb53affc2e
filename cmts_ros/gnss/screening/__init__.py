"""Checks each signal's observables against one another, before the detector can blame the sky for them."""

from cmts_ros.gnss.screening.screen import Screen, screened

__all__ = ["Screen", "screened"]
