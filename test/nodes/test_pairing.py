import support.ros  # noqa: F401  # isort: skip

import random

import numpy as np
import pytest
from support.results import CHANNELS, START, flags_at

from cmts_ros.gnss import Epoch, Navigation
from cmts_ros.nodes.positioning.pairing import Pairing
from cmts_ros.screening.second_receiver import SecondEpochs


def pairing(**options):
    return Pairing(timeout_s=1.0, epochs=8, revisions=4, **options)


def add_epoch(to, time_s, revision=0):
    to.add_epoch(time_s, Epoch.build(START.plus(time_s), CHANNELS), revision)


def add_flags(to, time_s, **columns):
    flags = flags_at(time_s, **columns)
    to.flags.add(flags.time, flags)


def released(of):
    """For each epoch that is ready: its time, and whether it has flags."""
    return [(paired.header, paired.flags is not None) for paired in of.ready()]


def test_result_does_not_depend_on_the_order_of_arrival():
    for seed in range(200):
        pairs, results = pairing(), []
        topics = [
            [(add_epoch, pairs, time_s, 1 + time_s // 2) for time_s in range(6)],
            [(add_flags, pairs, time_s) for time_s in range(6)],
            [(pairs.add_navigation, revision, Navigation(leap_s=revision)) for revision in (1, 2, 3)],
        ]
        order = [topic for topic in topics for _ in topic]
        random.Random(seed).shuffle(order)
        for topic in order:
            function, *arguments = topic.pop(0)
            function(*arguments)
            results += [(p.header, p.flags.time - START, p.navigation.leap_s) for p in pairs.ready()]
        assert results == [(time_s, time_s, 1 + time_s // 2) for time_s in range(6)]


def test_dead_detector_costs_one_wait_and_is_waited_for_again_when_it_is_back():
    pairs = pairing()
    add_epoch(pairs, 0)
    pairs.pass_time(1.0)
    assert released(pairs) == []
    pairs.pass_time(0.25)
    assert released(pairs) == [(0, False)]
    add_epoch(pairs, 1)
    assert released(pairs) == [(1, False)]
    add_flags(pairs, 1)
    add_epoch(pairs, 2)
    assert released(pairs) == []
    add_flags(pairs, 2)
    assert released(pairs) == [(2, True)]


def test_epoch_whose_flags_were_lost_does_not_hold_up_the_next():
    pairs = pairing()
    add_epoch(pairs, 0)
    add_epoch(pairs, 1)
    add_flags(pairs, 1)
    assert released(pairs) == [(0, False), (1, True)]
    assert pairs.flags.is_awaited


def test_looping_bag_gets_the_flags_of_each_pass():
    pairs = pairing()
    for lap in range(3):
        for time_s in range(2):
            add_epoch(pairs, time_s)
            assert released(pairs) == []
            add_flags(pairs, time_s, dof=[lap] * 4)
            assert [paired.flags.dof[0] for paired in pairs.ready()] == [lap]


def test_bag_that_starts_between_snapshots_waits_once_and_then_takes_the_first():
    pairs = pairing(use_flags=False)
    add_epoch(pairs, 0, revision=9)
    assert released(pairs) == []
    pairs.pass_time(1.25)
    add_epoch(pairs, 1, revision=9)
    assert [paired.navigation.leap_s for paired in pairs.ready()] == [None, None]
    pairs.add_navigation(9, Navigation(leap_s=18))
    add_epoch(pairs, 2, revision=9)
    assert [paired.navigation.leap_s for paired in pairs.ready()] == [18]


def test_flags_for_other_signals_are_not_used():
    pairs = pairing()
    add_epoch(pairs, 0)
    add_flags(pairs, 0, channel=np.array(CHANNELS[:2]))
    assert released(pairs) == [(0, False)]


def test_queues_are_bounded():
    pairs = pairing()
    for time_s in range(9):
        add_epoch(pairs, time_s)
        pairs.add_navigation(1 + time_s, Navigation())
    assert len(released(pairs)) == 9
    assert [revision for revision in range(1, 10) if revision in pairs.revisions] == [6, 7, 8, 9]


@pytest.mark.parametrize(
    ("second_s", "late_s", "paired", "longest_s", "why"),
    [
        (np.arange(20) / 4, 0.125, 20, 0.125, None),
        (np.arange(40) / 8, -0.125, 20, 0.0, None),
        (np.arange(5.0), 0.125, 5, 0.125, "every 1.00 s"),
        (np.arange(20) / 4, 2.0, 0, 0.0, "late or has stopped"),
        (np.arange(4) / 4, 0.125, 4, 0.0, "late or has stopped"),
        ([], 0.0, 0, 0.0, "sent nothing"),
    ],
)
def test_a_second_receiver_is_waited_for_only_while_it_is_due(second_s, late_s, paired, longest_s, why):
    pairs, partners = pairing(use_flags=False), []
    pairs.second = SecondEpochs()
    for now_s in np.arange(-1, 40) / 8:
        if now_s >= 0 and now_s % 0.25 == 0:
            add_epoch(pairs, now_s)
        partners += [(each.header, each.epoch.corrections.second, now_s) for each in pairs.ready()]
        if now_s - late_s in second_s:  # by a clock that is 3 ms off
            pairs.second.add(Epoch.build(START.plus(now_s - late_s - 0.003), CHANNELS))
        partners += [(each.header, each.epoch.corrections.second, now_s) for each in pairs.ready()]
        pairs.pass_time(0.125)
    waits_s = [solved_s - time_s for time_s, _, solved_s in partners]
    offsets_s = [second.time - START - time_s for time_s, second, _ in partners if second]
    assert len(waits_s) == 20 and max(waits_s) <= 0.375 and max(waits_s[10:]) == longest_s
    assert len(offsets_s) == paired and offsets_s == pytest.approx([-0.003] * len(offsets_s))
    assert why is None or why in pairs.second.why_missing(START.plus(4.75))
