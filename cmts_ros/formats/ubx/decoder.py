"""UBX messages to records."""

import struct
from collections import deque

from cmts_ros.formats.broadcast.decoders import Decoders
from cmts_ros.formats.common.locks import LockHistory
from cmts_ros.formats.ubx.fix import decode_pvt
from cmts_ros.formats.ubx.frames import Framer
from cmts_ros.formats.ubx.measurements import decode_raw, decode_rawx
from cmts_ros.formats.ubx.subframes import decode_sfrb, decode_sfrbx
from cmts_ros.gnss import Epoch, GpsTime, LeapSeconds, Record

RXM_RAWX, RXM_SFRBX = (0x02, 0x15), (0x02, 0x13)
RXM_RAW, RXM_SFRB = (0x02, 0x10), (0x02, 0x11)
NAV_PVT, INF_NOTICE = (0x01, 0x07), (0x04, 0x02)

_SIMULATED = b"SIMULATED"

# Subframes wait for the receiver to learn the date. This is about a minute of them from four systems.
_MAX_WAITING_SUBFRAMES = 2048


class UbxDecoder:
    """Decodes one receiver's stream. Truncated weeks are resolved against the receiver's, never the clock."""

    def __init__(self) -> None:
        # Epochs dropped because the receiver did not know the week yet, as after a cold start.
        self.undated_epochs = 0
        self.remarks: dict[str, None] = {}  # on signals that were left out
        self._framer = Framer()
        self._malformed = 0
        self._locks = LockHistory()
        self._broadcast = Decoders()
        self._waiting: deque[tuple[tuple[int, int], bytes]] = deque(maxlen=_MAX_WAITING_SUBFRAMES)
        self._time: GpsTime | None = None
        self._receiver_leap_s: int | None = None
        self._simulated = False

    @property
    def bad_frames(self) -> int:
        """Frames with a wrong checksum, or with a payload that does not fit their type."""
        return self._framer.bad_frames + self._malformed

    def feed(self, data: bytes) -> list[Record]:
        """The records that these bytes complete."""
        return [record for frame in self._framer.feed(data) for record in self.decode(*frame)]

    def decode(self, message_class: int, message_id: int, payload: bytes) -> list[Record]:
        """The records of one message; none for other types, and none for a repeated ephemeris."""
        message = message_class, message_id
        try:
            records = self._decode(message, payload)
        except (ValueError, struct.error):
            self._malformed += 1
            return []
        if self._waiting and self._time is not None:
            waiting, self._waiting = self._waiting, deque(maxlen=_MAX_WAITING_SUBFRAMES)
            records[:0] = [record for kind, body in waiting for record in self.decode(*kind, body)]
        return records

    def _decode(self, message: tuple[int, int], payload: bytes) -> list[Record]:
        if message in (RXM_SFRBX, RXM_SFRB):
            return self._subframe(message, payload)
        if message == RXM_RAWX:
            epoch, self._receiver_leap_s = decode_rawx(
                payload, self._locks, self.remarks, simulated=self._simulated
            )
            leap = [] if self._receiver_leap_s is None else [LeapSeconds(self._receiver_leap_s)]
            return [*self._broadcast.repeats.new_among(leap), *self._dated(epoch)]
        if message == RXM_RAW:
            return self._dated(decode_raw(payload, simulated=self._simulated))
        if message == NAV_PVT and (fix := decode_pvt(payload, self._time)):
            if fix.valid or self._time is not None:
                self._time = fix.time
            return [fix]
        if message == INF_NOTICE and payload.startswith(_SIMULATED):
            self._simulated = True
        return []

    def _dated(self, epoch: Epoch | None) -> list[Record]:
        self._time = None if epoch is None else epoch.time
        self.undated_epochs += epoch is None
        return [] if epoch is None else [epoch]

    def _subframe(self, message: tuple[int, int], payload: bytes) -> list[Record]:
        if self._time is None:
            self._waiting.append((message, payload))
            return []
        decode = decode_sfrb if message == RXM_SFRB else decode_sfrbx
        records = decode(self._broadcast, payload, self._time.seconds)
        if self._receiver_leap_s is not None:  # it has weighed all satellites, and one voice avoids flapping
            records = [record for record in records if not isinstance(record, LeapSeconds)]
        return self._broadcast.repeats.new_among(records)
