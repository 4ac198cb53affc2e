"""Receiver logs: what one holds, why it cannot be used if so, and a decoder prepared for it."""

import datetime
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from cmts_ros.formats.common.scanner import Scanner
from cmts_ros.formats.common.transport import SAMPLE_BYTES, Repair, find_repair, lasting_damage
from cmts_ros.formats.common.unpack import peek
from cmts_ros.formats.rtcm import RtcmDecoder
from cmts_ros.formats.rtcm.ephemerides import EPHEMERIS_MESSAGES
from cmts_ros.formats.rtcm.frames import RTCM, message_number, payload_of
from cmts_ros.formats.rtcm.header import OBSERVATION_MESSAGES, WHOLE_RANGE_CURE, WHOLE_RANGE_MESSAGES
from cmts_ros.formats.rtcm.week import VOTES, WeekResolver
from cmts_ros.formats.sbf.blocks import MEAS3_RANGES, MEAS_EPOCH, SBF, block_number
from cmts_ros.formats.sbf.decoder import NAVIGATION_BLOCKS
from cmts_ros.formats.sbf.measurements import SCRAMBLED, is_scrambled
from cmts_ros.formats.stream import StreamDecoder
from cmts_ros.formats.ubx.decoder import RXM_RAW, RXM_RAWX, RXM_SFRB, RXM_SFRBX
from cmts_ros.formats.ubx.frames import UBX, Frame
from cmts_ros.gnss import GpsTime

# A log shows a frame or a sentence within this, and RTCM with no RXM-RAWX so far is not a u-blox's copy.
_SURVEY_BYTES = 2**20

_NMEA = re.compile(rb"\$[A-Z]{4,6},[ -)+-~]{0,120}\*[0-9A-Fa-f]{2}")
_RAW_START = re.compile(rb"\xb5b\x02[\x10\x15]|\$@..\xbb[\x0f\x2f]", re.DOTALL)
_TELLING_STARTS = 3
# What is neither NMEA nor a stray bit of noise: binary data, or a line of NovAtel's or Unicore's text.
_FOREIGN, _TELLING_FOREIGN = re.compile(rb"[\x01-\x08]|\n#[A-Z]+A,"), 20

_NO_RAW_UBX = (
    "UBX without raw observations; record again with RXM-RAWX and RXM-SFRBX on, as the driver node does"
)
_ALL_DAMAGED = (
    "every frame of raw observations in it is damaged; copy it again in binary mode, "
    "or record it again over a link that is fast enough to lose no bytes"
)
_NO_RAW_SBF = "SBF without raw observations; record again with the MeasEpoch block on"
_ONLY_MEAS3 = (
    "SBF whose observations are in Meas3 blocks, which are not read; "
    "convert it with Septentrio's sbf2rin, or record MeasEpoch"
)


