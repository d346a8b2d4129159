"""A control file's mortality parameters, found by position as the program finds them."""

from itertools import accumulate, product

from discard_data.assessment.ss3 import companion_files, excerpt, sections
from discard_data.assessment.ss3.effect import why_ineffective
from discard_data.assessment.ss3.fleets import (
    INIT,
    LAST_YEAR,
    LEVEL,
    LO,
    PATTERN,
    REGENERATED,
    Block,
    Fleet,
    Parameter,
)
from discard_data.assessment.ss3.labels import fleet_name_in, label_of
from discard_data.assessment.ss3.lines import Line, Text
from discard_data.assessment.ss3.sections import RETENTION_LINES, WITH_MORTALITY, short_lines
from discard_data.errors import InputError, note
from discard_data.files import PathLike
from discard_data.text import choose_from

_REPAIR = "Restore the file, or use the control.ss_new that Stock Synthesis writes."
_OLDEST_AGE = 200


class Control:
    """`parameters` counts those of selectivity, with their short lines, as a .par file does."""

    def __init__(self, path: PathLike | Text) -> None:
        self.text = path if isinstance(path, Text) else Text(path)
        self.parameters, self.adjustment = 0, 1
        self.first_short_lines: list[int] = []
        heading, section = sections.heading(self.text), sections.selectivity(self.text)
        if heading and section:
            self.adjustment = heading.adjustment
            self._require_whole(section)
            self._data = companion_files.dimensions(self.text, len(section.table) // 2)
            self.fleets = self._named_fleets(section)
            self._place(heading, section)
            return
        self.fleets = excerpt.labelled_fleets(self.text)
        is_only_discards = section is None or all(
            label_of(line.comment).number for line in section.long
        )
        if not (heading or self.fleets):
            raise InputError(
                f"{self.text.name} names no fleets, and has no selectivity section. Give a whole "
                "Stock Synthesis 3.30 control file."
            )
        if heading or not is_only_discards or not sections.is_finished(self.text, -1):
            lacking = "selectivity section" if heading else "block patterns and autogen line"
            raise InputError(
                f"{self.text.name} is damaged or cut short: it has no {lacking}. {_REPAIR}"
            )
        note(f"{self.text.name} is not a whole control file, so its labels are taken on trust.")

    def _require_whole(self, section: sections.Selectivity) -> None:
        text, following = self.text, section.following
        if following is None or not sections.is_finished(text, following.at):
            raise InputError(f"{text.name} is cut short: it does not end with 999. {_REPAIR}")
        if len(following.words) > 1 or not following.is_whole(1):
            raise InputError(
                f"{text.place(following.at)} is out of place, or should hold 14 or 7 numbers. "
                "Correct it."
            )
        if len(section.table) % 2:
            raise InputError(
                f"{text.place(section.table[0].at)} begins {len(section.table)} lines of "
                f"selectivity patterns, but each fleet needs two. {_REPAIR}"
            )

    def _named_fleets(self, section: sections.Selectivity) -> list[Fleet]:
        count, settings, fleets = len(section.table) // 2, section.settings, []
        labels = [label_of(line.comment) for line in section.long]
        for at in range(count):
            names = [self._data.fleets[at]] if self._data else []
            rows = (section.table[at], section.table[at + count])
            names += filter(None, (fleet_name_in(row.comment, at + 1) for row in rows))
            names += [label.name for label in labels if label.name and label.fleet == at + 1]
            by_age = not settings[at].discard and settings[at + count].discard
            option = settings[at + count * bool(by_age)].discard
            fleet = Fleet(at + 1, [*names, str(at + 1)][0], option, "age" if by_age else "length")
            fleet.has_size_selectivity = settings[at].pattern != 0
            fleet.last_year = self._data.last_year if self._data else None
            fleets.append(fleet)
        return fleets

    def _starts(
        self, section: sections.Selectivity, age: int, sexes: int
    ) -> tuple[dict[int, int], int]:
        """Where each fleet's mortality begins among the long lines, and how many lines are read."""
        starts, total = {}, 0
        for at, (line, setting) in enumerate(zip(section.table, section.settings)):
            if (count := setting.selectivity_lines(age, sexes)) is None or setting.discard > 4:
                raise InputError(
                    f"{self.text.place(line.at)} has a selectivity pattern or discard option that "
                    "is not of Stock Synthesis 3.30. Correct it."
                )
            total += count + RETENTION_LINES.get(setting.discard, 0)
            if setting.discard in WITH_MORTALITY:
                starts[at % len(self.fleets) + 1], total = total, total + 4
            total += setting.male_lines
        return starts, total

    def _disagreement(self, line: Line, fleet: Fleet, number: int) -> str | None:
        label, names = label_of(line.comment), {f.name.lower(): f.number for f in self.fleets}
        owner = names.get((label.name or "").lower(), label.fleet)
        if label.number in (None, number) and (
            label.number is None or owner in (None, fleet.number)
        ):
            return None
        return (
            f"{self.text.place(line.at)} is labelled {line.comment.split()[0]}, but by its "
            "position "
            f"Stock Synthesis reads it as mortality parameter {number} of fleet {fleet.number}, "
            f"{fleet.name}. Correct the label, or the lines above it."
        )

    def _faults(self, long: list[Line], starts: dict[int, int]) -> dict[int, str]:
        faults: dict[int, str] = {}
        for number, start in starts.items():
            own, fleet = long[start : start + 4], self.fleets[number - 1]
            found = [self._disagreement(line, fleet, at + 1) for at, line in enumerate(own)]
            if (
                label_of(own[LEVEL].comment).number is None
                and not -0.01 <= own[LEVEL].numbers[INIT] <= 1.01
            ):
                found.append(
                    f"{self.text.place(own[LEVEL].at)} is by its position the discard mortality of "
                    f"{fleet.name}, but is no share. Check the lines above it."
                )
            if fault := next(filter(None, found), None):
                faults[number] = fault
        return faults

    def _located(self, section: sections.Selectivity) -> tuple[dict[int, int], dict[int, str]]:
        """Some patterns have a line for each age or sex, which only the data file gives.

        Lines beyond those counted are for the error of compositions, which it also sets.
        """
        long, data = section.long, self._data
        sizes = [(data.oldest_age, data.sexes)] if data else product(range(1, _OLDEST_AGE), (1, 2))
        counted = [self._starts(section, *size) for size in sizes]
        fitting = {tuple(starts.items()) for starts, total in counted if total <= len(long)}
        if not fitting:
            raise InputError(
                f"The selectivity patterns of {self.text.name} call for "
                f"{min(total for _, total in counted)} parameter lines, and there are {len(long)}, "
                f"ending on line {long[-1].at + 1 if long else 0}. {_REPAIR}"
            )
        options = [(dict(starts), self._faults(long, dict(starts))) for starts in sorted(fitting)]
        fewest = min(len(faults) for _, faults in options)
        (starts, faults), *others = (option for option in options if len(option[1]) == fewest)
        for number in (n for n in starts if any(other[n] != starts[n] for other, _ in others)):
            faults[number] = (
                f"Where the mortality of {self.fleets[number - 1].name} lies in {self.text.name} "
                "depends on the model's ages. Put its starter and data files beside it."
            )
        return starts, faults

    def _blocks(self, heading: sections.Heading, line: Line) -> list[Block]:
        pattern = int(line.numbers[PATTERN])
        if pattern > len(heading.patterns):
            raise InputError(
                f"{self.text.place(line.at)} asks for block pattern {pattern}, and there are only "
                f"{len(heading.patterns)}. Correct it."
            )
        last_year = self._data.last_year if self._data else LAST_YEAR
        return [
            block._replace(last=last_year) if block.last == LAST_YEAR else block
            for block in (heading.patterns[pattern - 1] if pattern > 0 else [])
        ]

    def _place(self, heading: sections.Heading, section: sections.Selectivity) -> None:
        long, short = section.long, section.short
        starts, faults = self._located(section)
        blocks = [self._blocks(heading, line) for line in long]
        firsts = [0, *accumulate(short_lines(x.numbers, len(b)) for x, b in zip(long, blocks))]
        self.parameters, self.first_short_lines = len(long) + firsts[-1], firsts
        if len(short) != (wanted := firsts[-1] * bool(heading.autogen)):
            raise InputError(
                f"The selectivity parameters of {self.text.name} call for {wanted} short lines "
                f"after line {long[-1].at + 1} (autogen is {heading.autogen}), and there are "
                f"{len(short)}. {_REPAIR}"
            )
        for number, start in starts.items():
            fleet = self.fleets[number - 1]
            fleet.fault = faults.get(number)
            for at in range(start, start + 4):
                parameter = Parameter(long[at].at, at + 1, long[at].numbers)
                fleet.mortality.append(parameter)
                for place, block in enumerate(blocks[at], start=firsts[at]):
                    own = Parameter(None, len(long) + place + 1, long[at].numbers[:7], {}, True)
                    if heading.autogen:
                        line = short[place]
                        anew = heading.autogen > 1 and line.numbers[LO] == REGENERATED
                        own = Parameter(
                            line.at, own.index, own.numbers if anew else line.numbers, {}, anew
                        )
                        fleet.fault = (
                            fleet.fault
                            or self._disagreement(line, fleet, at - start + 1)
                            or self._other_block(line, block, blocks[at])
                        )
                    parameter.blocks[block] = own

    def _other_block(self, line: Line, block: Block, blocks: list[Block]) -> str | None:
        """A year that begins no block is a slip, or is left from before the blocks were moved."""
        year = label_of(line.comment).block_year
        if year == block.first or year not in [other.first for other in blocks]:
            return None
        return (
            f"{self.text.place(line.at)} is labelled for the block from {year}, but by its "
            "position "
            f"it is that of {block}. Correct the label, or the order of the lines."
        )

    def find(self, wanted: str) -> Fleet | None:
        matches = [f for f in self.fleets if f.name == wanted] or [
            f for f in self.fleets if wanted.lower() in (f.name.lower(), str(f.number))
        ]
        return matches[0] if len(matches) == 1 else None

    def source_of(self, fleet: Fleet) -> Fleet:
        """The fleet whose parameters give this one's mortality."""
        for _ in self.fleets:
            fleet = next((f for f in self.fleets if f.number == -fleet.option), fleet)
        return fleet

    def named(self, wanted: str) -> Fleet:
        fleet = self.find(wanted)
        if fleet is None:
            known = choose_from(wanted, [fleet.name for fleet in self.fleets])
            raise InputError(f'{self.text.name} has no fleet "{wanted}". {known}')
        return fleet

    def to_export(self, number: int) -> Fleet:
        fleet, name = next(f for f in self.fleets if f.number == number), self.text.name
        if ineffective := why_ineffective(fleet, self.source_of(fleet)):
            raise InputError(f"An exported rate would have no effect. {ineffective.cause}")
        if (source := self.source_of(fleet)) is not fleet:
            raise InputError(
                f"{fleet.name} mirrors the discards of {source.name} in {name}, so it has no "
                f"mortality of its own. Export to {source.name}."
            )
        if fleet.fault:
            raise InputError(fleet.fault)
        if not fleet.mortality:
            raise InputError(
                f"{fleet.name} has no discard mortality parameters in {name}: its discard option "
                "is "
                f"{fleet.option}. Set that to 2 or 4, and add their lines."
            )
        for parameter in fleet.mortality:
            if parameter.varies_otherwise:
                raise InputError(
                    f"{self.text.place(parameter.at or 0)} varies in time by a trend, a link or "
                    "deviations, which would change the exported rate. Only blocks can stay."
                )
        return fleet
