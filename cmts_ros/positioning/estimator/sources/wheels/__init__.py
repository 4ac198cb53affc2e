"""Wheel speed and yaw rate."""
