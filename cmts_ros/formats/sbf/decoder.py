"""SBF blocks to records."""

import struct

from cmts_ros.formats.broadcast.decoders import Decoders
from cmts_ros.formats.sbf import blocks, measurements
from cmts_ros.formats.sbf.fix import decode_pvt
from cmts_ros.formats.sbf.navigation import DECODED_BLOCKS
from cmts_ros.formats.sbf.raw_bits import RAW_BLOCKS, decode_raw_bits
from cmts_ros.gnss import GpsTime, InputError, Record

NAVIGATION_BLOCKS = frozenset({*DECODED_BLOCKS, *RAW_BLOCKS})

# An epoch waits for its MeasExtra, until this many in a row have had none.
_EPOCHS_WITHOUT_EXTRA = 3


class SbfDecoder:
    """Decodes one receiver's blocks, in their order."""

    def __init__(self) -> None:
        self.malformed = 0
        self.undated_epochs = 0
        self.scrambled_epochs = 0
        self.remarks: dict[str, None] = {}  # on signals that were left out
        self._epochs = measurements.Epochs()
        self._broadcast = Decoders()
        self._waiting: measurements.Measured | None = None
        self._without_extra = 0
        self._epoch_time: GpsTime | None = None
        self._fix_time: GpsTime | None = None

    def decode(self, block: bytes) -> list[Record]:
        """The records that this block completes; none for other blocks, and none for a repeat."""
        try:
            return self._decode(blocks.block_number(block), block)
        except InputError:
            raise
        except (ValueError, struct.error):
            self.malformed += 1
            return []

    def finish(self, extra: measurements.Extra | None = None) -> list[Record]:
        """The epoch that is still waiting, if one is."""
        waiting, self._waiting = self._waiting, None
        return [] if waiting is None else [self._epochs.make(waiting, extra)]

    def _decode(self, number: int, block: bytes) -> list[Record]:
        if (time := blocks.time_stamp(block)) is None:
            self.undated_epochs += number == blocks.MEAS_EPOCH
        elif number == blocks.MEAS_EPOCH:
            return self._measurements(block, time)
        elif number == blocks.MEAS_EXTRA:
            self._without_extra = 0
            return self.finish(measurements.decode_meas_extra(block) if time == self._epoch_time else None)
        elif number == blocks.END_OF_MEAS:
            return self.finish()
        elif number in (blocks.PVT_GEODETIC, blocks.PVT_CARTESIAN) and time != self._fix_time:
            fix, self._fix_time = decode_pvt(blocks.parse(block), time), time
            return [*self.finish(), fix]
        elif number in DECODED_BLOCKS:
            return self._broadcast.repeats.new_among(DECODED_BLOCKS[number](blocks.parse(block), time))
        elif number in RAW_BLOCKS:
            return self._broadcast.repeats.new_among(decode_raw_bits(self._broadcast, block, time.seconds))
        return []

    def _measurements(self, block: bytes, time: GpsTime) -> list[Record]:
        if measurements.is_scrambled(block):
            self.scrambled_epochs += 1
            return []
        if time == self._epoch_time:  # two of the receiver's output streams go to one port
            return []
        measured = measurements.decode_meas_epoch(block, time, self.remarks)
        records = self.finish()
        self._waiting, self._epoch_time = measured, time
        self._without_extra += 1
        return records + self.finish() if self._without_extra > _EPOCHS_WITHOUT_EXTRA else records
