"""Discard totals from NOAA's Marine Recreational Information Program: its files and downloads."""

import re
from dataclasses import replace

import polars as pl

from discard_data.errors import InputError
from discard_data.ingest.cells import as_text, clean
from discard_data.ingest.columns.names import HeaderMatcher
from discard_data.ingest.grid import LINE, Doubt, Grid
from discard_data.ingest.layout import Layout
from discard_data.ingest.values.dates import wave_numbers
from discard_data.ingest.values.numbers import parse_numbers
from discard_data.remedies import Option
from discard_data.schema import Table
from discard_data.text import counted, listed, squash

# The codes of MODE_FX, for a file that does not name its modes.
_MODES = {
    "1": "man-made",
    "2": "beach/bank",
    "3": "shore",
    "4": "party boat",
    "5": "charter boat",
    "6": "party/charter boat",
    "7": "private/rental boat",
}
_HEADERS = {
    "year": ("year",),
    "wave": ("wave",),
    "fleet": ("mode", "fishingmode", "modefxf", "modefx", "fleet"),
    "species": ("common", "commonname", "species", "spcode"),
}
_NOT_AN_ESTIMATE = re.compile("^(pse|does|is)|limit|confidence|imputed")
_RELEASED_FIX = "Download the estimates again with the type of catch Released Alive (B2)."


def position_of_releases(names: list[str]) -> int | None:
    for at, name in enumerate(names):
        is_b2 = "b2" in name and "b1" not in name and "released" in name
        if name == "estrel" or (is_b2 and not _NOT_AN_ESTIMATE.search(name)):
            return at
    return None


def _refuse_other_catch(grid: Grid, names: list[str]) -> None:
    for header, name in zip(grid.header, names):
        is_catch = re.search("^totcat$|totalcatchab1b2|harvest(ab1|a|b1)", name)
        if is_catch and not _NOT_AN_ESTIMATE.search(name):
            raise InputError(
                f'{grid.name}: "{header}" counts fish that were kept, so it is not discards. '
                f"{_RELEASED_FIX}"
            )


class _Estimates:
    def __init__(self, grid: Grid, layout: Layout) -> None:
        self.grid, self._layout = grid, layout
        self.names, self.cells = list(map(squash, grid.header)), grid.whole()

    def find(self, *names: str) -> int | None:
        return next((self.names.index(name) for name in names if name in self.names), None)

    def text(self, at: int) -> pl.Series:
        return clean(as_text(self.cells[str(at)]))

    def refuse(self, faulty: pl.Series, at: int, message: str) -> None:
        at_fault = faulty.fill_null(False).arg_true()
        if len(at_fault):
            row = at_fault[0]
            raise InputError(
                f'{self.grid.name}, row {self.cells[LINE][row]}, column "{self.grid.header[at]}": '
                f"{self.text(at)[row] or 'the blank cell'} {message}"
            )

    def numbers(self, at: int) -> pl.Series:
        values = parse_numbers(self.text(at), self._layout.decimal or ".")
        faulty = (values.is_null() & self.text(at).is_not_null()) | (values < 0)
        self.refuse(faulty, at, "is not a number of 0 or more. Correct it.")
        return values

    def variances(self, released: int) -> pl.Series:
        """A download of several kinds of catch has a PSE after each."""
        if (at := self.find("estrlvar")) is not None:
            return self.numbers(at)
        at = self.find(f"pse{self.names[released]}")
        if at is None and self.names[released + 1 : released + 2] == ["pse"]:
            at = released + 1
        if at is None and self.names.count("pse") == 1:
            at = self.find("pse")
        if at is None:
            return pl.repeat(None, self.cells.height, dtype=pl.Float64, eager=True)
        return (self.numbers(at) / 100 * self.numbers(released)) ** 2

    def strata(self) -> dict[str, pl.Series]:
        found = {}
        for key, headers in _HEADERS.items():
            stated = self._layout.columns.get(key)
            at = (
                HeaderMatcher.position(self.grid.name, self.grid.header, stated)
                if stated
                else self.find(*headers)
            )
            if at is None or (key in self._layout.values and self.text(at).n_unique() == 1):
                continue
            found[key] = self.text(at)
            if key == "fleet":
                found[key] = found[key].str.to_lowercase().replace(_MODES)
            if key == "wave":
                found[key] = wave_numbers(found[key])
        if "fleet" in found and found["fleet"].str.starts_with("all modes").all():
            del found["fleet"]
        if "wave" in found and not found["wave"].count():
            del found["wave"]
        return found

    def check_periods(self) -> None:
        if (at := self.find("fishingyear")) is not None:
            other = ~self.text(at).str.to_lowercase().str.starts_with("calendar")
            self.refuse(other, at, "is not the calendar year. Download the estimates by that.")
        if (at := self.find("cumulativethrough")) is not None and self.find("wave") is None:
            partial = ~self.text(at).str.to_lowercase().is_in(["annual", "wave 6"])
            for row in partial.fill_null(False).arg_true().head(1):
                message = (
                    "is only part of a year, so that year's total is too low. Leave it out with "
                    f"{Option('where')}."
                )
                self.grid.doubts.append(
                    Doubt(
                        "part_of_a_year",
                        self.cells[LINE][row],
                        self.grid.header[at],
                        self.text(at)[row],
                        message,
                    )
                )


def as_totals(grid: Grid, table: Table, layout: Layout) -> tuple[Grid, Layout]:
    """An MRIP file's strata, with its finer rows added up. Any other grid is left as it is."""
    names = list(map(squash, grid.header))
    if table.name != "discard_totals" or "discards" in layout.columns or "discards" in names:
        return grid, layout
    if (released := position_of_releases(names)) is None:
        _refuse_other_catch(grid, names)
        return grid, layout
    estimates = _Estimates(grid, layout)
    estimates.check_periods()
    fish, strata = estimates.numbers(released), estimates.strata()
    estimates.refuse(
        fish.is_null(), released, f"needs a value. Leave such rows out with {Option('where')}."
    )
    if "year" not in strata:
        return grid, layout
    repeats = ~estimates.cells.select(pl.struct(pl.exclude(LINE)).is_first_distinct()).to_series()
    estimates.refuse(
        repeats & (fish > 0),
        released,
        "is on a row that repeats another, and would count twice. Remove it.",
    )
    variance = pl.when(pl.col("discards") > 0).then("variance").otherwise(0)
    rows = pl.DataFrame(
        {
            LINE: estimates.cells[LINE],
            **strata,
            "discards": fish,
            "variance": estimates.variances(released),
        }
    )
    if "wave" in strata:
        annual = pl.col("wave").is_null()
        both = rows.select(
            annual & (~annual).any().over(list(strata.keys() - {"wave"}))
        ).to_series()
        estimates.refuse(
            both,
            released,
            "is for a whole year that also has waves, and would count twice. Keep one kind with "
            f"{Option('where')}.",
        )
    total = pl.col("discards").sum()
    totals = rows.group_by(list(strata), maintain_order=True).agg(
        pl.col(LINE).first(),
        total,
        cv=pl.when(variance.null_count() == 0).then((variance.sum().sqrt() / total).fill_nan(0)),
    )
    grid.notes.append(
        f'MRIP estimates: discards are "{grid.header[released]}", the fish released alive. '
        f"{counted(rows.height, 'row')} add up to {counted(totals.height, 'stratum', 'strata')} by "
        f"{listed(strata)}, with their variances summed."
    )
    return grid.holding(totals), replace(layout, columns={})
