"""The result of fitting any model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from discard_data.errors import FitWarning, InputError, warn
from discard_data.files import PathLike
from discard_data.inference import arviz, averaging, baseline
from discard_data.inference.design import Design
from discard_data.inference.diagnostics import Check
from discard_data.inference.engines import Draws
from discard_data.inference.prepared import Prepared
from discard_data.inference.records import beyond_range, names_of, read_records, with_covariates
from discard_data.inference.summaries import density_mode, summarise
from discard_data.inference.totals import Totals
from discard_data.progress import Progress
from discard_data.report.page import shown
from discard_data.store.tables import SIMULATED, is_simulated
from discard_data.text import counted, listed

if TYPE_CHECKING:
    from discard_data.inference.model import Model

By = str | Sequence[str] | None


@dataclass
class Estimate:
    """What a method produced. Draws are (chains, draws); a likelihood method also has `best`."""

    draws: Draws
    checks: list[Check]
    best: dict[str, float] | None = None
    log_likelihood: float | None = None
    engine: str | None = None
    cautions: list[str] = field(default_factory=list)
    details: dict[str, Any] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)


class Fit:
    """A fitted model. Get one from `Model.fit` or `load_fit`.

    Attributes:
        model: the model, with its settings.
        method: "nuts", "ml" or "reml".
        seed: the seed behind the draws.
    """

    def __init__(
        self, model: "Model", data: Prepared, estimate: Estimate, method: str, seed: int
    ) -> None:
        self.model, self.method, self.seed = model, method, seed
        self._data, self._estimate = data, estimate

    @property
    def ok(self) -> bool:
        """Whether every check passed."""
        return all(check.passed for check in self._estimate.checks)

    @property
    def checks(self) -> list[Check]:
        """Each check's `name`, whether it `passed`, its `value`, `finding` and `remedy`."""
        return list(self._estimate.checks)

    @property
    def simulated(self) -> bool:
        return self._data.simulated

    @property
    def parameters(self) -> list[str]:
        return [
            name
            for name in self._estimate.draws
            if not (name.startswith("_") or name.endswith("__"))
        ]

    @property
    def priors(self) -> dict[str, str]:
        return {
            name: str(prior) for name, prior in self._data.priors.items() if self.method == "nuts"
        }

    @property
    def notes(self) -> list[str]:
        """Every choice that changed the data, and every caution about the result."""
        return self._data.notes + self._estimate.cautions

    @property
    def left_out(self) -> pl.DataFrame:
        """The file, row and reason of each row that the fit did not use."""
        return self._data.left_out

    @property
    def data(self) -> pl.DataFrame:
        """The rows that were fitted."""
        return self._data.frame.select(pl.exclude("^_.*$"))

    @property
    def log_likelihood(self) -> float | None:
        """The maximum, for a likelihood method; restricted, for REML."""
        return self._estimate.log_likelihood

    @property
    def covariates(self) -> list[str]:
        """The columns that mortality depends on."""
        return list(dict.fromkeys(name for design in self._designs for name in design.covariates))

    @property
    def draws_kept(self) -> int:
        return int(next(iter(self._estimate.draws.values())).size)

    @property
    def _designs(self) -> list[Design]:
        return [
            design
            for part, design in self._data.designs.items()
            if part in self.model._mortality_parts
        ]

    @property
    def _best(self) -> dict[str, np.ndarray] | None:
        best = self._estimate.best
        return None if best is None else {name: np.array([value]) for name, value in best.items()}

    def _values(self, block: Any = slice(None)) -> dict[str, np.ndarray]:
        return {name: values.reshape(-1)[block] for name, values in self._estimate.draws.items()}

    def _thinned(self, count: int) -> dict[str, np.ndarray]:
        """At most `count` draws, evenly spaced."""
        kept = self.draws_kept
        return self._values(np.linspace(0, kept - 1, min(count, kept)).astype(int))

    def _labelled(self, frame: pl.DataFrame, records: pl.DataFrame | None = None) -> pl.DataFrame:
        simulated = self.simulated or (records is not None and is_simulated(records))
        return frame.with_columns(data=pl.lit(SIMULATED)) if simulated else frame

    def draws(self) -> pl.DataFrame:
        """A row per draw: `chain`, `draw` and each parameter."""
        chains, length = next(iter(self._estimate.draws.values())).shape
        index = {
            "chain": np.repeat(np.arange(1, chains + 1), length),
            "draw": np.tile(np.arange(1, length + 1), chains),
        }
        values = self._values()
        return pl.DataFrame(index | {name: values[name] for name in self.parameters})

    def summary(self, interval: float = 0.95, point: str = "median") -> pl.DataFrame:
        """`parameter, estimate, lower, upper`, and more. `point` is "median", "mean" or "mode"."""
        return self._labelled(self._summary(interval, point))

    def _summary(self, interval: float, point: str) -> pl.DataFrame:
        draws = self.draws().drop("chain", "draw").to_numpy()
        mixing = [self._estimate.details["convergence"].get(name, {}) for name in self.parameters]
        return summarise(draws, interval, point).select(
            pl.Series("parameter", self.parameters),
            pl.all(),
            median=np.median(draws, axis=0),
            mean=draws.mean(axis=0),
            mode=pl.Series([density_mode(column) for column in draws.T]),
            sd=draws.std(axis=0, ddof=1),
            **{
                key: pl.Series([row.get(key) for row in mixing], dtype=pl.Float64)
                for key in ("r_hat", "ess_bulk", "ess_tail")
            },
        )

    def _verdict(self) -> str:
        checks = self._estimate.checks
        return (
            f"Passed {counted(len(checks), 'check')}." if self.ok else "\n".join(map(str, checks))
        )

    def check(self) -> dict[str, bool]:
        """Print one line if all is well, or each check with its remedy; return them by name."""
        print(self._verdict())
        return {check.name: check.passed for check in self._estimate.checks}

    def _headline(self) -> str:
        formulas = "; ".join(f"{part} {text}" for part, text in self.model._formulas().items())
        rows = counted(self._data.frame.height, "simulated row" if self.simulated else "row")
        return f"{self.model.name} fit by {self.method} to {rows}: {formulas}"

    def __repr__(self) -> str:
        return f"<{self._headline()}>"

    def __str__(self) -> str:
        rows = self.summary().select("parameter", "estimate", "lower", "upper").rows()
        width = max(len(row[0]) for row in rows)
        lines = [
            f"{name:<{width}}" + "".join(f"{shown(v):>11}" for v in values)
            for name, *values in [("", "estimate", "2.5%", "97.5%"), *rows]
        ]
        return "\n".join([self._headline(), *lines, self._verdict(), *self.notes])

    def _warn_of_doubts(self) -> None:
        """A fit is often used long after it was made, so its warnings go with every result."""
        if failed := [check.name for check in self._estimate.checks if not check.passed]:
            warn(
                f"This fit failed its checks ({listed(failed)}), so these numbers may be wrong. "
                "See check().",
                FitWarning,
            )
        for caution in self._estimate.cautions:
            warn(caution, FitWarning)

    def _in_a_new_study(self, typical: np.ndarray, block: slice) -> np.ndarray:
        """Draws of a fleet's mortality from those of the predictor, shaped (draws, rows)."""
        return typical

    def _over_studies(self, typical: np.ndarray, block: slice | None) -> np.ndarray:
        """The mean of what `_in_a_new_study` draws; with no block, at the best values."""
        return typical

    def _summarised(
        self, found: averaging.Averages, survival: baseline.Survival, interval: float, point: str
    ) -> pl.DataFrame:
        central = survival.applied(found.central)
        best = central[0] if self._best else summarise(central, interval, point)["estimate"]
        return _beside(
            summarise(survival.applied(found.draws), interval, point, np.asarray(best)),
            found.groups,
            survival,
        )

    def predict(
        self,
        conditions: Any = None,
        *,
        at: Mapping[str, Any] | None = None,
        baseline_survival: Any = None,
        interval: float = 0.95,
        point: str = "median",
    ) -> pl.DataFrame:
        """Mortality at each row of `conditions`: a data frame, a file, or the result of `grid`."""
        self._warn_of_doubts()
        rows = self._conditions(conditions, at)
        survivals = baseline.survivals(baseline_survival, self)
        parts: list[list[pl.DataFrame]] = [[] for _ in survivals]
        progress = Progress("predicting", rows.height)
        for block in averaging.blocks(rows.height, self.draws_kept):
            predict = self.model._predictor(self._data, rows[block])
            draws = predict(self._values())
            best = None if self._best is None else predict(self._best)[0]
            for part, survival in zip(parts, survivals):
                part.append(summarise(survival.applied(draws), interval, point, best))
            progress.reach(block.stop)
        table = pl.concat(
            [_beside(pl.concat(part), rows, s) for part, s in zip(parts, survivals)],
            how="vertical_relaxed",
        )
        return self._labelled(_keys_first(table, rows.columns))

    def _conditions(self, conditions: Any, at: Mapping[str, Any] | None) -> pl.DataFrame:
        rows = with_covariates(
            self,
            pl.DataFrame({"_all": [0]})
            if conditions is None
            else read_records(conditions, only=self.covariates),
            at,
        )
        for name in self.covariates:
            if gaps := rows[name].null_count():
                raise InputError(
                    f"{name} is missing in {counted(gaps, 'row')} to predict for. Fill it in, or "
                    "remove them."
                )
        beyond_range(self, rows, np.ones(rows.height), ("row", "rows"))
        return rows

    def _averages(
        self,
        records: pl.DataFrame,
        by: By,
        at: Mapping[str, Any] | None,
        observer_error: bool | None,
        **totals: Totals | None,
    ) -> averaging.Averages:
        self._warn_of_doubts()
        wanted = self.model._observer_error if observer_error is None else observer_error
        return averaging.average(self, records, names_of(by), at, wanted, **totals)

    def _totals_beside(self, records: Any) -> Totals | None:
        """Totals that cannot be used are no obstacle to a mean over observed fish."""
        try:
            return Totals.beside(records, self._data)
        except InputError:
            return None

    def mortality(
        self,
        records: Any,
        *,
        by: By = None,
        where: str | None = None,
        at: Mapping[str, Any] | None = None,
        baseline_survival: Any = None,
        observer_error: bool | None = None,
        interval: float = 0.95,
        point: str = "median",
    ) -> pl.DataFrame:
        """Mortality averaged over observed fish, draw by draw.

        Args:
            records: observer records, or a `Store` that holds them. `count` weights a record.
            by: columns to group by; year, quarter and month come from `date`.
            where: an SQL condition on the records.
            at: covariates to hold at one value, such as those that the records lack.
            baseline_survival: for tag-return, the survival under the reference conditions: a
                number (1, with a warning, if not given), "beta(a, b)", a `Baseline`, or a list.
            observer_error: whether to add the error of having observed only some trips.
                By default only survival-mixture does.
        """
        rows = read_records(records, where)
        totals = self._totals_beside(records)
        found = self._averages(rows, by, at, observer_error, compare_with=totals)
        table = pl.concat(
            [
                self._summarised(found, survival, interval, point)
                for survival in baseline.survivals(baseline_survival, self)
            ],
            how="vertical_relaxed",
        )
        return self._labelled(_keys_first(table, found.groups.columns[: len(names_of(by))]), rows)

    def mortality_draws(
        self,
        records: Any,
        *,
        by: By = None,
        where: str | None = None,
        at: Mapping[str, Any] | None = None,
        baseline_survival: Any = None,
        observer_error: bool | None = None,
    ) -> tuple[pl.DataFrame, np.ndarray]:
        """The groups of `mortality`, and their draws as an array shaped (draws, groups)."""
        rows, totals = read_records(records, where), self._totals_beside(records)
        found = self._averages(rows, by, at, observer_error, compare_with=totals)
        return found.groups, baseline.survival(baseline_survival, self).applied(found.draws)

    def to_arviz(self) -> Any:
        """The draws and sampler statistics as the xarray DataTree that ArviZ takes."""
        return arviz.data_tree(self._estimate.draws, self.parameters)

    def report(self, path: PathLike, records: Any = None, **options: Any) -> Path:
        """Write the HTML report; with `records` and `mortality`'s options, fleet rates too."""
        from discard_data.inference.fit_report import fit_page

        return fit_page(self, records, options).write(path)

    def save(self, folder: PathLike, *, report: bool = True, records: Any = None) -> Path:
        """Write the fit's folder, whole or not at all. `load_fit` reads it without Stan or R.

        With observer `records`, or a store that has some, the report shows their mortality too.
        """
        from discard_data.inference.storage import save

        return save(self, folder, report, records)


def _beside(table: pl.DataFrame, keys: pl.DataFrame, survival: baseline.Survival) -> pl.DataFrame:
    survival.warn_if_negative(table["estimate"])
    return survival.labelled(table.hstack(keys.drop(table.columns, strict=False).get_columns()))


def _keys_first(table: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    names = [name for name in dict.fromkeys([*keys, *table.columns]) if not name.startswith("_")]
    return pl.DataFrame([table[name] for name in names])
