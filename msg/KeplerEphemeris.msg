# A broadcast orbit and clock of GPS, Galileo, BeiDou, QZSS or NavIC. A missing value is NaN.
# Instants are seconds since the start of GPS week 0, on the GPS scale, whatever the system.

string satellite                # as in RINEX 3: G05
string kind                     # the message, as in RINEX 4: LNAV, INAV, FNAV, D1, D2, CNAV, CNV1, CNV2, CNV3
float64 toe_s                   # s, reference instant of the orbit
float64 toc_s                   # s, reference instant of the clock
float64 transmit_s              # s, the instant at which it was sent
int32 iode                      # issue of data; IODnav for Galileo, AODE for BeiDou
int32 iodc                      # issue of clock data; AODC for BeiDou
int32 health                    # the system's own bits, as RINEX holds them
float64 accuracy_m              # m
float64 fit_interval_h          # h
int32 codes                     # GPS and QZSS: codes on L2; Galileo: RINEX's data sources
int32 l2p_flag                  # GPS and QZSS: 1 if L2 P carries no data

float64 clock_bias_s            # s
float64 clock_drift_sps         # s/s
float64 clock_drift_rate_sps2   # s/s^2
float64[] group_delays_s        # s; LNAV: TGD. Galileo: BGD E5a, E5b. D1, D2: TGD1, TGD2. CNAV: TGD, ISCs

float64 sqrt_a_sqrtm            # m^0.5, root of the semi-major axis
float64 eccentricity            # no unit
float64 mean_anomaly_rad        # rad
float64 delta_n_radps           # rad/s, correction to the mean motion
float64 perigee_rad             # rad, argument of perigee
float64 node_rad                # rad, longitude of the ascending node at the start of the system's week
float64 node_rate_radps         # rad/s
float64 inclination_rad         # rad
float64 inclination_rate_radps  # rad/s
float64 cuc_rad                 # rad, cosine term of the argument of latitude
float64 cus_rad                 # rad, sine term of the argument of latitude
float64 crc_m                   # m, cosine term of the radius
float64 crs_m                   # m, sine term of the radius
float64 cic_rad                 # rad, cosine term of the inclination
float64 cis_rad                 # rad, sine term of the inclination
float64 a_rate_mps              # m/s, of the semi-major axis; 0 before CNAV
float64 delta_n_rate_radps2     # rad/s^2; 0 before CNAV
