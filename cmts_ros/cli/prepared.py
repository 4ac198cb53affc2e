"""A recording's epochs with all that no fix feeds: flags and orbits. A second core can make these ahead."""

from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace

import numpy as np

from cmts_ros.cli import second_process
from cmts_ros.cli.progress import Progress, progress_bar
from cmts_ros.detection import Detector, Flags
from cmts_ros.gnss import Epoch, Navigation
from cmts_ros.gnss.records import with_navigation
from cmts_ros.positioning.measurements.satellites import Satellites, SatelliteStates
from cmts_ros.recordings.sources import Records


@dataclass(frozen=True)
class _Change:
    """From one `Navigation` to the next. What is cached lasts while a record is the same object."""

    satellites: list[str]
    news: Navigation  # with only the ephemerides that the last one did not have

    @classmethod
    def between(cls, old: Navigation, new: Navigation) -> "_Change":
        fresh = {name: one for name, one in new.ephemerides.items() if one is not old.ephemerides.get(name)}
        return cls(list(new.ephemerides), replace(new, ephemerides=fresh))

    def applied_to(self, old: Navigation) -> Navigation:
        known = {**old.ephemerides, **self.news.ephemerides}
        return replace(self.news, ephemerides={name: known[name] for name in self.satellites})


_Sent = tuple[Epoch, _Change | None, Flags | None, SatelliteStates | None]
_Prepared = tuple[Epoch, Navigation, Flags | None, SatelliteStates | None]


@contextmanager
def prepared_epochs(
    read: Callable[..., Records], detector: Detector | None, satellites: Satellites | None, *, may_fork: bool
) -> Iterator[Iterator[_Prepared]]:
    """`read` takes `progress`. The detector may be used in another process, and is spent afterwards."""

    def produce(progress: Progress | None) -> Generator[_Sent, None, None]:
        last = Navigation()
        with closing(read(progress=progress)) as records:
            for epoch, navigation in with_navigation(records):
                change, last = None if navigation is last else _Change.between(last, navigation), navigation
                with np.errstate(all="ignore"):
                    states = satellites.at(epoch, navigation) if satellites else None
                yield epoch, change, detector.update(epoch) if detector else None, states

    with ExitStack() as stack:
        source: second_process.Producer[_Sent] = produce
        if may_fork and second_process.is_available():
            source = stack.enter_context(second_process.started(produce))
        progress = stack.enter_context(progress_bar())  # after the fork, since it starts a thread
        yield _restored(stack.enter_context(closing(source(progress))))


def _restored(sent: Iterable[_Sent]) -> Iterator[_Prepared]:
    navigation = Navigation()
    for epoch, change, flags, states in sent:
        navigation = change.applied_to(navigation) if change else navigation
        yield epoch, navigation, flags, states
