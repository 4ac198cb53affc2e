"""Our own RTK. No integer ever enters the belief, which therefore stays an independent check on them."""

from dataclasses import replace

from cmts_ros.positioning.ambiguities.resolver import Resolution, Resolver
from cmts_ros.positioning.estimator.gaussian import Normal
from cmts_ros.positioning.estimator.measurement import Measurement
from cmts_ros.positioning.estimator.sources.rtk.ambiguities import Ambiguities
from cmts_ros.positioning.estimator.states import LAST_POSITION, POSITION, Key
from cmts_ros.positioning.estimator.track import Source, Track
from cmts_ros.positioning.estimator.trust import GATE_SIGMAS
from cmts_ros.positioning.solution import Note

# A clone of the position that was last fixed. What the integers said of it carries on as the track does.
_ANCHOR = Key("anchor", 3)


class CarrierPhase(Source):
    def __init__(self, *, fixes: bool) -> None:
        super().__init__()
        self._fixes = fixes

    def start(self, track: Track) -> None:
        self._ambiguities, self._resolver = Ambiguities(), Resolver()
        self._base_m: list[float] = []
        self._last: Normal | None = None  # what the last epoch's integers added to its position
        self._anchor: Normal | None = None

    def measure(self, track: Track) -> None:
        if self._last:
            self._anchor = Normal(self._last.mean + track.predicted[LAST_POSITION], self._last.covariance)
        if (base := track.inputs.satellites.base) and base.is_located:
            if self._base_m != base.position_m.tolist():  # another station's positions may be off otherwise
                self._ambiguities.forget(track)
                self.start(track)
            self._base_m = base.position_m.tolist()
            self._ambiguities.measure(track, base)

    def report(self, track: Track) -> None:
        belief, findings, base = track.belief, track.findings, track.inputs.satellites.base
        if base and base.is_located:
            findings.arcs = self._ambiguities.arcs(track, base)
            findings.resolution = (
                self._resolve(track) if self._fixes else Resolution(detail="`ambiguities` is float")
            )
        if fix := findings.resolution.fix:
            findings.fixed = belief.measurement_of(POSITION, fix.position)
        else:
            findings.fixed = self._anchored(track)
        self._last = fix.position._replace(mean=fix.position.mean - belief[POSITION]) if fix else None

    def _resolve(self, track: Track) -> Resolution:
        belief, arcs = track.belief, track.findings.arcs
        assert arcs is not None
        found = self._resolver.update(
            arcs.floats(belief),
            track.interval_s,
            narrowed=lambda: (
                arcs.floats(belief.conditioned(anchor)) if (anchor := self._anchored(track)) else None
            ),
        )
        if self._resolver.is_refuted:
            self._last = self._anchor = None
        if Note.FAULT_NOT_ISOLATED in track.findings.notes:
            return replace(found, fix=None, detail="the ranges contradict the track")
        return found

    def _anchored(self, track: Track) -> Measurement | None:
        if self._last:
            track.belief.clone({LAST_POSITION: _ANCHOR})
            self._last = None
        anchor = self._anchor and track.belief.measurement_of(_ANCHOR, self._anchor)
        return anchor if anchor and track.belief.distance(anchor) < GATE_SIGMAS else None
