"""Runs a generator on another core, as if it ran here: its warnings, progress and error come in turn."""

import gc
import logging
import os
import pickle
import signal
import sys
import threading
import traceback
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from typing import Any, BinaryIO, NoReturn, TypeVar

from cmts_ros.cli.progress import Progress
from cmts_ros.gnss import InputError
from cmts_ros.gnss.pickling import pickled

_T = TypeVar("_T")
Producer = Callable[[Progress | None], Generator[_T, None, None]]

# The second process is this far ahead at most, which is about a hundred epochs.
_PIPE_BYTES = 2**20
# Unpickling takes under half the time in batches, while its code is in the processor's cache.
_BATCH_MESSAGES = 64

_log = logging.getLogger("cmts_ros")


@dataclass
class _Progressed:
    done: int
    total: int


@dataclass
class _Ended:
    error: Exception | None = None


def is_available() -> bool:
    """A fork is safe on Linux in a process with one thread, and is of use only with a second core."""
    return sys.platform == "linux" and threading.active_count() == 1 and len(os.sched_getaffinity(0)) > 1


@contextmanager
def started(produce: Producer[_T]) -> Iterator[Producer[_T]]:
    """Yields a stand-in for `produce`, to be called once. The process does not outlive the block."""
    import fcntl  # not on every system

    read_end, write_end = os.pipe()
    with suppress(OSError):  # a smaller pipe is only slower
        fcntl.fcntl(write_end, fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    with open(read_end, "rb") as pipe:
        with open(write_end, "wb") as sending:
            if (pid := _fork()) == 0:
                pipe.close()  # so that writing fails if the first process is killed
                _serve(produce, sending)
        if pid is None:
            yield produce
            return
        try:
            yield lambda progress: _received(pipe, progress)
        finally:
            with suppress(ProcessLookupError, ChildProcessError):  # under a parent that ignores SIGCHLD
                os.kill(pid, signal.SIGTERM)
                os.waitpid(pid, 0)


def _fork() -> int | None:
    try:
        return os.fork()
    except OSError:  # a limit on processes or memory
        return None


def _messages(pipe: BinaryIO) -> Iterator[object]:
    while True:
        try:
            yield from pickle.load(pipe)  # only our own process writes there
        except (EOFError, pickle.UnpicklingError):
            raise OSError("the process that reads the recording was killed; check the free memory") from None


def _received(pipe: BinaryIO, progress: Progress | None) -> Generator[Any, None, None]:
    for message in _messages(pipe):
        if isinstance(message, _Ended):
            if message.error:
                raise message.error
            return
        if isinstance(message, logging.LogRecord):
            logging.getLogger(message.name).handle(message)
        elif not isinstance(message, _Progressed):
            yield message
        elif progress:
            progress(message.done, message.total)


def _serve(produce: Producer[Any], pipe: BinaryIO) -> NoReturn:
    batch: list[object] = []
    size = 2  # at first, while the other process has nothing to do

    def send(message: object) -> None:
        nonlocal size
        batch.append(message)
        if len(batch) >= size or isinstance(message, logging.LogRecord | _Ended):
            whole, batch[:], size = batch.copy(), [], min(size + 2, _BATCH_MESSAGES)
            pipe.write(pickled(whole))
            pipe.flush()

    class Forwarder(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            record.msg, record.args = record.getMessage(), None
            send(record)

    try:
        gc.freeze()  # what was inherited is not this process's to finalize
        # Ctrl-C is for the first process, whose SIGTERM then lets the readers remove their scratch files.
        signal.signal(signal.SIGINT, signal.SIG_IGN)
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        _log.handlers, _log.propagate = [Forwarder()], False
        with closing(produce(lambda done, total: send(_Progressed(done, total)))) as items:
            for item in items:
                send(item)
        send(_Ended())
    except Exception as error:
        send(_Ended(_portable(error)))
    finally:
        os._exit(0)  # past the first process's own clean-up, which is further up this stack


def _portable(error: Exception) -> Exception:
    """A bad input's error as it is. Any other is a bug, and needs its traceback."""
    return error if isinstance(error, InputError | OSError) else RuntimeError(traceback.format_exc())
