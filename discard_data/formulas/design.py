"""Design matrices that remember their levels and ranges, and save as plain JSON."""

import itertools
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from discard_data.errors import InputError
from discard_data.formulas.bases import KINDS, basis_columns, fitted_basis
from discard_data.formulas.columns import (
    Reference,
    level_finder,
    ordered_levels,
    stated,
    typed_factor,
)
from discard_data.formulas.scales import spread
from discard_data.formulas.syntax import Factor, Term, groupings, parse, spelled_grouping
from discard_data.remedies import Option
from discard_data.store.columns import FLAG, as_numbers, mapped
from discard_data.text import fold, listed

# A kind, a column, and a level or a power.
Piece = tuple[str, str, str | float]
INTERCEPT = "intercept"
# Tables of draws and of covariances have these columns beside those of the parameters.
_ALWAYS_TAKEN = (INTERCEPT, "chain", "draw", "parameter")
_BEND_IN_SDS = 0.2
_HOMES = {
    "threshold": "the survival formula of tag-return, outside any interaction",
    "random": "dead-or-alive. One such term can also be in survival-mixture's affected or "
    "tag-return's encounter, and relative-risk has cluster() in its place",
    "strata": "relative-risk",
    "cluster": "relative-risk. dead-or-alive has (1 | group) in its place",
}