@dataclass
class Survey:
    """What the start of a log holds."""

    ubx_messages: set[tuple[int, int]] = field(default_factory=set)
    rtcm_messages: set[int] = field(default_factory=set)
    first_ephemerides: list[bytes] = field(default_factory=list)
    has_nmea: bool = False
    foreign_signs: int = 0
    sbf_blocks: set[int] = field(default_factory=set)
    is_scrambled: bool = False
    repair: Repair | None = None  # of what a transfer as text did; the rest is of the repaired log
    damage: str | None = None  # what such a transfer did that cannot be undone
    raw_starts: int = 0  # of raw observations in UBX or SBF, whole or not

    @classmethod
    def of(cls, chunks: Iterator[bytes]) -> "Survey":
        survey, scanner = cls(), Scanner(UBX, SBF, RTCM)
        sample, chunks = peek(chunks, SAMPLE_BYTES)
        if repair := find_repair(sample, UBX, SBF, RTCM):
            survey.repair, chunks = repair, repair.undo(chunks)
        else:
            survey.damage = lasting_damage(sample, UBX, SBF, RTCM)
        done_bytes = 0
        for chunk in chunks:
            survey._take(scanner.feed(chunk))
            survey.raw_starts += len(_RAW_START.findall(chunk))
            survey.has_nmea = survey.has_nmea or _NMEA.search(chunk) is not None
            survey.foreign_signs += len(_FOREIGN.findall(chunk))
            done_bytes += len(chunk)
            is_dated_rtcm = survey.has_rtcm_ranges and len(survey.first_ephemerides) >= 4 * VOTES
            if survey.has_raw or (done_bytes >= _SURVEY_BYTES and (is_dated_rtcm or not survey.is_log)):
                return survey
        survey._take(scanner.feed(b"", last=True))
        return survey

    @property
    def is_log(self) -> bool:
        return any((self.ubx_messages, self.sbf_blocks, self.rtcm_messages, self.has_nmea, self._is_ruined))

    @property
    def _is_ruined(self) -> bool:
        return not (self.has_raw or self.has_rtcm_ranges) and bool(
            self.damage or self.raw_starts >= _TELLING_STARTS
        )

    @property
    def has_raw(self) -> bool:
        """Whether it has observations in the maker's own protocol."""
        return MEAS_EPOCH in self.sbf_blocks or not self.ubx_messages.isdisjoint((RXM_RAWX, RXM_RAW))

    @property
    def has_rtcm_ranges(self) -> bool:
        return not self.rtcm_messages.isdisjoint(WHOLE_RANGE_MESSAGES)

    @property
    def is_rtcm(self) -> bool:
        return not self.has_raw and bool(self.has_rtcm_ranges or self.first_ephemerides)

    @property
    def is_sbf(self) -> bool:
        return MEAS_EPOCH in self.sbf_blocks or bool(self.sbf_blocks and not self.has_raw)

    def why_no_observations(self) -> str | None:
        """For a log in UBX or SBF that has none, with the cure."""
        if self.has_raw or self.is_rtcm:
            return None
        if MEAS3_RANGES in self.sbf_blocks:
            return _ONLY_MEAS3
        return _NO_RAW_SBF if self.sbf_blocks else _NO_RAW_UBX if self.ubx_messages else None

    def complaint(self) -> str | None:
        """Why the log holds neither observations nor ephemerides that can be used, with the cure."""
        if self.is_scrambled:
            return SCRAMBLED
        if self.has_raw or self.has_rtcm_ranges:
            return None
        if self._is_ruined:
            return self.damage or _ALL_DAMAGED
        if partial := ", ".join(map(str, sorted(self.rtcm_messages & OBSERVATION_MESSAGES.keys()))):
            return f"RTCM 3 without whole ranges (it has only {partial}); {WHOLE_RANGE_CURE}"
        if self.first_ephemerides or not self.ubx_messages.isdisjoint((RXM_SFRBX, RXM_SFRB)):
            return None
        if not self.sbf_blocks.isdisjoint(NAVIGATION_BLOCKS):
            return None
        if cause := self.why_no_observations():
            return cause
        if self.rtcm_messages:
            return "RTCM 3 without observations; record MSM7 too or, from a u-blox, RXM-RAWX and RXM-SFRBX"
        if self.foreign_signs >= _TELLING_FOREIGN:
            return "NMEA between data of an unknown format; convert it to RINEX with the maker's tool"
        return (
            "NMEA only, which has no raw observations; record UBX RXM-RAWX, SBF, RTCM 3 MSM or RINEX instead"
        )

    def decoder(
        self, date: datetime.date | None, hint: GpsTime | None, glonass_channels: Mapping[int, int]
    ) -> StreamDecoder:
        """A decoder that knows the week from the start, though the ephemeris that tells it comes later."""
        decoder = StreamDecoder()
        decoder.rtcm = RtcmDecoder(WeekResolver(date, hint), glonass_channels) if self.is_rtcm else None
        if decoder.rtcm:
            for payload in self.first_ephemerides:
                decoder.rtcm.preview(payload)
        return decoder

    def _take(self, frames: list[bytes]) -> None:
        for whole in frames:
            if whole.startswith(UBX.sync):
                self.ubx_messages.add(Frame.of(whole)[:2])
            elif whole.startswith(SBF.sync):
                self.sbf_blocks.add(number := block_number(whole))
                if number == MEAS_EPOCH:
                    self.is_scrambled = is_scrambled(whole)
            elif number := message_number(payload_of(whole)):
                self.rtcm_messages.add(number)
                if number in EPHEMERIS_MESSAGES and len(self.first_ephemerides) < 4 * VOTES:
                    self.first_ephemerides.append(payload_of(whole))
