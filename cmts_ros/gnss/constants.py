"""Physical constants, as the GPS interface specification fixes them."""

SPEED_OF_LIGHT_MPS = 299_792_458.0
EARTH_ROTATION_RADPS = 7.2921151467e-5
WGS84_RADIUS_M = 6_378_137.0
WGS84_FLATTENING = 1 / 298.257223563
L1_HZ = 1575.42e6

# Receivers that keep their clock near GPS time step it by whole milliseconds.
MILLISECOND_M = SPEED_OF_LIGHT_MPS * 1e-3
