"""The `cmts` command. Each subcommand is a module with `add_arguments(parser)` and `run(arguments)`."""

import argparse
import errno
import gc
import logging
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from typing import NoReturn

_VERSION = "1.0.0"  # as in package.xml
_COMMANDS = {
    "detect": "flag multipath in a recording; needs no ephemeris",
    "solve": "compute fixes from a recording",
    "survey": "add a run to a site's map of what blocks the sky",
    "forecast": "say from a site's map where and when GNSS will be good",
    "design": "print the test's threshold and its smallest detectable jump and ramp",
    "simulate": "write a simulated UBX log with its truth and labels",
    "convert": "convert a recording to a ROS 2 bag or to RINEX",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(prog="cmts", description="GNSS multipath detection and fault-excluded positioning.")
    parser.add_argument("--version", action="version", version=f"cmts {_VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in _COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if argv[:1] == [name]:  # only the chosen command pays for its imports
            module = import_module(f"cmts_ros.cli.{name}")
            module.add_arguments(subparser)
            # Intermixed, so that files may stand on either side of an option.
            arguments = subparser.parse_intermixed_args(argv[1:])
            arguments.run = module.run
            return arguments
    return parser.parse_args(argv)


@contextmanager
def _importing(*, is_own_process: bool) -> Iterator[None]:
    """What is imported lasts, so the garbage collector need not go through it, now or later."""
    if is_own_process:
        gc.disable()
    yield
    if is_own_process:
        gc.freeze()
        gc.enable()


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command. The exit status is 0 for success and 2 for bad usage or input."""
    for number in (signal.SIGTERM, signal.SIGHUP):  # like Ctrl-C, they must leave no part of a file behind
        if argv is None and signal.getsignal(number) != signal.SIG_IGN:  # as `nohup` sets it
            signal.signal(number, _stop)
    sys.stderr = sys.stderr or Path(os.devnull).open("w")  # noqa: SIM115
    try:
        return _run(argv)
    except KeyboardInterrupt:
        return 130
    finally:
        try:
            print(end="", flush=True)
        except OSError:  # Python would try again at its exit, and complain
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _stop(number: int, _: object) -> NoReturn:
    signal.signal(number, signal.SIG_IGN)  # a terminal that closes sends its signal twice
    sys.exit(128 + number)


def _refuse_looping_links(arguments: argparse.Namespace) -> None:
    values = (
        each for value in vars(arguments).values() for each in (value if type(value) is list else [value])
    )
    for path in (value for value in values if isinstance(value, Path)):
        try:
            path.stat()
        except OSError as error:
            if error.errno == errno.ELOOP:
                raise


def _run(argv: Sequence[str] | None) -> int:
    # On matrices this small, BLAS threads cost more than they give. This must precede NumPy's import.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with _importing(is_own_process=argv is None):
        from cmts_ros.gnss.errors import InputError

        arguments = _parse(list(sys.argv[1:] if argv is None else argv))
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("cmts: warning: %(message)s"))
    logger = logging.getLogger("cmts_ros")
    logger.addHandler(handler)
    try:
        _refuse_looping_links(arguments)
        arguments.run(arguments)
        print(end="", flush=True)
    except BrokenPipeError:
        return 141
    except InputError as error:
        print(f"cmts: {error}", file=sys.stderr)
        return 2
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        print(f"cmts: {place}{error.strerror or error}", file=sys.stderr)
        return 2
    finally:
        logger.removeHandler(handler)
    return 0
