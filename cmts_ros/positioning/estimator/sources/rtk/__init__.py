"""Carriers against a base station: our own, and the position that the receiver makes of them."""
