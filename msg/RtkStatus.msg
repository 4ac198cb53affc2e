# How our own carriers stand against another receiver's: a base station's, or a second antenna's on the vehicle.
# It is sent just before the solution of every epoch at which there is such a receiver. A missing value is NaN.

uint8 STATE_NONE=0          # no carriers are compared
uint8 STATE_FLOAT=1         # they are, but their whole cycles are not known
uint8 STATE_FIXED=2         # the whole cycles are known

std_msgs/Header header      # that of the observations
int32 gps_week              # weeks since 1980-01-06, without rollover
float64 gps_tow_s           # s, time of week, exactly as in the solution
bool simulated              # from the simulator, not from a receiver

uint8 state                 # STATE_*
string detail               # why it is not fixed, in words

uint16 satellites           # whose carriers both receivers have
uint16 satellites_fixed     # whose whole cycles are known
uint16 signals_fixed        # likewise, counting each band
float64 ratio               # the second-best integers' misfit over the best ones', at the last search
float64 log10_odds          # for the best integers, against all others and against chance

float64 age_s               # s, of the other receiver's epoch
float64 distance_m          # m, to the other antenna
float64[3] baseline_enu_m   # m, from our antenna to the other one: east, north, up
