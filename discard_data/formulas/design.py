"""Design matrices that remember their levels and ranges, and save as plain JSON."""

import itertools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from discard_data.errors import InputError
from discard_data.formulas.scales import spread
from discard_data.formulas.syntax import Factor, parse
from discard_data.ingest.cells import YES_NO
from discard_data.store.columns import as_numbers, find_column, levels_of, mapped
from discard_data.text import choose_from, fold, listed, squash

Reference = Mapping[str, str | float]
# A kind, a column, and a level or a power.
Piece = tuple[str, str, str | float]
INTERCEPT = "intercept"
_BEND_IN_SDS = 0.2
_ALWAYS_CATEGORICAL = ("vitality",)


def formula_columns(formula: str, frame: pl.DataFrame, where: str) -> list[str]:
    factors = [factor for term in parse(formula)[1] for factor in term]
    return list(dict.fromkeys(find_column(frame, factor.column, where) for factor in factors))


@dataclass(frozen=True)
class Design:
    """`parts[j]` lists the pieces whose product is column `names[j]`.

    A numeric covariate is measured from its entry in `centres`, if it has one.
    """

    names: list[str]
    parts: list[list[Piece]]
    levels: dict[str, list[str]]
    ranges: dict[str, list[float]]
    thresholds: list[str]
    bends: dict[str, float] = field(default_factory=dict)
    centres: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # JSON gives the pieces back as lists.
        self.parts[:] = [[(kind, name, detail) for kind, name, detail in p] for p in self.parts]

    @property
    def covariates(self) -> list[str]:
        return list(dict.fromkeys([*self.ranges, *self.levels]))

    @classmethod
    def build(
        cls,
        formula: str,
        frame: pl.DataFrame,
        reference: Reference,
        *,
        thresholds: bool = False,
    ) -> "Design":
        intercept, written = parse(formula)
        terms = [tuple(_typed(factor, frame) for factor in term) for term in written]
        hinged = [term for term in terms if any(f.kind == "threshold" for f in term)]
        if hinged and (not thresholds or any(len(term) > 1 for term in hinged)):
            raise InputError(
                f'In "{formula}", threshold() is out of place: it belongs in the survival '
                "formula of tag-return, outside any interaction."
            )
        levels, ranges = {}, {}
        for factor in itertools.chain(*terms):
            if factor.kind == "category":
                levels[factor.column] = _ordered_levels(frame[factor.column], reference)
            else:
                values = as_numbers(frame[factor.column])
                ranges[factor.column] = [float(values.min()), float(values.max())]
        parts: list[list[Piece]] = [[]] if intercept else []
        spanned: set[frozenset[Factor]] = {frozenset()} if intercept else set()
        for term in (term for term in terms if term not in hinged):
            options: list[list[Piece]] = []
            for factor in term:
                if factor.kind != "category":
                    options.append([(factor.kind, factor.column, factor.power)])
                    continue
                # As in R: the reference level is left out where the rest of the term is spanned.
                rest = frozenset(term) - {factor}
                kept = levels[factor.column][1 if rest in spanned else 0 :]
                options.append([("category", factor.column, level) for level in kept])
                spanned.add(rest)
            spanned.add(frozenset(term))
            parts += [list(reversed(product)) for product in itertools.product(*reversed(options))]
        names = [":".join(map(_part_name, product)) or INTERCEPT for product in parts]
        bends = {
            hinge.column: hinge.bend or _BEND_IN_SDS * spread(as_numbers(frame[hinge.column]))
            for (hinge,) in hinged
        }
        if len(bends) < len(hinged):
            raise InputError(f'"{formula}" has two thresholds in one covariate. Keep one.')
        design = cls(names, parts, levels, ranges, list(bends), bends)
        design._require_estimable(formula, frame)
        return design.centred(frame, design.stated_numbers(reference))

    def stated_numbers(self, reference: Reference) -> dict[str, float]:
        """The entries of `reference` that are for numeric covariates."""
        numbers = {}
        for column in self.ranges:
            if (value := stated(reference, column)) is not None:
                text = fold(value)
                try:
                    numbers[column] = float(YES_NO.get(text, text))
                except ValueError:
                    numbers[column] = np.nan
                is_logged = any(p[:2] == ("log", column) for p in itertools.chain(*self.parts))
                if not np.isfinite(numbers[column]) or (is_logged and numbers[column] <= 0):
                    raise InputError(
                        f"The reference of {column} must be a number{' above 0' * is_logged}, "
                        f'not "{value}".'
                    )
        return numbers

    def centred(self, frame: pl.DataFrame, centres: Mapping[str, float]) -> "Design":
        """The same model, with covariates measured from `centres` where that leaves it the same."""
        design = self
        for column, centre in centres.items():
            moved = replace(design, centres=design.centres | {column: centre})
            old, new = design.matrix(frame), moved.matrix(frame)
            gaps = old - new @ coordinates(old, new)
            if (np.linalg.norm(gaps, axis=0) <= 1e-7 * np.linalg.norm(old, axis=0)).all():
                design = moved
        return design

    def _require_estimable(self, formula: str, frame: pl.DataFrame) -> None:
        for column, values in (self.levels | self.ranges).items():
            if len(set(values)) < 2:
                raise InputError(
                    f"{column} is {values[0]} in every row, so it has no effect to estimate. Take "
                    f'it out of "{formula}".'
                )
        if aliased := self.aliased(self.matrix(frame)):
            raise InputError(
                f'In "{formula}", {listed(aliased)} cannot be told apart from the terms before: '
                "the columns are aliased, or a combination has no rows. Drop a term or merge "
                "levels."
            )

    def aliased(self, matrix: np.ndarray) -> list[str]:
        """The columns that the columns before them determine."""
        sizes = np.linalg.norm(matrix, axis=0)
        scaled = matrix / np.where(sizes > 0, sizes, 1)
        if not self.names or np.linalg.matrix_rank(scaled, tol=1e-8) == len(self.names):
            return []
        ranks = [0] + [
            np.linalg.matrix_rank(scaled[:, : at + 1], tol=1e-8) for at in range(len(self.names))
        ]
        return [name for name, gain in zip(self.names, np.diff(ranks)) if not gain]

    def values(self, frame: pl.DataFrame, column: str) -> np.ndarray:
        return as_numbers(frame[column])

    def matrix(self, frame: pl.DataFrame) -> np.ndarray:
        codes = {column: self._codes(frame[column]) for column in self.levels}
        matrix = np.ones((frame.height, len(self.names)))
        for at, product in enumerate(self.parts):
            for kind, column, detail in product:
                if kind == "category":
                    matrix[:, at] *= codes[column] == self.levels[column].index(str(detail))
                    continue
                values = self.values(frame, column)
                if kind == "log" and (values <= 0).any():
                    raise InputError(
                        f"log({column}) needs values above 0, and one is {values.min():g}. Leave "
                        "such rows out with --where."
                    )
                centre = self.centres.get(column, float(kind == "log"))
                matrix[:, at] *= (
                    np.log(values / centre) if kind == "log" else (values - centre) ** float(detail)
                )
        return matrix

    def _codes(self, values: pl.Series) -> np.ndarray:
        levels = self.levels[values.name]
        position = {fold(level): at for at, level in enumerate(levels)}
        codes = mapped(values, lambda value: position.get(fold(value)), pl.Int64)
        if codes.null_count():
            unseen = listed(
                f'"{value}"' for value in values.filter(codes.is_null()).unique().sort()
            )
            raise InputError(
                f"{values.name} has {unseen}, which the fit never saw (it knows "
                f"{listed(levels, 20)}). Recode those rows, or leave them out with --where."
            )
        return codes.to_numpy()


