# A broadcast Earth-fixed state vector and clock of GLONASS or SBAS. A missing value is NaN.
# Instants are seconds since the start of GPS week 0, on the GPS scale, whatever the system.

string satellite               # as in RINEX 3: R12
string kind                    # FDMA or SBAS
float64 toe_s                  # s, reference instant
float64 transmit_s             # s, the instant at which it was sent
int32 iode                     # SBAS: IODN
int32 health                   # the system's own bits, as RINEX holds them
float64 accuracy_m             # m
int32 glonass_channel          # frequency channel number, -7 to 6
int32 age_days                 # days since the upload

float64 clock_bias_s           # s; GLONASS: minus tau
float64 clock_drift_sps        # s/s; GLONASS: gamma
float64[] group_delays_s       # s; GLONASS: L2 minus L1. Empty when not known
float64[3] position_m          # m
float64[3] velocity_mps        # m/s
float64[3] acceleration_mps2   # m/s^2; GLONASS: that of Sun and Moon
