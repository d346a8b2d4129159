"""The tag-return model: its settings and priors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, ClassVar

import numpy as np
import polars as pl

from discard_data.inference.coefficients import coefficient_priors
from discard_data.inference.diagnostics import Review
from discard_data.inference.engines import Draws
from discard_data.inference.fit import Fit
from discard_data.inference.model import Model, Predictor, Values
from discard_data.inference.omissions import Outcomes
from discard_data.inference.prepared import Prepared
from discard_data.inference.priors import Prior
from discard_data.inference.scales import tamed
from discard_data.inference.simulation import Simulation
from discard_data.inference.tagging import were_recaptured
from discard_data.models.tag_return import (
    likelihood,
    preparation,
    review,
    simulator,
    stan_input,
    terms,
    upgrade,
)
from discard_data.models.tag_return.periods import MONTHS_IN
from discard_data.report.page import Page
from discard_data.store.tables import Tables


@dataclass(frozen=True, kw_only=True)
class TagReturn(Model):
    """Post-release survival relative to reference conditions, from which tags come back.

    The chance that a fish survives release and would be reported is

        psi = exp(beta_0 + sum of beta_x * softplus(x - theta_x) + linear terms + reporting terms).

    Each period it is lost with log hazard `gamma`, and meets an angler with log hazard
    `alpha_0` + sum of `alpha_<fleet>` * effort, times its selectivity.

    Mortality counts from the conditions in `reference`. Without one, a threshold counts from its
    plateau, a category from its first level and a number from its mean.

    Attributes:
        survival: a formula of threshold(x), numeric and categorical terms.
        reporting: a formula of what changes the chance of a report, and is not death.
        period: "month", "quarter" or "year". By default, that of the effort table.
        study_end: the last day on which a recapture could be reported; it must end a period.
            By default, the end of the effort table.
        fleets: the fleets whose effort counts. By default all; [] for a constant hazard.
        cell_degrees: grid releases by latitude and longitude, in place of their `cell`.
        selectivity: "table", "none", a function of length in mm, or "auto" for the table if any.
        missing_effort: "error", or fill with "zero" or the "mean" of that fleet and cell.
        missing_length: "error", "drop", or give such fish the "mean" selectivity.
        clusters: the columns to check for clustering. By default, any that could be a grouping.

    >>> model = TagReturn(survival="~ threshold(depth_m)")
    >>> model.priors_for(model.simulate(fish=500))["beta_0"]
    '-lognormal(0, 1)'
    """

    survival: str = "~ 1"
    reporting: str = "~ 1"
    period: str | None = None
    study_end: str | date | None = None
    fleets: Sequence[str] | None = None
    cell_degrees: float | None = None
    selectivity: str | Callable[[np.ndarray], np.ndarray] = "auto"
    missing_effort: str = "error"
    missing_length: str = "error"
    clusters: Sequence[str] | None = None

    name = "tag-return"
    _tables = ("tag_releases", "tag_recaptures", "effort", "selectivity")
    _parts = tuple(terms.PREFIXES)
    _mortality_parts = ("survival",)
    _outcome, _outcome_columns = "were recaptured", ("recaptured",)
    _choices: ClassVar[dict[str, tuple[Any, ...]]] = {
        "period": (None, *MONTHS_IN),
        "missing_effort": ("error", "zero", "mean"),
        "missing_length": ("error", "drop", "mean"),
    }
    _is_relative = True
    _warmup = 400
    _target_accept = 0.95

    def _settings(self) -> dict[str, Any]:
        # A function cannot be saved; the selectivity it gave each fish is in the fit's data.
        return super()._settings() | (
            {"selectivity": "function"} if callable(self.selectivity) else {}
        )

    def _prepare(self, tables: Tables, data: Prepared) -> None:
        preparation.prepare(self, tables, data)
        design, years = data.designs["survival"], MONTHS_IN[data.state["period"]] / 12
        priors = {
            "gamma": Prior.of("normal", np.log(0.6 * years), 1),
            "alpha_0": Prior.of("normal", np.log(0.5 * years), 1.5),
            **dict.fromkeys(likelihood.effort_names(data), Prior.of("normal", 0, 1.5)),
            "beta_0": Prior.of("-lognormal", 0, 1),
        }
        for column in design.thresholds:
            values = tamed(design.values(data.frame, column))
            priors[f"beta_{column}"] = Prior.of("-lognormal", np.log(0.3 / values.std()), 1)
            priors[f"theta_{column}"] = Prior.of("normal", values.mean(), values.std())
        for part in terms.PREFIXES:
            names = terms.part_names(data, part)
            slopes = coefficient_priors(data.designs[part], data.frame, names, 0, 1)
            priors |= {name: slopes[name] for name in names[1:]}
        data.priors = priors

    def _stan_data(self, data: Prepared) -> dict[str, Any]:
        return stan_input.stan_data(data)

    def _starting_point(
        self, data: Prepared, stan_data: dict[str, Any], rng: np.random.Generator
    ) -> dict[str, Any]:
        return stan_input.starting_point(stan_data, rng)

    def _name_draws(self, data: Prepared, raw: Draws) -> Draws:
        return stan_input.name_draws(data, raw)

    def _log_likelihood(self, data: Prepared, values: Values, rows: slice) -> np.ndarray:
        return likelihood.log_likelihood(data, values, rows)

    def _predictor(self, data: Prepared, conditions: pl.DataFrame) -> Predictor:
        return terms.mortality(data, conditions)

    def _baseline_conditions(self, data: Prepared) -> str:
        return terms.described(data)

    def _outcomes(self, tables: Tables, rows: pl.DataFrame) -> Outcomes:
        return were_recaptured(tables, rows)

    def _review(self, fit: Fit) -> Review:
        return review.review(fit, self.reference, self.clusters)

    def _upgraded(self, fit: Fit) -> Review:
        return upgrade.from_version_1(fit, self.reference) + self._review(fit)

    def _describe(self, fit: Fit, page: Page) -> None:
        from discard_data.models.tag_return import figures

        figures.describe(fit, page)

    def simulate(
        self,
        *,
        seed: int = 1,
        truth: Mapping[str, float] | str | None = None,
        fish: int = 3000,
        years: int = 3,
        cells: int = 6,
        effort: float = 1.0,
        covariates: Any = None,
    ) -> Simulation:
        """Simulate a tagging study that starts in 2021, with observer records and totals.

        Args:
            truth: parameter values in place of the defaults, or "prior" to draw them.
            effort: multiplies the hazard of an encounter.
            covariates: a data frame whose rows are resampled for the fish.
        """
        return simulator.simulate(self, seed, truth, fish, years, cells, effort, covariates)
