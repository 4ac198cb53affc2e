"""Output files that appear whole or not at all, and never in place of an input."""

import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cmts_ros.gnss import InputError

_WRITABLE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


def check_outputs(outputs: Iterable[Path | None], inputs: Iterable[Path | None]) -> None:
    """Refuse an output that is an input, lies in an input bag, or is named twice."""
    sources = [path for path in inputs if path is not None and path.exists()]
    seen: set[Path] = set()
    for output in filter(None, outputs):
        resolved = output.resolve()
        for source in sources:
            if (output.exists() and output.samefile(source)) or source.resolve() in resolved.parents:
                raise InputError(f"{output}: this would overwrite the input {source}; choose another name")
        if resolved in seen:
            raise InputError(f"{output}: named for two outputs; give each its own file")
        seen.add(resolved)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path to write to, which takes the place of `path` only if the block succeeds."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name a file")
    if path.exists() and not path.is_file():  # a device or a pipe cannot be replaced
        yield path
        return
    target = path.resolve()
    mode = stat.S_IMODE(target.stat().st_mode) if target.exists() else None
    if mode is not None and not mode & _WRITABLE:  # a rename would ignore that
        raise InputError(f"{path}: is write-protected; remove it, or choose another name")
    scratch = target.with_name(f".{target.name}.{os.getpid()}.part")
    try:
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            scratch.touch()
        except OSError as error:
            cause = "a file has its folder's name" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"{path}: cannot be written: {cause}; choose another place") from error
        yield scratch
        if mode is not None:
            with suppress(OSError):  # FAT has no permissions
                scratch.chmod(mode)
        scratch.replace(target)
    finally:
        if scratch.exists():
            scratch.unlink()
