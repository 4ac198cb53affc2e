"""A receiver's bytes to records, whether it speaks UBX, SBF or RTCM 3."""

import datetime

from cmts_ros.formats.common.scanner import Scanner
from cmts_ros.formats.common.skipped import Skipped
from cmts_ros.formats.rtcm import RtcmDecoder
from cmts_ros.formats.rtcm.frames import RTCM, payload_of
from cmts_ros.formats.rtcm.station import Stations, station_position_m
from cmts_ros.formats.rtcm.week import WeekResolver
from cmts_ros.formats.sbf import SbfDecoder
from cmts_ros.formats.sbf.blocks import MEAS_EPOCH, SBF, block_number
from cmts_ros.formats.ubx.decoder import RXM_RAW, RXM_RAWX, UbxDecoder
from cmts_ros.formats.ubx.frames import UBX, Frame
from cmts_ros.gnss import Record, Station


class StreamDecoder:
    """Decodes a live link or a log. `date` gives the week of an RTCM stream that has no ephemeris.

    Once raw observations have come in UBX or SBF, RTCM is passed over: it is a repeat, or a base station's.
    """

    def __init__(self, date: datetime.date | None = None) -> None:
        self._scanner = Scanner(UBX, SBF, RTCM)
        self._ubx = UbxDecoder()
        self._sbf = SbfDecoder()
        self.rtcm: RtcmDecoder | None = RtcmDecoder(WeekResolver(date))
        self._is_base = False
        self._remarks: dict[str, None] = {}
        self._bad_rtcm_frames = 0

    @property
    def bad_frames(self) -> int:
        """Frames with a wrong checksum, or with a payload that does not fit their type."""
        return self._scanner.bad_frames + self._ubx.bad_frames + self._sbf.malformed + self._bad_rtcm_frames

    @property
    def undated_epochs(self) -> int:
        """Epochs dropped for want of a week: after a cold start, or in RTCM before an ephemeris."""
        in_rtcm = self.rtcm.undated_epochs if self.rtcm else 0
        return self._ubx.undated_epochs + self._sbf.undated_epochs + in_rtcm

    @property
    def remarks(self) -> list[str]:
        """What had to be repaired or left out so far. The list only grows, at its end."""
        in_rtcm = self.rtcm.remarks if self.rtcm else []
        self._remarks |= dict.fromkeys(in_rtcm) | self._ubx.remarks | self._sbf.remarks
        return list(self._remarks)

    def tell_stations(self) -> None:
        """Read the stream as a base's, with a `Station` before its epochs."""
        self._is_base = True
        if self.rtcm:
            self.rtcm.stations = Stations()

    def feed(self, data: bytes) -> list[Record]:
        """The records that these bytes complete."""
        return self._decode(self._scanner.feed(data))

    def finish(self, skipped: Skipped) -> list[Record]:
        """At the end of a log: the last records, and the count of all that was passed over."""
        records = self._decode(self._scanner.feed(b"", last=True)) + self._sbf.finish()
        if self.rtcm:
            records += self.rtcm.finish()
            self._bad_rtcm_frames = self.rtcm.malformed
            skipped.add("incomplete epoch", self.rtcm.incomplete_epochs)
            if self.rtcm.week_resolver.is_contradicted:
                skipped.remark("its ephemerides are of another week than the given date; check --date")
        for remark in self.remarks:
            skipped.remark(remark)
        skipped.add("epoch{s} that the receiver scrambled", self._sbf.scrambled_epochs)
        skipped.add("damaged frame", self.bad_frames)
        skipped.add("byte{s} outside whole frames", self._scanner.stray_bytes)
        skipped.add("epoch{s} from before the receiver knew the date", self.undated_epochs)
        return records

    def _decode(self, frames: list[bytes]) -> list[Record]:
        records = []
        for whole in frames:
            if whole.startswith(UBX.sync):
                frame = Frame.of(whole)
                if frame[:2] in (RXM_RAWX, RXM_RAW):
                    self.rtcm = None
                records += self._ubx.decode(*frame)
            elif whole.startswith(SBF.sync):
                if block_number(whole) == MEAS_EPOCH:
                    self.rtcm = None
                records += self._sbf.decode(whole)
            elif self.rtcm:
                records += self.rtcm.decode(payload_of(whole))
                self._bad_rtcm_frames = self.rtcm.malformed
            elif self._is_base and (position_m := station_position_m(payload_of(whole))) is not None:
                records.append(Station(position_m))
        return records
