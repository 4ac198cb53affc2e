"""RTCM corrections from a caster, a TCP port or a radio: to the receiver, and to our own solver."""
