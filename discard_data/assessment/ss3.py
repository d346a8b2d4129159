"""Editing the discard mortality lines of a Stock Synthesis 3.30 control file, and no other byte."""

import re
from dataclasses import dataclass

from discard_data.errors import FitWarning, InputError, warn
from discard_data.text import choose_from

Block = tuple[int, int]
_FIELDS = (
    "LO",
    "HI",
    "INIT",
    "PRIOR",
    "PR_SD",
    "PR_type",
    "PHASE",
    "env",
    "dev",
    "dev_min",
    "dev_max",
    "dev_phase",
    "Block",
    "Blk_Fxn",
)
_LABEL = re.compile(
    r"#\s*_?(?:DiscMort_[LA]_(?P<name>infl|width|level_old|male_offset)|(?:Size|Age)Sel_PDis_(?P<number>[1-4]))"
    r"_(?P<fleet>\S+?)\((?P<index>\d+)\)(?P<suffix>\S*)"
)
_NUMBERS = {"infl": 1, "width": 2, "level_old": 3, "male_offset": 4}
# An inflection below every fish and a knife edge make mortality the third parameter at all sizes.
_CONSTANT = {1: -5.0, 2: 1e-06, 4: 0.0}
_REPLACE = 2


@dataclass(frozen=True)
class Rate:
    value: float
    mean: float
    sd: float


@dataclass(frozen=True)
class _Parameter:
    line: int
    number: int
    suffix: str
    values: dict[str, float]


def _numbers(line: str) -> list[float] | None:
    try:
        return [float(token) for token in line.partition("#")[0].split()]
    except ValueError:
        return None


