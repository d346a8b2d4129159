"""Fleets from a few labelled lines, where there is no whole control file to count through."""

import re

from discard_data.assessment.ss3 import sections
from discard_data.assessment.ss3.fleets import (
    FUNCTION,
    LEVEL,
    PATTERN,
    REPLACE,
    Block,
    Fleet,
    Parameter,
    described,
)
from discard_data.assessment.ss3.labels import label_of
from discard_data.assessment.ss3.lines import Line, Text


def _patterns(text: Text) -> list[list[Block]]:
    for at, line in enumerate(text.lines):
        if re.search("nblock_patterns|n_block_designs", line.comment, re.I):
            found = sections.block_patterns([n for rest in text.lines[at:] for n in rest.numbers])
            return found[0] if found else []
    return []


def _fill(fleet: Fleet, lines: list[Line], text: Text) -> str | None:
    """Returns what is wrong, if anything is."""
    long = [line for line in lines if len(line.numbers) == sections.LONG]
    short = [line for line in lines if len(line.numbers) == sections.SHORT]
    numbers = [label_of(line.comment).number for line in long]
    if numbers != [1, 2, 3, 4] or len(long + short) < len(lines):
        return f"{fleet.name} must have four mortality lines of 14 numbers in {text.name}."
    fleet.mortality = [Parameter(line.at, 0, line.numbers) for line in long]
    for at, line in enumerate(long):
        if line.numbers[PATTERN] and (at != LEVEL or line.numbers[FUNCTION] != REPLACE):
            return f"{text.place(line.at)} varies in time. Give the whole control file."
    pattern, patterns = int(long[LEVEL].numbers[PATTERN]), _patterns(text)
    blocks = patterns[pattern - 1] if 0 < pattern <= len(patterns) else []
    years = [label_of(line.comment).block_year for line in short]
    if years != [block.first for block in blocks] or (pattern and not blocks):
        return (
            f"The blocks of {fleet.name} do not match in {text.name}: pattern {pattern} has "
            f"{described(blocks)}, but its short lines are for {years}. Give one for each block."
        )
    fleet.mortality[LEVEL].blocks = {
        block: Parameter(line.at, 0, line.numbers) for block, line in zip(blocks, short)
    }
    return None


def labelled_fleets(text: Text) -> list[Fleet]:
    fleets: dict[int, Fleet] = {}
    lines: dict[int, list[Line]] = {}
    for line in text.lines:
        label, listed = label_of(line.comment), re.fullmatch(r"_?(\d+)\s+(\S+)", line.comment)
        if label.number and label.fleet and label.name:
            fleets[label.fleet] = Fleet(label.fleet, label.name, 2)
            lines.setdefault(label.fleet, []).append(line)
        elif listed and line.is_whole(4):
            fleets.setdefault(
                int(listed[1]), Fleet(int(listed[1]), listed[2], int(line.numbers[1]))
            )
    for number, own in lines.items():
        fleets[number].fault = _fill(fleets[number], own, text)
    return list(fleets.values()) if lines else []
