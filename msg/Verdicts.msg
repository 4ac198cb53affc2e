# What the fix says of each signal of one epoch. It is sent for every epoch, just before its solution.
# What could not be found is NaN.

uint8 VERDICT_UNKNOWN=0     # the fix cannot tell
uint8 VERDICT_DIRECT=1
uint8 VERDICT_MULTIPATH=2   # a direct signal with an echo
uint8 VERDICT_REFLECTED=3   # no direct signal
uint8 VERDICT_FAULT=4       # the signal's or its satellite's own fault, and no multipath

std_msgs/Header header      # that of the observations
int32 gps_week              # weeks since 1980-01-06, without rollover
float64 gps_tow_s           # s, time of week, exactly as in the observations
bool simulated              # from the simulator, not from a receiver

uint8 status                # Solution.STATUS_*, of the fix that judged
string mode                 # the positioning mode that made that fix

# Parallel arrays, with an entry per satellite and signal of the epoch, in the order of the solution's.
string[] satellite          # as in RINEX 3: G05
string[] signal             # as in RINEX 3: 1C
uint8[] verdict             # VERDICT_*
float64[] error_m           # m, of the pseudorange; positive when too long
float64[] error_sigma_m     # m, the standard deviation of error_m: how well the fix knows it
float64[] azimuth_deg       # deg, of the satellite, clockwise from north
float64[] elevation_deg     # deg
bool[] used                 # whether the fix relied on the pseudorange
