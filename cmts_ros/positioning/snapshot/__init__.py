"""Fixes from one epoch alone."""
