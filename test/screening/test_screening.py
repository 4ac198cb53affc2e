"""Observables that contradict one another: the clean twin comes out, or they are left out and named."""

from dataclasses import replace

import numpy as np
import pytest
from support.drives import drive, without

from cmts_ros import Epoch, GpsTime
from cmts_ros.gnss.constants import SPEED_OF_LIGHT_MPS
from cmts_ros.gnss.ephemeris import StateEphemeris
from cmts_ros.gnss.epoch import MEASURED_COLUMNS, SLIP
from cmts_ros.gnss.signals import channel_id, frequency_hz
from cmts_ros.screening import Screen, screened

CODE, CARRIER, DOPPLER, STRENGTH = "pseudorange_m", "carrier_cycles", "doppler_hz", "cn0_dbhz"
START = GpsTime(2304, 216_000.0)
SIGNALS = {"G": (7, "1C", "2L"), "R": (6, "1C"), "E": (6, "1C", "7Q"), "C": (6, "2I"), "J": (1, "1C")}


def sky(count=12, interval_s=1.0, aligned=False, noise_m=0.3):
    """Straight ranges with a drifting clock. Carriers start at their code, or anywhere."""
    rng = np.random.default_rng(3)
    names, ranges_m, rates_mps = [], [], []
    for system, (satellites, *signals) in SIGNALS.items():
        for number, rate_mps in enumerate(np.linspace(-650, 600, satellites), start=1):
            names += [(f"{system}{number:02d}", signal) for signal in signals]
            ranges_m += [rng.uniform(2e7, 2.5e7)] * len(signals)
            rates_mps += [rate_mps + rng.uniform(-40, 40) + 90] * len(signals)
    carrier_hz = np.array([frequency_hz(name[0], signal[0], int(name[1:]) - 4) for name, signal in names])
    per_metre, strength = carrier_hz / SPEED_OF_LIGHT_MPS, rng.uniform(30, 50, len(names))
    ambiguity_m = rng.uniform(-9, 9, len(names)) * (1 if aligned else 1e6)
    epochs = []
    for second in np.arange(count) * interval_s:
        range_m = ranges_m + np.multiply(rates_mps, second)
        columns = {
            CODE: range_m + rng.normal(0, noise_m, len(names)),
            CARRIER: (range_m + ambiguity_m) * per_metre,
            DOPPLER: -(rates_mps + rng.normal(0, 0.02, len(names))) * per_metre,
            STRENGTH: strength,
        }
        channel = [channel_id(*name) for name in names]
        epochs.append(Epoch.build(START.plus(second), channel, frequency_hz=carrier_hz, **columns))
    return epochs


def rows(epoch, which):
    """Of a system such as `G`, of a band such as `G2`, or all for ``."""
    return np.array(
        [(s[0] + b).startswith(which) for s, b in zip(epoch.satellite, epoch.signal, strict=True)]
    )


def scaled(which, factor, *columns):
    def edit(epoch):
        factors = np.where(rows(epoch, which), factor(epoch) if callable(factor) else factor, 1.0)
        return replace(epoch, **{name: getattr(epoch, name) * factors for name in columns})

    return edit


def rebuilt(epoch, kept=slice(None), **changes):
    columns = {name: getattr(epoch, name) for name in ("channel", *MEASURED_COLUMNS)} | changes
    return Epoch.build(epoch.time, **{name: column[kept] for name, column in columns.items()})


def relabelled(**bands):
    def edit(epoch):
        channel, carrier_hz = epoch.channel.copy(), epoch.frequency_hz.copy()
        for which, signal in bands.items():
            own = rows(epoch, which)
            channel[own] = channel[own] & ~0xFFFF | ord(signal[0]) << 8 | ord(signal[1])
            carrier_hz[own] = frequency_hz(which[0], signal[0])
        return rebuilt(epoch, channel=channel, frequency_hz=carrier_hz)

    return edit


def wavelength_m(epoch):
    return SPEED_OF_LIGHT_MPS / epoch.frequency_hz


def run(records):
    said = []
    return [record for record in screened(records, said.append) if isinstance(record, Epoch)], said


def assert_same(epochs, twins):
    for epoch, twin in zip(epochs, twins, strict=True):
        assert epoch.time - twin.time == pytest.approx(0, abs=1e-9)
        for name in ("channel", "tracking", *MEASURED_COLUMNS):
            np.testing.assert_allclose(getattr(epoch, name), getattr(twin, name), rtol=1e-12, err_msg=name)


