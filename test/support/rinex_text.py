"""Small RINEX files, written out from the format's tables and not by the package's writer."""

from support.records import everything


def line(content, label):
    return f"{content:<60}{label}\n"


def header(*lines, version=3.04, file_type="OBSERVATION DATA", system="M"):
    first = line(f"{version:9.2f}{'':11}{file_type:<20}{system}", "RINEX VERSION / TYPE")
    return first + "".join(lines) + line("", "END OF HEADER")


def types_3(system, names):
    return line(f"{system}  {len(names.split()):3d} {names}", "SYS / # / OBS TYPES")


def types_2(names):
    return line(
        f"{len(names.split()):6d}" + "".join(f"{name:>6}" for name in names.split()), "# / TYPES OF OBSERV"
    )


def fields(*values):
    """A value is a number, None, or a number with its loss-of-lock digit."""
    pairs = (value if isinstance(value, tuple) else (value, " ") for value in values)
    return "".join(" " * 16 if number is None else f"{number:14.3f}{lock} " for number, lock in pairs)


def epoch_3(second, satellites, flag=0):
    start = f"> 2024 03 05 12 {second // 60:02.0f}{second % 60:11.7f}  {flag}{len(satellites):3d}\n"
    return start + "".join(name + fields(*values) + "\n" for name, values in satellites.items())


def epoch_2(second, satellites, flag=0):
    names = list(satellites)
    listed = ("\n" + " " * 32).join("".join(names[start : start + 12]) for start in range(0, len(names), 12))
    text = f" 24  3  5 12{second // 60:3.0f}{second % 60:11.7f}  {flag}{len(names):3d}{listed}\n"
    for values in satellites.values():
        text += "".join(fields(*values[start : start + 5]) + "\n" for start in range(0, len(values), 5))
    return text


def event(version, flag, *lines):
    return f"{'>' if version >= 3 else '':<{31 if version >= 3 else 28}}{flag}{len(lines):3d}\n" + "".join(
        lines
    )


def recording(version, seconds=range(6), satellites=("G05", "G07", "E11"), offset_m=0.0):
    """Two bands of each satellite, so that RINEX 2 needs a second line, which is blank for G07."""
    if version < 3:
        text, epoch = header(types_2("C1 L1 D1 S1 C5 L5 S5"), version=version), epoch_2
    else:
        text, epoch = header(*(types_3(system, "C1C L1C D1C S1C C5Q L5Q S5Q") for system in "GE")), epoch_3
    for second in seconds:
        observed = {}
        for name in satellites:
            range_m = 2.1e7 + 1e5 * int(name[1:]) + 321.123 * second + offset_m
            second_band = (None,) * 3 if name == "G07" else (range_m + 2, range_m * 3.9, 41.5)
            observed[name] = (range_m, range_m * 5.25, -1687.5, 45.25, *second_band)
        text += epoch(second, observed)
    return text


def navigation_record(start, numbers, indent=4):
    texts = [" " * 19 if number is None else f"{number:19.12E}" for number in numbers]
    lines = [start + "".join(texts[:3])]
    lines += [" " * indent + "".join(texts[index : index + 4]) for index in range(3, len(texts), 4)]
    return "\n".join(lines) + "\n"


def kepler_numbers(toe_s=216_000.0, week=2304):
    """For 5 March 2024 at noon, in the order of a GPS record."""
    return [
        1e-4, -2e-12, 0.0, 17, -31.5, 4.5e-9, 1.25, -1.5e-6, 0.011, 7.5e-6, 5153.625, toe_s, 3e-8, -2.5,
        -6e-8, 0.96, 250.25, 0.75, -8e-9, 2e-10, 1, week, 0, 2.0, 0, -1.1e-8, 17, toe_s - 7182, 4.0,
    ]  # fmt: skip


def glonass_numbers(channel):
    return [2e-5, 1e-12, 215_100, 11000.5, -1.5, 1e-9, 0, -9000.25, 2.0, 0, channel, 21000.75, 1.25, -2e-9, 0]


def navigation(day=5, channel=-4):
    ionosphere = [
        line(f"{name} " + "".join(f"{value:12.4E}" for value in values), "IONOSPHERIC CORR")
        for name, values in (("GPSA", (day * 1e-9, 2e-8, -6e-8, -1e-7)), ("GPSB", (9e4, 2e4, -2e5, -7e4)))
    ]
    text = header(*ionosphere, line("    18", "LEAP SECONDS"), file_type="N: GNSS NAV DATA")
    for name in ("G05", "G07"):
        text += navigation_record(f"{name} 2024 03 {day:02d} 12 00 00", kepler_numbers((day - 2.5) * 86_400))
    return text + navigation_record(f"R02 2024 03 {day:02d} 11 45 00", glonass_numbers(channel))


def saved(folder, content, name="file"):
    path = folder / name
    path.write_bytes(content.encode("latin-1") if isinstance(content, str) else content)
    return path


def read_text(folder, content, **options):
    return everything(saved(folder, content), **options)
