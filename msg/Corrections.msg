# What goes with one epoch besides its own observations: a base station's, and the receiver's RTK position.
# Once there has been either, it is sent just before the observations of every epoch.

uint8 RTK_NONE=0
uint8 RTK_FLOAT=1
uint8 RTK_FIXED=2

std_msgs/Header header             # that of the observations
int32 gps_week                     # weeks since 1980-01-06, without rollover
float64 gps_tow_s                  # s, time of week, exactly as in the observations
bool simulated                     # from the simulator, not from a receiver
bool reach_receiver                # the driver was given corrections for the receiver

uint8 rtk                          # RTK_*: the receiver's own solution for this epoch; with RTK_NONE the rest is NaN
float64 rtk_tow_s                  # s, its time of week, in GPS time
float64 rtk_lat_deg                # deg, in the base's datum
float64 rtk_lon_deg                # deg
float64 rtk_height_m               # m, above the ellipsoid
float64 rtk_horizontal_accuracy_m  # m, the receiver's own estimate
float64 rtk_vertical_accuracy_m    # m, the receiver's own estimate

Observations[] base                # the base's epochs that have come since the previous message, oldest first
float64[] base_position_ecef_m     # m, of the base's antenna; three values per epoch: x, y, z; NaN until known
