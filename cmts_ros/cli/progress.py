"""A progress bar, for a terminal only."""

import logging
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec

Progress = Callable[[int, int], None]


@contextmanager
def progress_bar(unit: str = "B", label: str = "") -> Iterator[Progress | None]:
    """Yield a function that takes the work done and its total, or None if nobody would see a bar."""
    if not sys.stderr.isatty() or find_spec("tqdm") is None:
        yield None
        return
    from tqdm import tqdm

    with tqdm(desc=label, unit=unit, unit_scale=True, leave=False, dynamic_ncols=True) as bar:

        def show(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        def make_room(record: logging.LogRecord) -> bool:
            bar.clear()
            return True

        handlers = list(logging.getLogger("cmts_ros").handlers)
        for handler in handlers:
            handler.addFilter(make_room)
        try:
            yield show
        finally:
            for handler in handlers:
                handler.removeFilter(make_room)
