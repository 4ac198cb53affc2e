"""Which of a bag's topics belong to one receiver, whatever their names."""

from collections.abc import Collection
from pathlib import Path

from cmts_ros.formats.ubx import foreign
from cmts_ros.gnss import InputError
from cmts_ros.messages.schema import SECOND_TOPIC
from cmts_ros.recordings.bags.stored import Topic
from cmts_ros.recordings.bags.typestore import CORRECTIONS, NAV_SAT_FIX, NAVIGATION, OBSERVATIONS

TYPES = frozenset({OBSERVATIONS, NAVIGATION, CORRECTIONS, NAV_SAT_FIX, *foreign.MESSAGE_TYPES})


def choose_receiver(bag: Path, topics: Collection[Topic], choice: str) -> list[Topic]:
    """A topic of raw observations, then those that go with it. `choice` is a namespace, a topic or empty."""
    every = sorted(filter(is_raw, topics))
    if not every:
        raise InputError(
            f"{bag}: this bag holds no raw GNSS observations; record the driver's `observations` and "
            "`navigation`, or the RXM-RAWX and RXM-SFRBX topics of a u-blox driver"
        )
    named = [topic for topic in every if f"{topic.path}/".startswith(f"{choice}/")]
    # Our driver may have been fed by another's topics, which then hold the same epochs.
    fitting = [topic for topic in named if topic.type == OBSERVATIONS] or named
    seconds = {f"{topic.namespace}/{SECOND_TOPIC}" for topic in fitting if topic.type == OBSERVATIONS}
    fitting = [topic for topic in fitting if topic.path not in seconds]
    if len(fitting) == 1:
        second = [topic for topic in every if topic.path == f"{fitting[0].namespace}/{SECOND_TOPIC}"]
        return [fitting[0], *_companions(fitting[0], set(topics) - set(second)), *second]
    options = " or ".join(f"{bag}{_shortest_name(topic, every)}" for topic in fitting or every)
    cause = f"holds {len(fitting)} receivers" if fitting else f"holds no receiver under {choice}"
    raise InputError(f"{bag}: this bag {cause}; name one as {options}")


def is_raw(topic: Topic) -> bool:
    return topic.type in (OBSERVATIONS, *(package.rawx for package in foreign.PACKAGES))


def _companions(raw: Topic, topics: Collection[Topic]) -> list[Topic]:
    """Those in the same namespace; and if the bag has one such receiver, also those that were remapped."""
    package = raw.type.partition("/")[0]
    family = [topic for topic in sorted(topics) if topic.type.startswith(f"{package}/")]
    alone = sum(map(is_raw, family)) == 1
    companions = []
    for type_name in sorted({topic.type for topic in family if not is_raw(topic)}):
        candidates = [topic for topic in family if topic.type == type_name]
        near = [topic for topic in candidates if topic.namespace == raw.namespace]
        companions += (near or (candidates if alone else []))[:1]
    if raw.type == OBSERVATIONS:
        fix = (f"{raw.namespace}/receiver/fix", NAV_SAT_FIX)
        companions += [topic for topic in topics if (topic.path, topic.type) == fix]
    return companions


def _shortest_name(topic: Topic, every: Collection[Topic]) -> str:
    sharing = sum(other.path.startswith(f"{topic.namespace}/") for other in every)
    return topic.namespace if topic.namespace and sharing == 1 else topic.path