REPAIRS = {
    "carrier phases of BeiDou 2I, Galileo 1C 7Q, GPS 1C 2L": scaled("", -1, CARRIER),
    "carrier phases of GLONASS 1C have the opposite sign": scaled("R", -1, CARRIER),
    "Doppler shifts of GPS 2L have the opposite sign": scaled("G2", -1, DOPPLER),
    "Doppler shifts of QZSS 1C have the opposite sign": scaled("J", -1, DOPPLER),
    "are in metres, which": scaled("", wavelength_m, CARRIER),
    "opposite sign and are in metres per second": scaled("", lambda epoch: -wavelength_m(epoch), DOPPLER),
    "are 10 times too large": scaled("E", 10, CARRIER),
    "GPS 1C 2L are in kilometres": scaled("G", 1e-3, CODE),
    "GPS 2L have the wavelength of band 1": scaled("G2", 1575.42 / 1227.6, DOPPLER),
    "BeiDou 1I have the frequency of band 2": relabelled(C2="1I"),
    "Galileo 5Q have the frequency of band 7": relabelled(E7="5Q"),
}


@pytest.mark.parametrize("words", REPAIRS)
@pytest.mark.parametrize(("interval_s", "aligned"), [(1.0, False), (0.2, True), (30.0, False)])
def test_what_is_certain_is_repaired_from_the_first_epoch_and_said_once(words, interval_s, aligned):
    clean = sky(25, interval_s, aligned, noise_m=0.1)
    epochs, said = run(map(REPAIRS[words], clean))
    assert_same(epochs, clean)
    assert [words in text for text in said] == [True]
    assert run(epochs) == (epochs, [])


def test_single_carriers_of_several_systems_show_their_sign_together():
    clean = []
    for epoch in sky(aligned=True):
        is_kept = np.isin(epoch.satellite, ["R01", "C01", "J01"])
        clean.append(replace(epoch, carrier_cycles=np.where(is_kept, epoch.carrier_cycles, np.nan)))
    assert_same(run(map(scaled("", -1, CARRIER), clean))[0], clean)


def test_swapped_bands_go_back_under_their_own_names():
    assert_same(run(map(relabelled(G1="2L", G2="1C"), sky()))[0], sky())


@pytest.mark.parametrize("absent", [DOPPLER, CARRIER])
def test_the_code_alone_is_witness_enough(absent):
    clean = list(map(without(absent), sky()))
    assert_same(run(map(scaled("", -1, CARRIER, DOPPLER), clean))[0], clean)


def test_a_slower_system_is_judged_over_its_own_interval():
    clean = [rebuilt(epoch, rows(epoch, "G") | (index % 3 == 0)) for index, epoch in enumerate(sky())]
    assert_same(run(map(scaled("E", -1, DOPPLER), clean))[0], clean)


def test_a_sign_that_turns_in_mid_stream_is_followed_with_a_slip_mark():
    clean = sky(20)
    epochs, _ = run(clean[:9] + list(map(scaled("G", -1, CARRIER), clean[9:])))
    assert_same(epochs[12:], clean[12:])
    assert (epochs[11].tracking == SLIP * rows(clean[11], "G")).all()


@pytest.mark.parametrize(
    ("factor", "column", "words"),
    [
        (0.0, DOPPLER, "show 0 times the motion"),
        (1.07, CARRIER, "show 1.07 times the motion"),
        (
            lambda epoch: np.random.default_rng(int(epoch.time.tow_s)).random(len(epoch)),
            CARRIER,
            "do not follow",
        ),
        (7.0, CODE, "pseudoranges of GPS 1C show 7 times the motion of carrier and Doppler"),
        (4.0, STRENGTH, "not in dB-Hz"),
        (1 / 250, STRENGTH, "not in dB-Hz"),
        (-3.0, STRENGTH, "not in dB-Hz"),
    ],
)
def test_what_cannot_be_explained_is_left_out_and_named(factor, column, words):
    epochs, said = run(map(scaled("G1", factor, column), sky()))
    assert_same(epochs, map(scaled("G1", np.nan, column), sky()))
    assert [words in text and "left out" in text for text in said] == [True]


