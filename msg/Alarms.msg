# Whether the fix is what the robot needs, and what is wrong. It is sent by the clock, with or without epochs, so
# a robot should also stop when these messages do. A missing value is NaN.

# With any of these the need is not met.
uint32 ALARM_NO_FIX=1               # none is fit to steer by
uint32 ALARM_KIND=2                 # it is of a lower kind than needed
uint32 ALARM_PROTECTION_LEVEL=4     # that is larger than needed, or unknown
uint32 ALARM_AGE=8                  # the newest fix is too old: it came late, or none has followed
uint32 ALARM_SPOOFING=16            # by the receiver's own word
# These are warnings.
uint32 ALARM_RTK_LOST=32            # it has been fixed in this run, and is not now
uint32 ALARM_RTK_DISPUTED=64        # the receiver's RTK position is at odds with our own measurements
uint32 ALARM_DEAD_RECKONING=128
uint32 ALARM_NO_SIGNALS=256
uint32 ALARM_NO_HEADING=512         # so the transform is missing, or its yaw is unknown
uint32 ALARM_RECEIVER_SILENT=1024
uint32 ALARM_JAMMING=2048           # by the receiver's own word
uint32 ALARM_ANTENNA=4096           # likewise: its cable is open or shorted

std_msgs/Header header      # when this was judged
int32 gps_week              # of the newest fix: weeks since 1980-01-06, without rollover; 0 before the first
float64 gps_tow_s           # s, its time of week
bool simulated              # from the simulator, not from a receiver

bool met                    # the fix is what the robot needs
uint32 alarms               # the sum of ALARM_*; 0 when all is well
string[] reasons            # each alarm in words, from the lowest number up

string kind                 # standalone, differential, rtk_float or rtk_fixed; empty with no fix
string needed_kind          # one of those, or `any`
float64 hpl_m               # m, the horizontal protection level
float64 needed_hpl_m        # m, at most
float64 age_s               # s, of the newest fix
float64 needed_age_s        # s, at most
