"""The levels of a study, as the names of its columns tell them."""

import re
from collections.abc import Collection
from enum import IntEnum


class Level(IntEnum):
    """From the widest. Labels of the middle three start again in each study."""

    PLACE = 1
    TRIP = 2
    HAUL = 3
    CAGE = 4
    OTHER = 5


_WORDS = {
    Level.PLACE: "study experiment cruise vessel boat station site cell",
    Level.TRIP: "trip",
    Level.HAUL: "haul tow set",
    Level.CAGE: "tank cage pen batch replicate",
    Level.OTHER: "group cluster block row",
}
_FISH_IDS = ("tag_id", "tag", "tag_no", "tag_number", "fish_id", "animal_id")
_LABEL = r"s?(_?(id|no|nr|num|number|code|name|label|original))*"


def level_of(column: str) -> Level | None:
    """haul, haul_no and trawl_haul are groupings, and haul_duration is not."""
    for level, words in _WORDS.items():
        if re.fullmatch(rf"(.*_)?({words.replace(' ', '|')}){_LABEL}", column):
            return level
    return None


def is_named_as_a_grouping(column: str) -> bool:
    return level_of(column) is not None


def fish_id_among(columns: Collection[str]) -> str | None:
    return next((name for name in _FISH_IDS if name in columns), None)


def lasts(grouping: str) -> bool:
    """Whether a fleet can have the study's very groups. It can a year, but not a haul 3."""
    levels = {level_of(word) for word in grouping.split("_")}
    is_one_off = levels & {Level.TRIP, Level.HAUL, Level.CAGE} or grouping == "row"
    return ":" not in grouping and not is_one_off
