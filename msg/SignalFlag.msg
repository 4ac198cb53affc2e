# The detector's flag for one signal of one satellite. Test values are NaN where nothing was tested.

uint8 STATE_UNTESTED=0
uint8 STATE_CLEAN=1
uint8 STATE_MULTIPATH=2

uint8 REASON_NONE=0
uint8 REASON_STATISTIC=1          # the statistic is above its threshold
uint8 REASON_OFFSET=2             # the code has left its level, by a jump or by creeping, and has not come back
uint8 REASON_NEW_SIGNAL=3         # not tracked in the previous epoch
uint8 REASON_GAP=4                # epochs are missing, or time ran backwards
uint8 REASON_SLIP=5               # the carrier slipped, and nothing can stand in
uint8 REASON_NO_CARRIER=6         # no carrier, and nothing can stand in
uint8 REASON_NO_CODE=7
uint8 REASON_UNKNOWN_FREQUENCY=8  # a GLONASS signal whose channel number is not known
uint8 REASON_WINDOW_FILLING=9     # the paper profile waits for a full window
uint8 REASON_CODE_RESET=10        # the receiver restarted its carrier smoothing
uint8 REASON_ERROR_SIZE=11        # the statistic finds nothing, but the expected error is above the tolerance

uint8 SOURCE_NONE=0
uint8 SOURCE_CARRIER=1            # also says that the carrier was found unbroken
uint8 SOURCE_DOPPLER=2

string satellite        # as in RINEX 3: G05
string signal           # as in RINEX 3: 1C
uint8 state             # STATE_*
uint8 reason            # REASON_*: why the signal is flagged or untested
uint8 source            # SOURCE_*: what the code was compared with over the newest interval
uint16 dof              # degrees of freedom of the statistic
float64 statistic       # no unit; chi-squared while the signal is clean
float64 threshold       # no unit
float64 noise_m         # m, the standard deviation of a clean code that the test assumed
float64 mdj_m           # m, the smallest detectable jump
float64 mdr_mps         # m/s, the smallest detectable ramp
float64 code_error_m    # m, the expected size of the code's error; the adaptive profile sizes untested ones too
float64 code_offset_m   # m, the code minus its level while it was clean; positive when too long
float64 arc_s           # s, how long the code has been followed without a restart
float64 carrier_arc_s   # s, how long the carrier has been unbroken
