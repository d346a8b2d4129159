"""Design matrices that remember their levels and ranges, and save as plain JSON."""

import itertools
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl

from discard_data.errors import InputError
from discard_data.formulas.bases import KINDS, basis_columns, fitted_basis
from discard_data.formulas.columns import (
    Reference,
    level_finder,
    order_of,
    ordered_levels,
    stated,
)
from discard_data.formulas.scales import spread
from discard_data.formulas.syntax import OFFSETS, Factor, groupings
from discard_data.formulas.terms import Piece, label_of, name_of, products_of, typed_terms
from discard_data.remedies import Option
from discard_data.store.columns import as_numbers, distinct_rows, mapped
from discard_data.text import fold, listed

INTERCEPT = "intercept"
# Tables of draws and of covariances have these columns beside those of the parameters.
_ALWAYS_TAKEN = (INTERCEPT, "chain", "draw", "parameter")
_BEND_IN_SDS = 0.2


@dataclass(frozen=True)
class Design:
    """`parts[j]` lists the pieces whose product is column `names[j]`.

    A numeric covariate is measured from its entry in `centres`, if it has one. A piece whose
    kind is in `bases` is one column of a spline, a polynomial or a scaling.

    Attributes:
        orders: the classes of each mo(), whose columns are the steps between them.
        offsets: the pieces whose coefficient is 1.
        slopes: for what stands before the bar of a random term, its columns' pieces by name.
    """

    names: list[str]
    parts: list[list[Piece]]
    levels: dict[str, list[str]]
    ranges: dict[str, list[float]]
    thresholds: list[str]
    bends: dict[str, float] = field(default_factory=dict)
    centres: dict[str, float] = field(default_factory=dict)
    bases: dict[str, list[float]] = field(default_factory=dict)
    orders: dict[str, list[str]] = field(default_factory=dict)
    offsets: list[Piece] = field(default_factory=list)
    slopes: dict[str, dict[str, list[Piece]]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        # JSON gives the pieces back as lists.
        self.parts[:] = [[(kind, name, detail) for kind, name, detail in p] for p in self.parts]

    @property
    def covariates(self) -> list[str]:
        return list(dict.fromkeys([*self.ranges, *self.levels]))

    @property
    def smooth_of(self) -> list[str]:
        """For each column, the name of the smooth whose penalty it is under, if any."""
        return [_smooth_of(product) for product in self.parts]

    @property
    def is_penalised(self) -> np.ndarray:
        return np.array([bool(smooth) for smooth in self.smooth_of], dtype=bool)

    @property
    def is_step(self) -> np.ndarray:
        return np.array([bool(p) and p[0][0] == "mo" for p in self.parts], dtype=bool)

    def without(self, unwanted: np.ndarray) -> "Design":
        kept = np.flatnonzero(~unwanted)
        return replace(
            self, names=[self.names[at] for at in kept], parts=[self.parts[at] for at in kept]
        )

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
        """`takes` names the special kinds of term that the caller can use.

        A slope whose name is `taken` by another parameter has it in backticks.
        """
        intercept, terms = typed_terms(formula, frame, takes)
        varying = {
            grouping.varying: typed_terms(f"~ {grouping.varying}", frame, ())
            for grouping in groupings(formula, "slopes")
        }
        design = cls([], [], {}, {}, [])
        for term in itertools.chain(terms, *(own for _, own in varying.values())):
            for factor in term:
                design._learn(factor, frame, reference)
        for hinge in (term[0] for term in terms if term[0].kind == "threshold"):
            if hinge.column in design.bends:
                raise InputError(f'"{formula}" has two thresholds in one covariate. Keep one.')
            design.thresholds.append(hinge.column)
            usual = _BEND_IN_SDS * spread(as_numbers(frame[hinge.column]))
            design.bends[hinge.column] = hinge.bend or usual
        for offset in (term[0] for term in terms if term[0].kind in OFFSETS):
            design.offsets.append(("value" if offset.kind == "offset" else "log", offset.column, 1))
        for text, (has_intercept, own) in varying.items():
            products = products_of(has_intercept, own, design.levels, {})
            design.slopes[text] = {name_of(product) or INTERCEPT: product for product in products}
        plain = [term for term in terms if term[0].kind not in ("threshold", *OFFSETS)]
        design.parts.extend(products_of(intercept, plain, design.levels, design.orders))
        for name in map(name_of, design.parts):
            design.names.append(
                f"`{name}`" if name in (*taken, *_ALWAYS_TAKEN) else name or INTERCEPT
            )
        design = design.without_redundant_cells(frame)
        design.require_estimable(formula, frame)
        return design.centred(frame, design.stated_numbers(reference))

    def _learn(self, factor: Factor, frame: pl.DataFrame, reference: Reference) -> None:
        """Note the levels, range or basis that a factor has in the fitted rows."""
        name = factor.column
        if factor.by:
            self._learn(Factor("category", factor.by), frame, reference)
        if factor.kind == "mo":
            self.orders[name] = order_of(frame[name], factor.order)
        if factor.kind in ("category", "mo"):
            self.levels[name] = ordered_levels(frame[name], reference, self.orders.get(name, ()))
            return
        values = as_numbers(frame[name])
        self.ranges[name] = [float(values.min()), float(values.max())]
        if factor.kind in KINDS:
            self.bases[label_of(factor)] = fitted_basis(
                factor.kind, name, values, int(factor.power)
            )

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
        return self.without(np.isin(np.arange(len(self.names)), spare))

    def require_estimable(self, formula: str, frame: pl.DataFrame) -> None:
        offsets = {piece[1] for piece in self.offsets}
        for column, values in (self.levels | self.ranges).items():
            if len(set(values)) < 2 and column not in offsets:
                raise InputError(
                    f"{column} is {values[0]} in every row, so it has no effect to estimate. Take "
                    f'it out of "{formula}".'
                )
        kinds, _ = distinct_rows(frame, self.covariates)
        if aliased := self.aliased(self.matrix(kinds)):
            raise InputError(
                f'In "{formula}", {listed(aliased)} cannot be told apart from the terms before: '
                "the columns are aliased, or a combination has no rows. Drop a term or merge "
                "levels."
            )

    def aliased(self, matrix: np.ndarray) -> list[str]:
        """The columns that the columns before them determine. A penalty tells its own apart."""
        if (penalised := self.is_penalised).any():
            others = np.r_[~penalised, np.ones(len(self.names) - len(penalised), dtype=bool)]
            names = np.array(self.names)[others].tolist()
            return replace(self, names=names, parts=[]).aliased(matrix[:, others])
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
        return self._columns(frame, self.parts, self.centres)

    def offset(self, frame: pl.DataFrame) -> np.ndarray:
        return np.asarray(self._columns(frame, [[piece] for piece in self.offsets], {}).sum(axis=1))

    def varying(self, frame: pl.DataFrame, names: Iterable[str]) -> np.ndarray:
        """The columns whose coefficients differ between groups."""
        return self._columns(frame, self._pieces_of(names), {})

    def covariates_of(self, varying: Iterable[str]) -> list[str]:
        return list(dict.fromkeys(piece[1] for own in self._pieces_of(varying) for piece in own))

    def _pieces_of(self, varying: Iterable[str]) -> list[list[Piece]]:
        known = {name: pieces for own in self.slopes.values() for name, pieces in own.items()}
        return [known.get(name, []) for name in varying]

    def _columns(
        self, frame: pl.DataFrame, parts: list[list[Piece]], centres: Mapping[str, float]
    ) -> np.ndarray:
        codes = {c: self._codes(frame[c]) for c in self.levels if parts is self.parts or any(parts)}
        matrix = np.ones((frame.height, len(parts)), order="F")  # made and read by column
        curves: dict[tuple[str, str], np.ndarray] = {}
        for at, product in enumerate(parts):
            for kind, column, detail in product:
                if kind == "category":
                    matrix[:, at] *= codes[column] == self.levels[column].index(str(detail))
                    continue
                if kind == "mo":
                    ranks = np.array(list(map(self.orders[column].index, self.levels[column])))
                    is_beyond = 1.0 * (ranks >= self.orders[column].index(str(detail)))
                    matrix[:, at] *= (is_beyond - is_beyond[0])[codes[column]]
                    continue
                values = self.values(frame, column)
                if kind in ("log", "sqrt") and (values <= 0 if kind == "log" else values < 0).any():
                    raise InputError(
                        f"{kind}({column}) needs values above 0, and one is {values.min():g}. "
                        f"Leave such rows out with {Option('where')}."
                    )
                if kind == "sqrt" or kind in self.bases:
                    if (kind, column) not in curves:
                        curves[kind, column] = self._curves(kind, values, centres.get(column))
                    matrix[:, at] *= curves[kind, column][:, int(detail) - 1]
                    continue
                centre = centres.get(column, float(kind == "log"))
                matrix[:, at] *= (
                    np.log(values / centre) if kind == "log" else (values - centre) ** float(detail)
                )
        return matrix

    def _curves(self, kind: str, values: np.ndarray, centre: float | None) -> np.ndarray:
        """A smooth averages 0 over the fitted rows, as in mgcv, whatever the centre."""
        origin = [] if centre is None or kind.startswith("s(") else [centre]
        places = np.r_[values, origin]
        both = (
            np.sqrt(places)[:, None]
            if kind == "sqrt"
            else basis_columns(kind, self.bases[kind], places)
        )
        return np.asarray(both[: len(values)] - both[len(values) :].sum(axis=0))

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


def _smooth_of(product: list[Piece]) -> str:
    if not (product and product[0][0].startswith("s(") and float(product[0][2]) > 1):
        return ""
    return ":".join([product[0][0], *(name_of([by]) for by in product[1:])])


def coordinates(matrix: np.ndarray, basis: np.ndarray) -> np.ndarray:
    """The columns of `matrix` as combinations of those of `basis`, whatever their sizes."""
    sizes = np.linalg.norm(basis, axis=0)
    sizes[sizes == 0] = 1
    return np.asarray(np.linalg.lstsq(basis / sizes, matrix)[0] / sizes[:, None])


def covariates_in(designs: Iterable[Design]) -> list[str]:
    return list(dict.fromkeys(name for design in designs for name in design.covariates))
