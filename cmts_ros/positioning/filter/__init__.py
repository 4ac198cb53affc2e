"""Fixes that carry a state from epoch to epoch."""
