"""Aiding by forward speed and yaw rate. Horizontal vectors are complex: east + i north, forward + i left."""
