"""A copy of the receiver's bytes, which gives way when the disk is full."""

import errno
import io
import math
import os
from pathlib import Path

from cmts_ros.receiver.notices import Clock, Notices

_NAME_IN_FOLDER = "receiver.ubx"
_RETRY_S = 30.0  # someone may free space; the gap costs a reader of the file one damaged frame


class RawLog:
    def __init__(self, path: str, notices: Notices, clock: Clock) -> None:
        self._path = Path(os.path.expanduser(path), _NAME_IN_FOLDER if path.endswith("/") else "")
        self._notices = notices
        self._clock = clock
        self._file: io.FileIO | None = None
        self._failed_s = -math.inf

    def write(self, data: bytes) -> None:
        if not data or self._clock() - self._failed_s < _RETRY_S:
            return
        try:
            if self._file is None:
                self._file = _create(self._path)
                self._notices.tell(f"keeping the receiver's bytes in {self._file.name}")
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            self._failed_s = self._clock()
            cause = f"the raw log cannot be written ({error.strerror}), and fixes go on without it"
            self._notices.report("raw log", f"{self._path}: {cause}; free some space or change raw_log")
        else:
            self._notices.clear("raw log")

    def close(self) -> None:
        if self._file is not None:
            self._file.close()


def _create(path: Path) -> io.FileIO:
    """A new, unbuffered file: drive.ubx or, where that is taken, drive-2.ubx and so on."""
    if path.is_char_device() or path.is_block_device():
        raise OSError(errno.EINVAL, "it is a device")
    if path.is_dir():
        path /= _NAME_IN_FOLDER
    path.parent.mkdir(parents=True, exist_ok=True)
    name, number = path, 1
    while True:
        try:
            return io.FileIO(name, "x")
        except FileExistsError:
            number += 1
            name = path.with_stem(f"{path.stem}-{number}")
