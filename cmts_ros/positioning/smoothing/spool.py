"""A list that lives in a temporary file, so that a day's log needs little memory."""

import pickle
from array import array
from tempfile import TemporaryFile, gettempdir
from typing import Generic, TypeVar

from cmts_ros.gnss import InputError
from cmts_ros.gnss.pickling import pickled

_T = TypeVar("_T")


class Spool(Generic[_T]):
    def __init__(self) -> None:
        self._file = TemporaryFile(buffering=0)  # noqa: SIM115
        self._ends = array("q", [0])

    def __len__(self) -> int:
        return len(self._ends) - 1

    def __getitem__(self, index: int) -> _T:
        start, end = self._ends[index], self._ends[index + 1]
        self._file.seek(start)
        return pickle.loads(self._file.read(end - start))  # the file has no name, and holds only our own

    def append(self, item: _T) -> None:
        data = memoryview(pickled(item))
        self._file.seek(self._ends[-1])
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            raise InputError(
                f"smoothing cannot write to {gettempdir()}: {error.strerror}; point TMPDIR at a larger disk"
            ) from error
        self._ends.append(self._file.tell())

    def clear(self) -> None:
        del self._ends[1:]

    def close(self) -> None:
        self._file.close()
