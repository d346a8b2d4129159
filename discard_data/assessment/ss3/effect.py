"""The settings under which Stock Synthesis 3.30.25 reports a mortality that it does not apply."""

from typing import NamedTuple

from discard_data.assessment.ss3.fleets import LAST_YEAR, Fleet
from discard_data.remedies import Option

_DOME = 4


class Ineffective(NamedTuple):
    """What the program does instead, in a few words; and the cause with its fix."""

    instead: str
    cause: str


def why_ineffective(fleet: Fleet, source: Fleet) -> Ineffective | None:
    """`source` is the fleet that it mirrors, or itself."""
    if fleet.by == "length" and fleet.option < 0 and source.mortality:
        return Ineffective(
            "1",
            f"{fleet.name} has the size discard option {fleet.option}, so it mirrors only the "
            f"retention of {source.name}, and every discard dies. Give it the option "
            f"{source.option}, with retention and mortality lines of its own: exporting to it with "
            f"{Option('own-lines')} writes them.",
        )
    if fleet.by == "age" and fleet.has_size_selectivity:
        return Ineffective(
            "no discards",
            f"{fleet.name} has size selectivity, so its retention and mortality by age are "
            "ignored, and it has no discards. Set its age discard option to 0 and its size discard "
            "option to 2, with those lines by length; or set its size selectivity pattern to 0.",
        )
    if fleet.by == "age" and source.option == _DOME:
        return Ineffective(
            "no fish is landed, and none dies",
            f"{fleet.name} has the age discard option 4, under which no fish is landed and none "
            "dies. Set it to 2, and delete the three lines of its retention's dome.",
        )
    return None


def after_the_blocks(fleet: Fleet) -> str | None:
    """If the last block stops before the forecast, and has another rate than the base."""
    last = max(fleet.blocks, default=None)
    if last is None or last.last < LAST_YEAR or fleet.curve_in(last.first) == fleet.curve_in(None):
        return None
    if fleet.last_year is not None and last.last > fleet.last_year:
        return None
    end = "with the data" if last.last in (LAST_YEAR, fleet.last_year) else f"in {last.last}"
    return (
        f"The last block of {fleet.name} ends {end}, so later years and the forecast go back to "
        f"the base rate, {fleet.curve_in(None).in_words(fleet.by)}. To keep the block's, make its "
        "end year -2."
    )
