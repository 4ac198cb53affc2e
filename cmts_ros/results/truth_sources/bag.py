"""Truth from a NavSatFix topic of a ROS 2 bag."""

import math
from pathlib import Path

from cmts_ros.formats.common.utc import gps_from_unix
from cmts_ros.gnss import InputError
from cmts_ros.messages.schema import STATUS_NO_FIX
from cmts_ros.recordings.bags.paths import METADATA, ROS1_MAGIC, magic, split_choice
from cmts_ros.recordings.bags.storage import Storage
from cmts_ros.recordings.bags.stored import Topic
from cmts_ros.recordings.bags.typestore import NAV_SAT_FIX, own_typestore
from cmts_ros.results.truth_sources.rows import NO_FIX, Rows


def read_bag(path: Path, rows: Rows) -> None:
    """`path` may go on past the bag, to name a topic or its namespace. Stamps count as UTC."""
    bag, choice = split_choice(path)
    if magic(bag).startswith(ROS1_MAGIC):
        cure = "convert it with rosbags-convert, or give `rostopic echo -p`'s CSV"
        raise InputError(f"{bag}: a ROS 1 bag; {cure}")
    bag = bag.parent if bag.name == METADATA else bag
    typestore = own_typestore()
    seen: set[tuple[int, int]] = set()
    with Storage(bag, {NAV_SAT_FIX}) as storage:
        for _, recorded_ns, data in storage.messages([_choose(bag, storage.topics(), choice)]):
            try:
                fix = typestore.deserialize_cdr(data, NAV_SAT_FIX)
            except Exception:  # the generated code raises whatever the wrong bytes lead to
                rows.skipped.add("damaged message")
                continue
            stamp = fix.header.stamp
            when = (stamp.sec, stamp.nanosec) if stamp.sec else divmod(recorded_ns, 10**9)
            has_place = abs(fix.latitude) <= 90 and abs(fix.longitude) <= 360
            # Not −2, which is the default that a publisher leaves if it sets none.
            if fix.status.status == STATUS_NO_FIX or not has_place:
                rows.skipped.add(NO_FIX)
            elif when not in seen:
                seen.add(when)
                height_m = fix.altitude if abs(fix.altitude) < 1e5 else math.nan
                rows.add(gps_from_unix(*when).seconds, (fix.latitude, fix.longitude, height_m))
        if storage.damaged:
            rows.skipped.remark("the bag is damaged or was cut short")


def _choose(bag: Path, topics: set[Topic], choice: str) -> Topic:
    named = {topic.path: topic for topic in sorted(topics)}
    if not named:
        raise InputError(f"{bag}: this bag holds no NavSatFix; record the reference's fixes, or give a table")
    fitting = [choice] if choice in named else [name for name in named if name.startswith(f"{choice}/")]
    if len(fitting) == 1:
        return named[fitting[0]]
    cause = f"holds {len(fitting)} NavSatFix topics" if fitting else f"holds no NavSatFix under {choice}"
    options = " or ".join(f"{bag}{name}" for name in fitting or named)
    raise InputError(f"{bag}: this bag {cause}; name one as {options}")
