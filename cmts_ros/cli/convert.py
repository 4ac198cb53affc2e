"""`cmts convert`: a recording as RINEX or as a ROS 2 bag."""

import argparse
import re
from collections.abc import Iterable
from contextlib import ExitStack, closing
from pathlib import Path
from tempfile import TemporaryFile

from cmts_ros.cli import options
from cmts_ros.cli.progress import progress_bar
from cmts_ros.formats.common.output import check_outputs, replacing
from cmts_ros.formats.rinex.header import is_our_own
from cmts_ros.formats.rinex.navigation_writer import NavigationWriter
from cmts_ros.formats.rinex.observation_writer import ObservationWriter
from cmts_ros.gnss import Epoch, InputError, Record
from cmts_ros.recordings import read_records
from cmts_ros.recordings.bags import write_bag

_OBSERVATIONS = re.compile(r"\.(obs|rnx|\d\do)")
_NAVIGATION = re.compile(r"\.(nav|\d\d[np])")
# A folder's name may have a dot too, but letters alone after it ask for some other format.
_BAG = re.compile(r"|\.mcap|\.db3|\.(?!bz2$|7z$|rtcm3$).*[^a-z].*")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_inputs(parser)
    forms = (
        "NAME.obs for RINEX 3.04, with NAME.nav beside it; NAME.nav for the ephemerides alone; "
        "a new folder, NAME.mcap or NAME.db3 for a bag"
    )
    options.add_path(parser, "-o", "--output", required=True, metavar="OUT", help=forms)


def run(arguments: argparse.Namespace) -> None:
    output: Path = arguments.output
    observations, navigation = _rinex_paths(output)
    check_outputs([observations, navigation] if navigation else [output], arguments.files)
    with progress_bar() as progress:
        need_epochs = output != navigation
        records = read_records(
            arguments.files, date=arguments.date, progress=progress, need_epochs=need_epochs
        )
        with closing(records):
            if navigation:
                written = _write_rinex(records, observations, navigation)
            else:
                write_bag(output, records)
                written = [f"{output}: a ROS 2 bag"]
    print(*written, sep="\n")


def _rinex_paths(output: Path) -> tuple[Path | None, Path | None]:
    """The observation and navigation files that a name asks for; neither for a bag."""
    if str(output) == "-":
        raise InputError("-: convert cannot write to standard output; name a .obs or .nav file, or a folder")
    suffix = output.suffix.lower()
    if _OBSERVATIONS.fullmatch(suffix):
        return output, output.with_suffix(".NAV" if output.suffix.isupper() else ".nav")
    if _NAVIGATION.fullmatch(suffix):
        return None, output
    if _BAG.fullmatch(suffix):
        return None, None
    raise InputError(
        f"{output}: cannot write {suffix}; end the name in .obs or .nav, or name a folder for a bag"
    )


def _write_rinex(records: Iterable[Record], observations: Path | None, navigation: Path) -> list[str]:
    """Both files take their places only once both are whole. Returns a line about each."""
    with ExitStack() as stack:
        broadcast = NavigationWriter()
        epochs = None
        if observations:
            scratch = stack.enter_context(replacing(observations))
            # Beside the output, since the temporary folder may be small and in memory.
            folder = scratch.parent if scratch.is_file() else None
            epochs = ObservationWriter(stack.enter_context(TemporaryFile("w+", encoding="ascii", dir=folder)))
        for record in records:
            if not isinstance(record, Epoch):
                broadcast.add(record)
            elif epochs is not None:
                epochs.add(record)

        if observations and len(broadcast) and navigation.is_file() and not is_our_own(navigation):
            raise InputError(
                f"{navigation}: is another program's file, and the ephemerides of {observations.name} "
                "would overwrite it; move it, or choose another name"
            )
        written = []
        if epochs is not None:
            with scratch.open("w", encoding="ascii") as file:
                epochs.write(file)
            written.append(f"{observations}: {len(epochs)} epochs")
        if len(broadcast):
            with stack.enter_context(replacing(navigation)).open("w", encoding="ascii") as file:
                broadcast.write(file)
            written.append(f"{navigation}: {len(broadcast)} ephemerides")
        elif epochs is None:
            raise InputError(
                f"{navigation}: the input has no ephemeris to write; end the name in .obs instead"
            )
        else:
            written.append(f"{navigation}: not written, since the input has no ephemeris")
    return written
