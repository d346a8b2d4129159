"""Giving a fleet that mirrors another's retention a copy of that fleet's discard lines."""

import re

from discard_data.assessment.ss3 import sections
from discard_data.assessment.ss3.control import Control
from discard_data.assessment.ss3.fleets import PHASE, Fleet
from discard_data.assessment.ss3.lines import Line, Text
from discard_data.assessment.ss3.sections import RETENTION_LINES, WITH_MORTALITY
from discard_data.errors import InputError, note


def _discard_lines(section: sections.Selectivity, number: int) -> range:
    """Among the long lines. Those by length come first, and do not depend on the model's ages."""
    start = 0
    for at, setting in enumerate(section.settings[:number], 1):
        start += setting.selectivity_lines(0, 1) or 0
        count = RETENTION_LINES.get(setting.discard, 0) + 4 * (setting.discard in WITH_MORTALITY)
        if at < number:
            start += count + setting.male_lines
    return range(start, start + count)


def _insert(
    text: Text, lines: list[Line], copied: range, at: int, fleet: Fleet, source: Fleet
) -> None:
    """Copies of some of `lines`, before the one numbered `at`."""
    if not copied:
        return
    label = rf"(?:{re.escape(source.name)}_?)?\({source.number}\)"
    name = f"{fleet.name}({fleet.number})".encode().decode("latin-1")
    copies = [re.sub(label, lambda _: name, text.raw[lines[n].at], flags=re.I) for n in copied]
    place = lines[at].at if at < len(lines) else lines[-1].at + 1
    text.raw[place:place] = copies


def with_own_lines(control: Control, fleet: Fleet) -> Control:
    text, source, section = (
        control.text,
        control.source_of(fleet),
        sections.selectivity(control.text),
    )
    if section is None or not control.parameters or not source.mortality:
        raise InputError(
            f"{fleet.name} can get lines of its own only in a whole control file, from a fleet "
            "that has mortality lines. Add them by hand."
        )
    long, at = _discard_lines(section, source.number), _discard_lines(section, fleet.number).start
    firsts = control.first_short_lines
    if section.short:
        short = range(firsts[long.start], firsts[long.stop])
        _insert(text, section.short, short, firsts[at], fleet, source)
    _insert(text, section.long, long, at, fleet, source)
    setting = section.table[fleet.number - 1]
    text.rewrite(setting.at, [setting.numbers[0], source.option])
    text.read_again()
    is_estimated = any(section.long[n].numbers[PHASE] > 0 for n in long)
    note(
        f"{fleet.name} now has the discard option {source.option}, and a copy of the retention and "
        f"mortality lines of {source.name}."
        + (" Its retention is now estimated apart from that fleet's." if is_estimated else "")
    )
    return Control(text)