@pytest.mark.parametrize("which", ["", "E7", "J"])
def test_strength_digits_become_the_middle_of_their_six_decibels(which):
    clean = sky()
    digits = scaled(which, lambda epoch: 1 / epoch.cn0_dbhz, STRENGTH)
    given = [
        replace(e, cn0_dbhz=np.where(digits(e).cn0_dbhz < 2, e.cn0_dbhz // 6, e.cn0_dbhz)) for e in clean
    ]
    epochs, said = run(given)
    assert np.abs(epochs[0].cn0_dbhz - clean[0].cn0_dbhz).max() <= 3
    assert ["scale of 1 to 9" in text for text in said] == [True]


def as_digits(epoch):
    return replace(epoch, cn0_dbhz=epoch.cn0_dbhz // 6)


@pytest.mark.parametrize("interval_s", [0.1, 1.0])
def test_a_system_that_starts_weak_is_not_taken_for_digits(interval_s):
    given = sky(round(25 / interval_s), interval_s)
    for index, epoch in enumerate(given[: round(20 / interval_s)]):
        weak = np.where(rows(epoch, "E"), 6.0 + (np.arange(len(epoch)) + index) % 4, epoch.cn0_dbhz)
        given[index] = replace(epoch, cn0_dbhz=weak)
    assert run(given) == (given, [])


@pytest.mark.parametrize("edit", [scaled("G", 1e-3, CODE), scaled("", 4, STRENGTH), as_digits])
def test_a_unit_is_not_changed_for_one_epoch_nor_after_its_fault(edit):
    clean = sky()
    epochs, said = run([edit(clean[0]), *clean[1:]])
    assert epochs[1:] == clean[1:]
    assert np.isnan(epochs[0].pseudorange_m + epochs[0].cn0_dbhz)[rows(clean[0], "G")].all()
    assert ["only at a single epoch" in text for text in said] == [True]
    assert run([*map(edit, clean[:5]), *clean[5:]])[0][5:] == clean[5:]


def test_a_sign_that_comes_right_again_is_no_longer_turned():
    clean = sky(20)
    epochs, _ = run([*map(scaled("", -1, DOPPLER), clean[:9]), *clean[9:]])
    assert_same(epochs[:9], clean[:9])
    assert epochs[12:] == clean[12:]


def test_noise_slips_clock_steps_and_fading_are_no_contradiction():
    rng = np.random.default_rng(5)
    epochs = []
    for index, epoch in enumerate(sky(150, noise_m=5.0)):
        size, is_indoors = len(epoch), index > 140
        reflected_m = 150 * rng.random(size) * (rng.random(size) < 0.2)
        slips = 1e4 * rng.normal(size=size) * (rng.random(size) < 0.1)
        changes = {
            CODE: epoch.pseudorange_m + reflected_m + 299_792.458 * (index // 7),
            CARRIER: epoch.carrier_cycles + (np.nan if is_indoors else slips),
            STRENGTH: np.full(size, 8.0) if is_indoors else epoch.cn0_dbhz,
        }
        epochs.append(rebuilt(epoch, rng.random(size) < 0.7, **changes))
    for start in range(0, 130, 16):
        assert run(epochs[start:]) == (epochs[start:], [])


def test_the_steered_code_of_sbas_is_no_contradiction():
    def as_sbas(epoch):
        channel = np.where(rows(epoch, "G1"), epoch.channel + (ord("S") - ord("G") << 24), epoch.channel)
        return rebuilt(scaled("G1", 0.92, CARRIER, DOPPLER)(epoch), channel=channel)

    epochs = list(map(as_sbas, sky()))
    assert run(epochs) == (epochs, [])


def test_only_the_first_epoch_waits_and_the_order_is_kept():
    screen, (first, second, third) = Screen(pytest.fail), sky(3)
    orbit = glonass_orbit(1, -3)
    passed = [screen.feed(record) for record in (orbit, first, orbit, second, third)]
    assert passed == [[orbit], [], [], [first, orbit, second], [third]]


def glonass_orbit(slot, channel):
    still = dict.fromkeys(("position_m", "velocity_mps", "acceleration_mps2"), (0.0, 0.0, 0.0))
    return StateEphemeris(
        satellite=f"R{slot:02d}", kind="FDMA", toe_s=START.seconds, glonass_channel=channel,
        clock_bias_s=0.0, clock_drift_sps=0.0, **still,
    )  # fmt: skip


def with_r01_on_channel_6(epoch):
    own = np.array(epoch.satellite) == "R01"
    return replace(epoch, frequency_hz=np.where(own, frequency_hz("R", "1", 6), epoch.frequency_hz))


@pytest.mark.parametrize("orbits", [[], [glonass_orbit(1, -3)]])
def test_a_wrong_glonass_channel_shows_in_a_carrier_that_started_at_its_code(orbits):
    clean = sky(aligned=True)
    epochs, said = run([*orbits, *map(with_r01_on_channel_6, clean)])
    assert_same(epochs, clean)
    assert ["R01 is on -3 and not 6" in text for text in said] == [True]


@pytest.mark.parametrize(("edit", "broadcast"), [(with_r01_on_channel_6, -3), (lambda epoch: epoch, 6)])
def test_a_disputed_glonass_channel_is_left_out_until_the_ranges_tell(edit, broadcast):
    clean = sky(30)
    epochs, said = run([glonass_orbit(1, broadcast), *map(edit, clean)])
    assert [s for s, hz in zip(clean[0].satellite, epochs[0].doppler_hz, strict=True) if np.isnan(hz)] == [
        "R01"
    ]
    assert_same(epochs[25:], clean[25:])
    assert "different GLONASS frequency channels" in said[0]


@pytest.mark.parametrize(
    ("off_s", "words"), [(0, ""), (-18, "18 s early"), (1, "1 s late"), (0.5, "0.5 s late")]
)
def test_time_tags_are_checked_against_the_orbits(off_s, words):
    simulated = drive(duration_s=40.0)
    clean = simulated.epochs[:5]
    given = [replace(epoch, time=epoch.time.plus(off_s)) for epoch in clean]
    epochs, said = run([*simulated.navigation.ephemerides.values(), *given])
    assert_same(epochs, clean if off_s == round(off_s) else given)
    assert [words in text for text in said] == [True] * bool(off_s)


@pytest.mark.parametrize("wrong", [range(1), range(7, 8), range(4), range(5, 12)], ids=str)
@pytest.mark.parametrize("off_s", [-1, 18])
def test_a_shift_of_the_tags_needs_two_epochs_and_ends_with_its_fault(wrong, off_s):
    simulated = drive(duration_s=40.0)
    clean = simulated.epochs[:16]
    given = [replace(e, time=e.time.plus(off_s * (index in wrong))) for index, e in enumerate(clean)]
    epochs, said = run([*simulated.navigation.ephemerides.values(), *given])
    # Only at the start of a stream does an epoch wait to be confirmed.
    lost = None if wrong == range(4) else wrong[0]
    assert_same(epochs, [epoch for index, epoch in enumerate(clean) if index != lost])
    outcome = "only at a single epoch" if len(wrong) == 1 else "which is repaired"
    assert [f"are {abs(off_s)} s" in text and outcome in text for text in said] == [True]


def on_l1(epoch, view):
    return rebuilt(epoch, np.flatnonzero(rows(epoch, "G1"))[view])


def test_six_satellites_show_whole_seconds_and_one_bad_range_among_them_does_not():
    simulated = drive(duration_s=40.0)
    orbits, clean = list(simulated.navigation.ephemerides.values()), on_l1(simulated.epochs[0], slice(6))
    assert len(set(clean.satellite)) == 6
    pair = [clean, on_l1(simulated.epochs[1], slice(6))]
    assert_same(run([*orbits, *(replace(epoch, time=epoch.time.plus(-18)) for epoch in pair)])[0], pair)
    for error_m in np.vstack([np.eye(6) * size_m for size_m in (300, 1000, 5000)]):
        assert not run([*orbits, replace(clean, pseudorange_m=clean.pseudorange_m + error_m)])[1]


@pytest.mark.parametrize(
    ("views", "is_left_out"),
    [([slice(None)], True), ([slice(3), slice(1, 4)], True), ([slice(3), slice(3)], False)],
)
def test_a_system_whose_ranges_are_of_another_second_is_left_out(views, is_left_out):
    simulated = drive(duration_s=40.0)
    records = list(simulated.navigation.ephemerides.values())
    # QZSS's orbits have GPS's form, so the same satellites serve for a second system.
    records += [replace(orbit, satellite=f"J{orbit.satellite[1:]}") for orbit in records]
    for second, view in zip((10, 20), views, strict=False):
        earlier, epoch = on_l1(simulated.epochs[second], view), simulated.epochs[second + 1]
        channel = np.concatenate([epoch.channel, earlier.channel + (ord("J") - ord("G") << 24)])
        code_m = [*epoch.pseudorange_m, *earlier.pseudorange_m]
        records.append(Epoch.build(epoch.time, channel, pseudorange_m=code_m))
    mended, said = run(records)
    assert (mended[-1].satellite == epoch.satellite) == is_left_out
    assert ["time tags of QZSS are 1.0 s late" in text for text in said] == [True] * is_left_out
