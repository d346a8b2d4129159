"""The result of fitting any model, as a user holds it."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Generic, Unpack

import numpy as np
import polars as pl

from discard_data.arguments import with_explained_methods
from discard_data.errors import InputError
from discard_data.files import PathLike
from discard_data.fitting import arviz, predictive
from discard_data.fitting.checks import Check
from discard_data.fitting.definition import Fitted
from discard_data.fitting.description import BASIS_COLUMN
from discard_data.fitting.prepared import StateT_co
from discard_data.fitting.saving import save
from discard_data.fitting.settings import SettingsT_co
from discard_data.prediction.baseline import BaselineSurvival, BaselineSurvivals, survival
from discard_data.prediction.rates import RateOptions, mean_rates, over_observed, rates_at
from discard_data.prediction.records import At, By, Records
from discard_data.prediction.source import Mortality
from discard_data.remedies import worded
from discard_data.report.gate import Gate
from discard_data.report.page import Page, shown
from discard_data.text import choose_from, counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from xarray import DataTree


@with_explained_methods
class Fit(Generic[SettingsT_co, StateT_co]):
    """A fitted model. Get one from `Model.fit` or `load_fit`.

    `internals` is for the package and those who write a model; it may change in any release.
    """

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        with_explained_methods(cls)

    def __init__(self, internals: Fitted[SettingsT_co, StateT_co]) -> None:
        self.internals = internals

    @property
    def model(self) -> SettingsT_co:
        """The model, with its settings."""
        return self.internals.as_given

    @property
    def method(self) -> str:
        """One of "nuts", "ml" and "reml"."""
        return self.internals.method

    @property
    def seed(self) -> int:
        """The seed of its random numbers."""
        return self.internals.seed

    @property
    def ok(self) -> bool:
        """Whether every check passed."""
        return not self.internals.estimate.failures

    @property
    def checks(self) -> list[Check]:
        """Each check's `name`, whether it `passed`, its `value`, `finding` and `remedy`.

        `remedies` has, as data, those changes to the fit that `analyse` would try.
        """
        return [check.worded() for check in self.internals.estimate.checks]

    @property
    def simulated(self) -> bool:
        """Whether its data were simulated."""
        return self.internals.data.simulated

    @property
    def parameters(self) -> list[str]:
        """The parameters' names."""
        return self.internals.estimate.parameters

    @property
    def priors(self) -> dict[str, str]:
        """Each parameter's prior, for a posterior."""
        return self.internals.priors

    @property
    def notes(self) -> list[str]:
        """Every choice that changed the data, and every doubt that did not stop the answer."""
        return list(map(worded, self.internals.notes))

    @property
    def left_out(self) -> pl.DataFrame:
        """The file, row and reason of each row that the fit did not use."""
        return self.internals.data.left_out

    @property
    def data(self) -> pl.DataFrame:
        """The rows that were fitted. Counts of fish are given as a row for each."""
        return self.internals.by_fish().data.frame.select(pl.exclude("^_.*$"))

    @property
    def log_likelihood(self) -> float | None:
        """The maximum, for a likelihood method; restricted, for REML."""
        return self.internals.estimate.log_likelihood

    @property
    def aic(self) -> float | None:
        """Akaike's criterion, for a likelihood method. A smooth counts its degrees of freedom."""
        return self.internals.criteria().get("aic")

    @property
    def bic(self) -> float | None:
        """Schwarz's criterion. It counts fish; or for a Cox model events, as R does."""
        return self.internals.criteria().get("bic")

    @property
    def covariates(self) -> list[str]:
        """The columns that mortality depends on."""
        return self.internals.covariates

    @property
    def estimand(self) -> str:
        """Which deaths it estimates, to what time, and against which baseline."""
        source = self.internals.source
        baseline = f", relative to: {source.baseline_conditions}" if source.is_relative else ""
        return f"{source.estimand}{baseline}."

    @property
    def draws_kept(self) -> int:
        """The number of draws, over all chains."""
        return self.internals.estimate.size

    @property
    def versions(self) -> dict[str, str]:
        """Of Stan, or of R and its package, with the `r_bridge` that called it."""
        return dict(self.internals.estimate.versions)

    def mortality_source(self) -> Mortality:
        """All that dead discards and exports take from a fit."""
        return self.internals.source

    def draws(self) -> pl.DataFrame:
        """A row per draw: `chain`, `draw` and each parameter."""
        return self.internals.estimate.table(self.parameters)

    def summary(self, interval: float = 0.95, point: str = "median") -> pl.DataFrame:
        """`parameter, estimate, lower, upper`, and more. `point` is "median", "mean" or "mode"."""
        return self.internals.source.labelled(self.internals.summary(interval, point))

    def _verdict(self) -> str:
        checks = self.checks
        if not self.internals.definition.is_estimated:
            return "Nothing was estimated, so nothing was checked."
        return (
            f"Passed {counted(len(checks), 'check')}." if self.ok else "\n".join(map(str, checks))
        )

    def check(self) -> dict[str, bool]:
        """Print one line if all is well, or each check with its remedy; return them by name."""
        print(self._verdict())
        return {check.name: check.passed for check in self.checks}

    def __repr__(self) -> str:
        return f"<{self.internals.headline}>"

    def __str__(self) -> str:
        rows = self.summary().select("parameter", "estimate", "lower", "upper").rows()
        rows = [row for row in rows if not re.search(BASIS_COLUMN, row[0])] or rows
        width = max(len(row[0]) for row in rows)
        lines = [
            f"{name:<{width}}" + "".join(f"{shown(v):>11}" for v in values)
            for name, *values in [("", "estimate", "2.5%", "97.5%"), *rows]
        ]
        if self.aic is not None:
            lines.append(
                f"Log-likelihood {self.log_likelihood:.3f}, AIC {self.aic:.2f}, BIC {self.bic:.2f}."
            )
        return "\n".join([self.internals.headline, *lines, self._verdict(), *self.notes])

    def predict(
        self,
        conditions: Records | None = None,
        *,
        at: At = None,
        baseline_survival: BaselineSurvivals = None,
        interval: float = 0.95,
        point: str = "median",
    ) -> pl.DataFrame:
        """Mortality at each row of `conditions`: a data frame, a file, or the result of `grid`.

        With random terms it is the mean over groups, and `median_group` stands beside it. For a
        meta-analysis it is the median study's, with prediction intervals too.
        """
        return rates_at(
            self.internals.source,
            conditions,
            at=at,
            baseline_survival=baseline_survival,
            interval=interval,
            point=point,
            with_median_group=True,
        )

    def mortality(
        self,
        records: Records,
        *,
        by: By = None,
        where: str | None = None,
        at: At = None,
        baseline_survival: BaselineSurvivals = None,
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
            baseline_survival: for a tag model, the survival under the reference conditions: a
                number (1, with a warning, if not given), "beta(a, b)", a `Baseline`, or a list.
            observer_error: whether to add the error of having observed only some trips.
                By default only survival-mixture and dead-or-alive do.
        """
        return mean_rates(
            self.internals.source,
            records,
            by=by,
            where=where,
            at=at,
            baseline_survival=baseline_survival,
            observer_error=observer_error,
            interval=interval,
            point=point,
        )

    def mortality_draws(
        self,
        records: Records,
        *,
        by: By = None,
        where: str | None = None,
        at: At = None,
        baseline_survival: BaselineSurvival = None,
        observer_error: bool | None = None,
    ) -> tuple[pl.DataFrame, np.ndarray]:
        """The groups of `mortality`, and their draws as an array shaped (draws, groups).

        They are for further sums, so any below 0 are left there: a bound would bias those sums.
        """
        source = self.internals.source
        found = over_observed(source, records, by, where, at, observer_error)[1]
        return found.groups, survival(baseline_survival, source).applied(found.draws)

    def vcov(self) -> pl.DataFrame:
        """The coefficients' covariance: the fitting method's own, or else that of the draws."""
        names, matrix = self.internals.covariance()
        return pl.DataFrame(matrix, names, orient="row").select(
            pl.Series("parameter", names), pl.all()
        )

    def fitted(self) -> pl.DataFrame:
        """For each row of `data`: its `outcome`, the value `observed` and the one `fitted`.

        Mostly that is the chance of the outcome. Where fish are at risk for unequal times
        (survival-mixture, relative-risk) it is the cumulative hazard; for meta, a logit.
        """
        return predictive.fitted_rows(self.internals.by_fish())

    def residuals(self) -> pl.DataFrame:
        """`fitted`, with the `residual`: observed less fitted."""
        return self.fitted().with_columns(residual=pl.col("observed") - pl.col("fitted"))

    def replicates(self, count: int = 1, *, seed: int = 1) -> pl.DataFrame:
        """Outcomes simulated from the fit, for the same rows: `sim_1`, `sim_2` and so on."""
        return predictive.replicates(self.internals.by_fish(), count, seed)

    def predictive_check(
        self, by: By = None, *, interval: float = 0.95, replicates: int = 400, seed: int = 1
    ) -> pl.DataFrame:
        """The mean outcome `observed`, beside that of `replicates`, with a two-sided `p_value`.

        It is given for all rows, and for each level or band of the covariates, or of `by`.
        """
        return predictive.predictive_check(self.internals, by, interval, replicates, seed)

    def to_arviz(self, *, log_likelihood: bool = True) -> "DataTree":
        """The draws, sampler statistics, data and pointwise log-likelihood, as ArviZ takes them."""
        return arviz.data_tree(self.internals.by_fish(), log_likelihood)

    def report(
        self,
        path: PathLike,
        records: Records | None = None,
        *,
        confidential: bool = True,
        vessels: bool = True,
        **options: Unpack[RateOptions],
    ) -> Path:
        """Write the HTML report. With `records` and `mortality`'s options, it answers for those.

        While `confidential`, it has no record's text, nor any group of under 3 trips or vessels.
        With no `vessel` column it has no map, nor any label of a column that is not ours, unless
        ``vessels=False`` says that no column names a vessel.
        """
        from discard_data.fitting.report import fit_page

        return fit_page(self.internals, records, options, confidential, vessels=vessels).write(path)

    def plot(
        self,
        name: str = "answer",
        records: Records | None = None,
        *,
        confidential: bool = True,
        vessels: bool = True,
        **options: Unpack[RateOptions],
    ) -> "Figure":
        """A figure of the report, by the name that it downloads under, as matplotlib's."""
        from discard_data.fitting.report import fit_page

        figures = fit_page(
            self.internals, records, options, confidential, name, vessels=vessels
        ).figures
        if name not in figures:
            raise InputError(f'This report has no figure "{name}". {choose_from(name, figures)}')
        return figures[name]

    def _repr_html_(self) -> str:
        from discard_data.fitting.report.parameters import add_parameters

        page = Page("", simulated=self.simulated, gate=Gate(confidential=False))
        page.text(self.internals.headline)
        add_parameters(self.internals, page)
        page.bullets([*self._verdict().splitlines(), *self.notes])
        return page.fragment()

    def save(
        self, folder: PathLike, *, report: bool = True, records: Records | None = None
    ) -> Path:
        """Write the fit's folder, and then its report. `load_fit` reads it without Stan or R.

        With observer `records`, or a store that has some, the report shows their mortality too.
        """
        return save(self.internals, folder, report, records)
