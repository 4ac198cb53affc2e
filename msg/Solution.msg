# Position, velocity and integrity for one epoch, with all that a tightly coupled filter needs.
# It is sent for every epoch, with or without a fix. What could not be found is NaN.

# The first three have no position; only STATUS_DEGRADED and STATUS_FIX are fit to fuse.
uint8 STATUS_NO_EPHEMERIS=0
uint8 STATUS_TOO_FEW_SATELLITES=1
uint8 STATUS_NO_SOLUTION=2         # the measurements agree on no place near the Earth
uint8 STATUS_POOR=3                # too uncertain, or with too few satellites to check
uint8 STATUS_COASTING=4            # the filter's prediction, with no usable signal
uint8 STATUS_DEGRADED=5            # flagged signals were kept, a fault is not isolated, or the track or odometry carries it
uint8 STATUS_FIX=6

uint32 NOTE_NO_FLAGS=1             # solved without the detector
uint32 NOTE_SUSPECTS_KEPT=2        # leaving out all flagged signals would have left too few, or poor geometry
uint32 NOTE_NO_IONOSPHERE=4        # no coefficients have been received, so typical ones stand in
uint32 NOTE_RESTARTED=8            # the filter started afresh
uint32 NOTE_STANDING=16            # the antenna is at rest
uint32 NOTE_CLOCK_STEP=32          # the receiver stepped its clock
uint32 NOTE_FAULT_NOT_ISOLATED=64  # the signals disagree, and the one at fault was not found
uint32 NOTE_DEAD_RECKONING=128     # no usable signal; the position follows the odometry
uint32 NOTE_ODOMETRY_FAULT=256     # speed or yaw rate is left out; `detail` says why
uint32 NOTE_SMOOTHED=512           # from the whole recording, by `cmts solve --smooth`
# The kind of fix. At most one of these is set, and none in a stand-alone fix.
uint32 NOTE_DIFFERENTIAL=1024      # the ranges are corrected by a base station's
uint32 NOTE_RTK_FLOAT=2048         # by carriers against a base, ours or the receiver's, whose integers are not known
uint32 NOTE_RTK_FIXED=4096         # and whose integers are known: STATUS_GBAS_FIX on fix
uint32 NOTE_HEADING=8192           # the topic `heading` has a message with this stamp
uint32 NOTE_RTK_DISPUTED=16384     # the receiver's RTK position is not believed; `detail` says why

uint8 USE_USED=0
uint8 USE_SUSPECT_KEPT=1           # flagged, and used all the same
uint8 USE_MULTIPATH=2              # flagged by the detector
uint8 USE_OUTLIER=3                # at odds with the other signals
uint8 USE_LOW_ELEVATION=4
uint8 USE_UNHEALTHY=5
uint8 USE_NO_EPHEMERIS=6
uint8 USE_NO_CODE=7
uint8 USE_NOT_SELECTED=8           # a system that is switched off, or a second signal in a mode that takes one
uint8 USE_NO_FIX=9

std_msgs/Header header                     # that of the observations
int32 gps_week                             # weeks since 1980-01-06, without rollover
float64 gps_tow_s                          # s, time of week, exactly as in the observations
bool simulated                             # from the simulator, not from a receiver

uint8 status                               # STATUS_*
uint32 notes                               # NOTE_* bits
string mode                                # the positioning mode that made it
string detail                              # the status in words, when there is something to explain

float64 lat_deg                            # deg, WGS 84
float64 lon_deg                            # deg, WGS 84
float64 height_m                           # m, above the ellipsoid
float64[3] position_ecef_m                 # m, Earth-fixed
float64[9] covariance_enu_m2               # m^2, east, north, up; row by row
float64[3] velocity_enu_mps                # m/s, east, north, up
float64[9] velocity_covariance_enu_m2ps2   # m^2/s^2, row by row
float64 hpl_m                              # m, horizontal protection level
float64 hdop                               # no unit
float64 vdop                               # no unit
float64 clock_m                            # m, the receiver's clock offset times the speed of light
float64 clock_drift_mps                    # m/s
uint16 n_used                              # number of signals in the fix
uint16 n_excluded                          # number of signals left out as faulty

# Parallel arrays, with an entry per satellite and signal of the epoch. A satellite's state is that at
# transmission, in the Earth-fixed frame of the reception time, so that
# pseudorange_m = |satellite - antenna| + signal_clock_m + error.
string[] satellite                         # as in RINEX 3: G05
string[] signal                            # as in RINEX 3: 1C
uint8[] use                                # USE_*: whether the pseudorange went into the fix, or why not
float64[] satellite_position_m             # m, three values per entry: x, y, z
float64[] satellite_velocity_mps           # m/s, three values per entry: x, y, z
float64[] azimuth_deg                      # deg, clockwise from north
float64[] elevation_deg                    # deg
float64[] pseudorange_m                    # m, freed of satellite clock, group delay, ionosphere and troposphere
float64[] range_rate_mps                   # m/s, from Doppler, freed of the satellite's clock drift
float64[] signal_clock_m                   # m, the receiver's clock as this system and band see it
float64[] residual_m                       # m, measured minus predicted
float64[] rate_residual_mps                # m/s, measured minus predicted
float64[] sigma_m                          # m, the pseudorange's standard deviation before the residual is seen
float64[] rate_sigma_mps                   # m/s
float64[] weight_per_m2                    # 1/m^2, the weight that it got in the end; 0 if left out
