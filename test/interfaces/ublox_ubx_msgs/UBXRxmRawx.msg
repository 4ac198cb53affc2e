std_msgs/Header header
float64 rcv_tow
uint16 week
int8 leap_s
uint8 num_meas
ublox_ubx_msgs/RecStat rec_stat
uint8 version
ublox_ubx_msgs/RawxData[] rawx_data
