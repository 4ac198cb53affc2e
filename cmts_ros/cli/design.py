"""`cmts design`: the threshold of the printed test, and the smallest jump and ramp that it detects."""

import argparse
import json
from dataclasses import asdict

from cmts_ros.cli.options import add_settings, settings_from
from cmts_ros.detection import DetectorSettings
from cmts_ros.detection.design import design
from cmts_ros.detection.settings import PAPER_CODE_SIGMA_M


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    add_settings(parser, "the test", DetectorSettings, omit=("hold_s",), defaults={"profile": "paper"})
    parser.epilog = (
        "The figures are for white noise of the given sigmas. The adaptive profile learns its noise, "
        "so `cmts detect` writes its smallest detectable jump and ramp for each signal and epoch."
    )


def run(arguments: argparse.Namespace) -> None:
    settings = settings_from(arguments, DetectorSettings)
    pfa = settings.false_alarm_probability
    code_sigma_m = settings.code_sigma_m or PAPER_CODE_SIGMA_M
    result = design(settings.window, pfa, settings.pmd, code_sigma_m, settings.carrier_sigma_m)
    if arguments.json:
        print(json.dumps(asdict(result)))
        return
    print(
        f"B = {settings.window}, false alarm {pfa:g}, missed detection {settings.pmd:g}, "
        f"code sigma {code_sigma_m:g} m, carrier sigma {settings.carrier_sigma_m:g} m\n"
        f"threshold                {result.threshold:8.4f}\n"
        f"non-centrality           {result.noncentrality:8.4f}\n"
        f"minimum detectable jump  {result.mdj_m:8.4f} m\n"
        f"minimum detectable ramp  {result.mdr_m_per_sample:8.4f} m per sample"
    )