def _typed(factor: Factor, frame: pl.DataFrame) -> Factor:
    column = find_column(frame, factor.column, "The table")
    dtype = frame[column].dtype
    categorical = column in _ALWAYS_CATEGORICAL or not (dtype.is_numeric() or dtype == pl.Boolean)
    if factor.kind == "value" and categorical:
        if dtype == pl.String and column not in _ALWAYS_CATEGORICAL:
            _refuse_spoilt_numbers(frame[column])
        return Factor("category", column)
    return factor._replace(column=column)


def _refuse_spoilt_numbers(values: pl.Series) -> None:
    """One stray word turns a numeric column into text, and each number into a level."""
    distinct = values.unique().sort()
    words = distinct.filter(distinct.cast(pl.Float64, strict=False).is_null())
    if 0 < words.len() * 4 < distinct.len():
        raise InputError(
            f"{values.name} holds numbers and also {listed(map(repr, words))}. "
            f"Correct those cells, or write C({values.name}) if it is a category."
        )


def stated(reference: Reference, column: str) -> str | float | None:
    return next((v for name, v in reference.items() if squash(name) == squash(column)), None)


def coordinates(matrix: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The columns of `matrix` as combinations of those of `basis`, whatever their sizes."""
    sizes = np.linalg.norm(basis, axis=0)
    sizes[sizes == 0] = 1
    return np.asarray(np.linalg.lstsq(basis / sizes, matrix)[0] / sizes[:, None])


def _ordered_levels(values: pl.Series, reference: Reference) -> list[str]:
    levels, level = levels_of(values), stated(reference, values.name)
    wanted = None if level is None else fold(level)
    if wanted is not None and wanted not in map(fold, levels):
        raise InputError(
            f'No row has {values.name} "{wanted}", so it cannot be the reference. '
            f"{choose_from(wanted, levels)}"
        )
    return sorted(levels, key=lambda level: fold(level) != wanted)


def _part_name(part: Piece) -> str:
    kind, column, detail = part
    if kind == "category":
        return f"{column}[{detail}]"
    return {"log": f"log({column})", "power": f"{column}^{detail:g}"}.get(kind, column)


def covariates_in(designs: Iterable[Design]) -> list[str]:
    return list(dict.fromkeys(name for design in designs for name in design.covariates))
