"""`cmts survey`: a smoothed solve, whose verdicts go into a site's map."""

import argparse
from dataclasses import replace
from pathlib import Path

from cmts_ros.cli import options, solve
from cmts_ros.cli.processing import process
from cmts_ros.formats.common.output import check_outputs
from cmts_ros.gnss import InputError
from cmts_ros.site.learning import learn
from cmts_ros.site.rays import Survey
from cmts_ros.site.site import changing_site, read_site


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_path(
        parser, "--site", required=True, help="the map to add this run to; made if there is none"
    )
    solve.add_run_arguments(parser)
    parser.set_defaults(smooth=True)


def run(arguments: argparse.Namespace) -> None:
    if arguments.mode != "filter":
        raise InputError(f"a survey takes the filter's smoothed track; leave out --mode {arguments.mode}")
    job, survey = solve.job_from(arguments), Survey()
    check_outputs([*job.outputs, arguments.site], job.files)
    if arguments.site.exists():
        read_site(arguments.site)  # a bad one is refused before the long solve
    process(replace(job, on_fix=survey.add, at_end=lambda: _store(survey, arguments.site)))


def _store(survey: Survey, path: Path) -> list[tuple[str, str]]:
    if not (rays := survey.rays()):
        raise InputError(f"{path}: nothing to add, since no epoch has a good fix and a view of the sky")
    with changing_site(path) as site:
        added = learn(site, rays)
        site.simulated |= survey.simulated
    places = sum(int((each.rays_per_place > 0).sum()) for each in site.obstacles.values())
    news = f"{added:,} new rays" if added else "nothing new, since the map has this run or later ones"
    return [("Survey", f"{survey.epochs:,} epochs gave {news}"), ("Site", f"{path} knows {places:,} places")]
