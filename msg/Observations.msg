# One epoch of raw observations. The arrays are parallel, with an entry per satellite and signal.
# A missing value is NaN. A publisher may leave a numeric array empty if it has none of its values.

uint8 TRACKING_SLIP=1                   # the carrier may have slipped since the previous epoch
uint8 TRACKING_HALF_CYCLE_UNRESOLVED=2  # the carrier may be off by half a cycle
uint8 TRACKING_HALF_CYCLE_SUBTRACTED=4  # the receiver has taken half a cycle off the carrier

int8 NO_GLONASS_CHANNEL=-128            # not a GLONASS L1 or L2 signal, or the channel is not known

std_msgs/Header header           # frame_id is the antenna's frame
int32 gps_week                   # weeks since 1980-01-06, without rollover
float64 gps_tow_s                # s, time of week by the receiver's clock
uint32 sequence                  # counts epochs from 1, so that a subscriber can count its losses; 0 if not counted
uint64 navigation_revision       # the Navigation.revision that goes with this epoch; 0 for the latest
bool clock_reset                 # the receiver reports that it has stepped its clock
bool simulated                   # from the simulator, not from a receiver

string[] satellite               # as in RINEX 3: G05, R12, E24, C30, J02, I03, S27
string[] signal                  # band and attribute, as in RINEX 3: 1C, 2L, 5Q
int8[] glonass_channel           # frequency channel number, -7 to 6, or NO_GLONASS_CHANNEL
float64[] frequency_hz           # Hz, of the carrier
float64[] pseudorange_m          # m
float64[] carrier_cycles         # cycles, growing with the range
float64[] doppler_hz             # Hz, positive when the satellite approaches
float64[] cn0_dbhz               # dB-Hz
float64[] pseudorange_sigma_m    # m, the receiver's own estimate
float64[] carrier_sigma_cycles   # cycles, the receiver's own estimate
float64[] doppler_sigma_hz       # Hz, the receiver's own estimate
float64[] lock_time_s            # s, how long the carrier has been tracked; u-blox stops at 64.5
uint8[] tracking                 # TRACKING_* bits
