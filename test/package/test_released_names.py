"""Names that programs import from where an earlier release had them."""

from importlib import import_module

import pytest

MOVED = {
    "cmts_ros.nodes.arguments": ("cmts_ros.launching.plan", "ARGUMENTS OPTIONS Parent Plan switch"),
    "cmts_ros.formats": ("cmts_ros.recordings", "read read_records"),
    "cmts_ros.formats.bags": ("cmts_ros.recordings.bags", "read_bag"),
    "cmts_ros.formats.broadcast": ("cmts_ros.gnss", "Broadcast"),
    "cmts_ros.formats.messages": ("cmts_ros.messages", "definitions"),
    "cmts_ros.formats.results": ("cmts_ros.results", "open_fixes"),
    "cmts_ros.gnss.screening": ("cmts_ros.screening", "Screen screened"),
    "cmts_ros.positioning": ("cmts_ros", "Note Signals Use"),
    "cmts_ros.report": ("cmts_ros.results", "Score Scorer Summary Truth read_truth"),
}


@pytest.mark.parametrize("old", MOVED)
def test_moved_names_are_still_found(old):
    new, names = MOVED[old]
    for name in names.split():
        assert getattr(import_module(old), name) is getattr(import_module(new), name)
