# All the broadcast data in force: a whole snapshot, never a difference.
# It is latched, and sent on change and every 10 s, so that any cut of a bag holds it.

std_msgs/Header header                 # when it was sent
uint64 revision                        # a digest of the content, by which Observations names it

KeplerEphemeris[] kepler_ephemerides   # at most one per satellite
StateEphemeris[] state_ephemerides     # at most one per satellite
Ionosphere[] ionosphere                # at most one per system
bool leap_seconds_known                # whether they have been broadcast
int32 leap_seconds                     # s, GPS time minus UTC
