# The detector's flags for one epoch.

std_msgs/Header header   # that of the observations
int32 gps_week           # weeks since 1980-01-06, without rollover
float64 gps_tow_s        # s, time of week, exactly as in the observations
bool simulated           # from the simulator, not from a receiver
string profile           # the detector profile that made it

SignalFlag[] flags       # one per satellite and signal of the epoch