@dataclass(frozen=True)
class Design:
    """`parts[j]` lists the pieces whose product is column `names[j]`.

    A numeric covariate is measured from its entry in `centres`, if it has one. A piece whose
    kind is in `bases` is one column of a spline, a polynomial or a scaling.
    """

    names: list[str]
    parts: list[list[Piece]]
    levels: dict[str, list[str]]
    ranges: dict[str, list[float]]
    thresholds: list[str]
    bends: dict[str, float] = field(default_factory=dict)
    centres: dict[str, float] = field(default_factory=dict)
    bases: dict[str, list[float]] = field(default_factory=dict)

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
        takes: Collection[str] = (),
        taken: Collection[str] = (),
    ) -> "Design":
        """`takes` names the kinds of term, of those in _HOMES, that the caller can use.

        A slope whose name is `taken` by another parameter has it in backticks.
        """
        for grouping in groupings(formula):
            if grouping.kind not in takes:
                raise _out_of_place(formula, spelled_grouping(grouping), grouping.kind)
        intercept, written = parse(formula)
        terms = [tuple(typed_factor(factor, frame) for factor in term) for term in written]
        terms = _with_flags_coded(intercept, list(dict.fromkeys(terms)), frame)
        hinged = [term for term in terms if any(f.kind == "threshold" for f in term)]
        if hinged and ("threshold" not in takes or any(len(term) > 1 for term in hinged)):
            raise _out_of_place(formula, "threshold()", "threshold")
        levels, ranges, bases = {}, {}, {}
        for factor in itertools.chain(*terms):
            if factor.kind == "category":
                levels[factor.column] = ordered_levels(frame[factor.column], reference)
            else:
                values = as_numbers(frame[factor.column])
                ranges[factor.column] = [float(values.min()), float(values.max())]
            if factor.kind in KINDS:
                bases[_label(factor)] = fitted_basis(
                    factor.kind, factor.column, values, int(factor.power)
                )
        parts: list[list[Piece]] = [[]] if intercept else []
        plain = [term for term in terms if term not in hinged]
        for term, in_full in zip(plain, _in_full(intercept, plain)):
            options: list[list[Piece]] = []
            for factor in term:
                if factor.kind == "category":
                    kept = levels[factor.column][0 if factor in in_full else 1 :]
                    options.append([("category", factor.column, level) for level in kept])
                else:
                    options.append(_numeric_pieces(factor))
            parts += [list(reversed(product)) for product in itertools.product(*reversed(options))]
        names = [":".join(map(_part_name, product)) for product in parts]
        names = [f"`{n}`" if n in (*taken, *_ALWAYS_TAKEN) else n or INTERCEPT for n in names]
        bends = {
            hinge.column: hinge.bend or _BEND_IN_SDS * spread(as_numbers(frame[hinge.column]))
            for (hinge,) in hinged
        }
        if len(bends) < len(hinged):
            raise InputError(f'"{formula}" has two thresholds in one covariate. Keep one.')
        design = cls(names, parts, levels, ranges, list(bends), bends, bases=bases)
        design = design.without_redundant_cells(frame)
        design.require_estimable(formula, frame)
        return design.centred(frame, design.stated_numbers(reference))

    def stated_numbers(self, reference: Reference) -> dict[str, float]:
        """The entries of `reference` that are for numeric covariates."""
        numbers = {}
        for column in self.ranges:
            if (value := stated(reference, column)) is not None:
                try:
                    numbers[column] = float(as_numbers(pl.Series([fold(value)]))[0])
                except InputError:
                    numbers[column] = np.nan
                is_logged = any(
                    p[1] == column and p[0] in ("log", "sqrt") for p in itertools.chain(*self.parts)
                )
                if not np.isfinite(numbers[column]) or (is_logged and numbers[column] <= 0):
                    raise InputError(
                        f"The reference of {column} must be a "
                        f'number{" above 0" if is_logged else ""}, not "{value}".'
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

    def without_redundant_cells(self, frame: pl.DataFrame) -> "Design":
        """gear:sex alone has a column for every cell, and so one too many. R drops the last."""
        matrix = self.matrix(frame)
        aliased = self.aliased(matrix) if any(len(product) > 1 for product in self.parts) else []
        last_of_term = {tuple(p[:2] for p in product): at for at, product in enumerate(self.parts)}
        spare = [
            at
            for at in last_of_term.values()
            if self.names[at] in aliased
            and matrix[:, at].any()
            and sum(kind == "category" for kind, *_ in self.parts[at]) > 1
        ]
        kept = [at for at in range(len(self.names)) if at not in spare]
        return replace(
            self, names=[self.names[at] for at in kept], parts=[self.parts[at] for at in kept]
        )

    def require_estimable(self, formula: str, frame: pl.DataFrame) -> None:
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
        matrix = np.ones((frame.height, len(self.names)), order="F")  # made and read by column
        for at, product in enumerate(self.parts):
            for kind, column, detail in product:
                if kind == "category":
                    matrix[:, at] *= codes[column] == self.levels[column].index(str(detail))
                    continue
                values = self.values(frame, column)
                if kind in ("log", "sqrt") and (values <= 0 if kind == "log" else values < 0).any():
                    raise InputError(
                        f"{kind}({column}) needs values above 0, and one is {values.min():g}. "
                        f"Leave such rows out with {Option('where')}."
                    )
                if kind == "sqrt" or kind in self.bases:
                    origin = np.array([self.centres[column]] if column in self.centres else [])
                    both = self._shaped(kind, int(detail), np.r_[values, origin])
                    matrix[:, at] *= both[: len(values)] - both[len(values) :].sum()
                    continue
                centre = self.centres.get(column, float(kind == "log"))
                matrix[:, at] *= (
                    np.log(values / centre) if kind == "log" else (values - centre) ** float(detail)
                )
        return matrix

    def _shaped(self, kind: str, number: int, values: np.ndarray) -> np.ndarray:
        if kind == "sqrt":
            return np.asarray(np.sqrt(values))
        return basis_columns(kind, self.bases[kind], values)[:, number - 1]

    def _codes(self, values: pl.Series) -> np.ndarray:
        levels = self.levels[values.name]
        codes = mapped(values, level_finder(levels), pl.Int64)
        if codes.null_count():
            unseen = listed(
                f'"{value}"' for value in values.filter(codes.is_null()).unique().sort()
            )
            raise InputError(
                f"{values.name} has {unseen}, which the fit never saw (it knows "
                f"{listed(levels, 20)}). Recode those rows, or leave them out with "
                f"{Option('where')}."
            )
        return codes.to_numpy()


def _in_full(intercept: bool, terms: list[Term]) -> Iterator[set[Factor]]:
    """For each term, the factors that have a column for every level, the first included.

    As in R, a category has one fewer where the rest of its term is within an earlier one.
    """
    earlier: list[set[Factor]] = [set()] if intercept else []
    has_constant = intercept
    for term in terms:
        full = set()
        for factor in term:
            rest = set(term) - {factor}
            if not (any(rest <= other for other in earlier) if rest else has_constant):
                full.add(factor)
            has_constant |= not rest and factor.kind == "category"
        earlier.append(set(term))
        yield full


def _with_flags_coded(intercept: bool, terms: list[Term], frame: pl.DataFrame) -> list[Term]:
    """Yes and no are a category. A slope on 1 and 0 is the same, unless both need a column."""

    def as_categories(flags: Collection[str]) -> list[Term]:
        return [
            tuple(
                Factor("category", f.column) if f.kind == "value" and f.column in flags else f
                for f in term
            )
            for term in terms
        ]

    flags = {name for name, dtype in frame.schema.items() if dtype in (FLAG, pl.Boolean)}
    in_full = set().union(*_in_full(intercept, as_categories(flags)))
    return as_categories(flags & {factor.column for factor in in_full})


def _out_of_place(formula: str, term: str, kind: str) -> InputError:
    return InputError(f'In "{formula}", {term} is out of place: it belongs in {_HOMES[kind]}.')


def _label(factor: Factor) -> str:
    degrees = "" if factor.kind == "scale" else f",{factor.power:g}"
    return f"{factor.kind}({factor.column}{degrees})"


def _numeric_pieces(factor: Factor) -> list[Piece]:
    numbers = [float(at + 1) for at in range(int(factor.power))]
    if factor.kind == "raw_poly":
        return [("power" if power > 1 else "value", factor.column, power) for power in numbers]
    if factor.kind in KINDS:
        return [(_label(factor), factor.column, number) for number in numbers]
    return [(factor.kind, factor.column, factor.power)]


def coordinates(matrix: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The columns of `matrix` as combinations of those of `basis`, whatever their sizes."""
    sizes = np.linalg.norm(basis, axis=0)
    sizes[sizes == 0] = 1
    return np.asarray(np.linalg.lstsq(basis / sizes, matrix)[0] / sizes[:, None])


def _part_name(part: Piece) -> str:
    kind, column, detail = part
    if kind == "category":
        return f"{column}[{detail}]"
    if kind.endswith(")"):
        return kind if kind.startswith("scale") else f"{kind}[{detail:g}]"
    return {
        "log": f"log({column})",
        "sqrt": f"sqrt({column})",
        "power": f"{column}^{detail:g}",
    }.get(kind, column)


def covariates_in(designs: Iterable[Design]) -> list[str]:
    return list(dict.fromkeys(name for design in designs for name in design.covariates))