class ControlFile:
    """One fleet's mortality parameters in a control file."""

    def __init__(self, content: bytes, name: str, fleet: str) -> None:
        # Latin-1 maps bytes to characters one to one, so what is not edited comes back as it was.
        self._lines, self._name = (
            [line.decode("latin-1") for line in content.splitlines(keepends=True)],
            name,
        )
        self.fleet = self._find_fleet(fleet.encode().decode("latin-1"))
        found = self._parameters()
        self._base = {p.number: p for p in found if not p.suffix}
        self._by_block = [p for p in found if p.suffix]
        if not found:
            raise InputError(
                f"{self.fleet} has no discard mortality parameters in {name}. Set its discard "
                "option to 2 or 4, and let Stock Synthesis write the labelled lines "
                "(control.ss_new)."
            )
        complete = sorted(p.number for p in found if not p.suffix) == [1, 2, 3, 4]
        if not complete or any(len(p.values) != len(_FIELDS) for p in self._base.values()):
            raise InputError(
                f"{self.fleet} must have one set of four mortality lines in {name}, of 14 numbers "
                "each, by length or by age but not both."
            )
        self.blocks = self._blocks()

    def _find_fleet(self, wanted: str) -> str:
        fleets: dict[str, str] = {}
        for line in self._lines:
            if found := _LABEL.search(line):
                fleets[found["fleet"]] = found["index"]
            elif found := re.match(r"(?:\s*-?\d+){4}\s*#\s*_?(\d+)\s+(\S+)\s*$", line):
                fleets.setdefault(found[2], found[1])
        if not fleets:
            raise InputError(
                f"{self._name} names no fleets. Give a Stock Synthesis 3.30 control file with its "
                "labels, such as control.ss_new."
            )
        matches = [n for n in fleets if n == wanted] or [
            n for n, index in fleets.items() if wanted.lower() in (n.lower(), index)
        ]
        if len(matches) != 1:
            raise InputError(f'{self._name} has no fleet "{wanted}". {choose_from(wanted, fleets)}')
        return matches[0]

    def _parameters(self) -> list[_Parameter]:
        parameters = []
        for at, line in enumerate(self._lines):
            found, numbers = _LABEL.search(line), _numbers(line)
            if found and found["fleet"] == self.fleet and numbers != []:
                if numbers is None or len(numbers) not in (7, 14):
                    raise InputError(
                        f"{self._name}, line {at + 1} should hold 7 or 14 numbers. Correct it."
                    )
                number = int(found["number"] or _NUMBERS[found["name"]])
                parameters.append(
                    _Parameter(at, number, found["suffix"], dict(zip(_FIELDS, numbers)))
                )
        return parameters

    def _block_patterns(self) -> list[list[Block]]:
        start = next(
            (
                at
                for at, line in enumerate(self._lines)
                if re.search(r"#.*(nblock_patterns|n_block_designs)", line, re.I) and _numbers(line)
            ),
            None,
        )
        if start is None:
            return []
        numbers = (int(number) for line in self._lines[start:] for number in _numbers(line) or [])
        sizes = [next(numbers, 0) for _ in range(next(numbers))]
        return [[(next(numbers, 0), next(numbers, 0)) for _ in range(size)] for size in sizes]

    def _blocks(self) -> list[Block]:
        for parameter in self._base.values():
            values = parameter.values
            blocked = values["Block"] != 0 and (
                parameter.number != 3 or values["Block"] < 0 or values["Blk_Fxn"] != _REPLACE
            )
            if values["env"] or values["dev"] or blocked:
                raise InputError(
                    f"{self._name}, line {parameter.line + 1} varies in time in a way that would "
                    "change the exported rate. Only the third mortality parameter may vary, by "
                    "blocks with Blk_Fxn 2."
                )
        pattern, patterns = int(self._base[3].values["Block"]), self._block_patterns()
        blocks = patterns[pattern - 1] if 0 < pattern <= len(patterns) else []
        expected = [(3, f"_BLK{pattern}repl_{first}") for first, _ in blocks]
        if [(p.number, p.suffix) for p in self._by_block] != expected or (pattern and not blocks):
            raise InputError(
                f"The blocks of {self.fleet} do not match in {self._name}: pattern {pattern} has "
                f"{describe_blocks(blocks)}, but its mortality lines end in "
                f"{[p.suffix for p in self._by_block] or 'nothing'}. Give the third parameter one "
                "short line per block."
            )
        return blocks

    def _set(self, parameter: _Parameter, changes: dict[str, float]) -> None:
        values = parameter.values | changes
        values |= {"LO": min(values["LO"], values["INIT"]), "HI": max(values["HI"], values["INIT"])}
        code, mark, comment = self._lines[parameter.line].partition("#")
        fields = iter(values)

        def rewritten(token: re.Match[str]) -> str:
            name = next(fields)
            if values[name] == parameter.values[name]:
                return token[0]
            gap = token[1] if "\t" in token[1] else token[1][:1]
            return gap + f"{values[name]:.6g}".rjust(0 if "\t" in gap else len(token[0]) - len(gap))

        self._lines[parameter.line] = re.sub(r"(\s*)\S+", rewritten, code) + mark + comment

    def write(self, base: Rate, by_block: list[Rate], prior: bool, phase: int | None) -> bytes:
        for number, value in _CONSTANT.items():
            self._set(self._base[number], {"INIT": value, "PHASE": _held(self._base[number])})
        for parameter, rate in zip(
            [self._base[3], *self._by_block], [base, *by_block], strict=True
        ):
            changes = {
                "INIT": rate.value,
                "PRIOR": rate.value,
                "PR_type": 0,
                "PHASE": phase or _held(parameter),
            }
            if prior:
                _require_beta(rate)
                changes |= {"PRIOR": rate.mean, "PR_SD": rate.sd, "PR_type": 2}
            self._set(
                parameter, changes | ({"LO": 0, "HI": 1} if prior or (phase or 0) > 0 else {})
            )
        return "".join(self._lines).encode("latin-1")


def _held(parameter: _Parameter) -> float:
    return -abs(parameter.values["PHASE"]) or -1


def beta_shapes(mean: float, sd: float) -> tuple[float, float]:
    size = mean * (1 - mean) / sd**2 - 1 if sd > 0 else float("nan")
    return mean * size, (1 - mean) * size


def _require_beta(rate: Rate) -> None:
    shapes = beta_shapes(rate.mean, rate.sd)
    if not min(shapes) > 0:
        raise InputError(
            f"No beta distribution has mean {rate.mean:g} and SD {rate.sd:g}. Export without "
            "--prior."
        )
    if min(shapes) <= 1:
        warn(
            f"The beta prior has shapes {shapes[0]:.2f} and {shapes[1]:.2f}; Stock Synthesis "
            "warns of one at or below 1.",
            FitWarning,
        )


def describe_blocks(blocks: list[Block]) -> str:
    return ", ".join(f"{first}-{last}" for first, last in blocks) or "no blocks"
