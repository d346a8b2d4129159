"""The starter, data and .par files that lie beside a control file."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from discard_data.assessment.ss3.lines import Text, as_written
from discard_data.errors import InputError
from discard_data.remedies import Option


def beside(control: Text, name: str) -> Path | None:
    """Whatever its case, as models move between Windows and Linux."""
    found = [p for p in control.path.parent.iterdir() if p.name.lower() == name.lower()]
    return next((path for path in sorted(found) if path.is_file()), None)


@dataclass(frozen=True)
class Starter:
    text: Text

    @classmethod
    def of(cls, control: Text) -> "Starter | None":
        path = beside(control, "starter.ss")
        return cls(text) if path and len((text := Text(path)).lines) > 2 else None

    @property
    def reads_par(self) -> bool:
        return self.text.lines[2].numbers[0] > 0

    @property
    def par_name(self) -> str:
        """Later versions write ss3.par. The starter's own comment usually says which."""
        named = re.findall(r"\bss3?\.par\b", self.text.lines[2].comment)
        names = [*named, "ss3.par", "ss.par"]
        return next((name for name in names if beside(self.text, name)), [*named, "ss.par"][0])

    def reading_the_control_file(self) -> bytes:
        self.text.rewrite(self.text.lines[2].at, [0])
        return self.text.content()


@dataclass(frozen=True)
class Dimensions:
    last_year: int
    sexes: int
    oldest_age: int
    fleets: list[str]


def _dimensions(data: Text) -> Dimensions:
    words = [word for line in data.lines[:400] for word in line.words]
    rest = words[5 + int(words[2]) :]  # after the years, the seasons and the spawning month
    sexes, oldest, _, fleets = map(int, rest[:4])
    names = [as_written(rest[9 + 6 * at]) for at in range(fleets)]
    return Dimensions(int(words[1]), abs(sexes), oldest, names)


def dimensions(control: Text, fleets: int) -> Dimensions | None:
    """From the data file that the starter names, or else the control file's own heading."""
    starter = Starter.of(control)
    names = [starter.text.lines[0].words[0]] if starter else []
    names += re.findall(r"#_data_and_control_files:\s*(\S+)", "".join(control.raw[:20]))
    for path in filter(None, (beside(control, name) for name in names)):
        with suppress(InputError, ValueError, IndexError):
            if len((found := _dimensions(Text(path))).fleets) == fleets:
                return found
    return None


def par_with(path: Path, values: dict[int, float], count: int) -> bytes:
    """A .par file with some of its `count` selectivity parameters changed, by number from 1."""
    par = Text(path)
    places = {
        int(found[1]): at + 1
        for at, line in enumerate(par.raw[:-1])
        if (found := re.match(r"#\s*selparm\[(\d+)\]:", line))
    }
    if sorted(places)[:count] != list(range(1, count + 1)) or any(
        len(par.line(at).numbers) != 1 for at in places.values()
    ):
        raise InputError(
            f"{par.name} has {len(places)} selectivity parameters, and the control file {count}, "
            f"so they are of different models. Use {Option('starter-out')} instead."
        )
    for number, value in values.items():
        par.rewrite(places[number], [value])
    return par.content()
