"""The starter, data and .par files that lie beside a control file."""

import re
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from discard_data.assessment.ss3.lines import Text, as_written
from discard_data.errors import InputError
from discard_data.files import PathLike
from discard_data.remedies import Option

# In the order that the program tries them, whatever the starter's comment says. Before 3.30.22.1
# it knew only the second (nmfs-ost/ss3-source-code, pull request 545).
PAR_NAMES = ("ss3.par", "ss.par")


def in_folder(folder: Path, name: str) -> Path | None:
    """Whatever its case, as models move between Windows and Linux."""
    paths = folder.iterdir() if folder.is_dir() else []
    found = [path for path in paths if path.name.lower() == name.lower() and path.is_file()]
    return min(found, key=lambda path: (path.name != name, path.name), default=None)


def beside(control: Text, name: str) -> Path | None:
    return in_folder(control.path.parent, name)


@dataclass(frozen=True)
class Starter:
    text: Text

    @classmethod
    def of(cls, control: Text) -> "Starter | None":
        return cls.in_folder(control.path.parent)

    @classmethod
    def in_folder(cls, folder: Path) -> "Starter | None":
        path = in_folder(folder, "starter.ss")
        return cls(text) if path and len((text := Text(path)).lines) > 2 else None

    @property
    def reads_par(self) -> bool:
        line = self.text.lines[2]
        if not line.numbers[0].is_integer():
            raise InputError(
                f"{self.text.place(line.at)} should be 0 or 1, for where starting values come "
                "from. Correct it."
            )
        return line.numbers[0] > 0

    @property
    def par_name(self) -> str:
        """The file that a run reads. With none beside the starter, the one its comment names."""
        present = [name for name in PAR_NAMES if beside(self.text, name)]
        return [*present, *re.findall(r"\bss3?\.par\b", self.text.lines[2].comment), "ss3.par"][0]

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


def require_that_a_run_reads(
    control: Text, out: PathLike, par_out: PathLike | None, starter_out: PathLike | None
) -> None:
    """The starter that counts is the one beside the copy, or else beside the original."""
    starter = Starter.in_folder(Path(out).expanduser().parent) or Starter.of(control)
    if starter is None or starter_out or not starter.reads_par:
        return
    other = f"{Option('starter-out', 'FILE')} for a starter that reads the control file"
    if not par_out:
        raise InputError(
            f"{starter.text.path} reads starting values from {starter.par_name}, so a run would "
            f"ignore this export. Add {Option('par-out', 'FILE')} for a copy of "
            f"{starter.par_name} with the same change, or {other}."
        )
    copy, (first, second) = Path(par_out).expanduser(), PAR_NAMES
    if copy.name.lower() == second and in_folder(copy.parent, first):
        raise InputError(
            f"The program reads {first} before {second}, so a run would ignore {par_out}. Name "
            f"another file with {Option('par-out')}, or add {other}."
        )


def starting_values(
    control: Text,
    values: dict[int, float],
    count: int,
    out: PathLike,
    par_out: PathLike | None,
    starter_out: PathLike | None,
) -> list[tuple[Path, PathLike, bytes]]:
    """The files that make a run use the new values: each one's original, copy and content."""
    if not (par_out or starter_out):
        return []
    starter = Starter.of(control) or Starter.in_folder(Path(out).expanduser().parent)
    if starter is None:
        raise InputError(f"There is no starter.ss beside {control.name}. Put it there.")
    par, copies = beside(starter.text, starter.par_name), []
    if par_out and not (par and count):
        raise InputError(
            f"{starter.par_name} must lie beside a whole control file. Use "
            f"{Option('starter-out')} instead."
        )
    if par_out and par:
        copies.append((par, par_out, par_with(par, values, count)))
    if starter_out:
        copies.append((starter.text.path, starter_out, starter.reading_the_control_file()))
    return copies
