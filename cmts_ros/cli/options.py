"""Command-line flags, derived from the settings records."""

import argparse
from collections.abc import Callable, Mapping
from datetime import date
from pathlib import Path
from typing import Any, TypeVar

from cmts_ros.gnss.settings import Settings, Spec

_S = TypeVar("_S", bound=Settings)

# GPS time starts on the first. The last is well within the 8192 weeks that the readers accept.
_FIRST_DAY, _LAST_DAY = date(1980, 1, 6), date(2099, 12, 31)


def flag_name(name: str, spec: Spec) -> str:
    """`code_sigma_m` becomes `--code-sigma`; the unit is shown as the value's placeholder."""
    return "--" + name.removesuffix(f"_{spec.unit}").replace("_", "-")


def add_settings(
    parser: argparse.ArgumentParser,
    title: str,
    settings: type[Settings],
    *,
    omit: tuple[str, ...] = (),
    defaults: Mapping[str, Any] | None = None,
) -> None:
    group = parser.add_argument_group(title)
    for name, spec in settings.specs().items():
        if name in omit:
            continue
        default = "" if spec.default in (None, "") else " (default: %(default)s)"
        group.add_argument(
            flag_name(name, spec),
            dest=name,
            type=checked(spec),
            default=(defaults or {}).get(name, spec.default),
            metavar="|".join(spec.choices) or spec.unit.upper() or None,
            help=spec.description.replace("`", "") + default,
        )


def settings_from(arguments: argparse.Namespace, settings: type[_S]) -> _S:
    return settings(**{name: getattr(arguments, name) for name in settings.specs() if name in arguments})


def add_inputs(parser: argparse.ArgumentParser, what: str = "") -> None:
    parser.add_argument(
        "files",
        nargs="+",
        type=lambda text: Path("/dev/stdin" if text == "-" else text),
        metavar="FILE",
        help=what
        or "UBX, SBF, RINEX, RTCM 3, GnssLogger text or a bag, in any mix and order; - is standard input",
    )
    parser.add_argument(
        "--date", type=_date, metavar="YYYY-MM-DD", help="the day of an RTCM recording that has no ephemeris"
    )


def add_path(parser: argparse.ArgumentParser, *flags: str, metavar: str = "FILE", **options: Any) -> None:
    parser.add_argument(*flags, type=Path, metavar=metavar, **options)


def _date(text: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a date such as 2024-01-31") from None
    if not _FIRST_DAY <= day <= _LAST_DAY:
        raise argparse.ArgumentTypeError(f"{text} is not between {_FIRST_DAY} and {_LAST_DAY}")
    return day


def checked(spec: Spec) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            value = spec.kind(text)
        except ValueError:
            value = text
        if complaint := spec.complaint(value):
            raise argparse.ArgumentTypeError(complaint)
        return value

    return parse
