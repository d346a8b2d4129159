"""The capture-history model: its settings and priors."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
import polars as pl

from discard_data.errors import InputError
from discard_data.inference.design import INTERCEPT, Design
from discard_data.inference.diagnostics import Review
from discard_data.inference.engines import Draws, Sampling, choose
from discard_data.inference.formula import joined
from discard_data.inference.model import Model, Predictor, Values
from discard_data.inference.omissions import Outcomes
from discard_data.inference.prepared import Prepared
from discard_data.inference.priors import Prior
from discard_data.inference.simulation import Simulation, require_positive
from discard_data.inference.tagging import were_recaptured
from discard_data.models.capture_history import (
    histories,
    identification,
    likelihood,
    posterior,
    review,
    simulator,
)
from discard_data.models.capture_history.fit import HistoryFit
from discard_data.models.capture_history.histories import LENGTH
from discard_data.models.capture_history.terms import (
    PREFIXES,
    Terms,
    by_step,
    slope_names,
    standardise,
)
from discard_data.progress import quiet, say
from discard_data.report.page import Page
from discard_data.store.tables import Tables

# The paper's N(0, 10) is read as a variance. As an SD it would put nearly all of the prior on
# probabilities of 0 and 1, and let alpha and gamma drift far along their ridge.
_PAPER_SD = np.sqrt(10)
_RIVAL_DRAWS = 400


@dataclass(frozen=True, kw_only=True)
class CaptureHistory(Model):
    """Release mortality from how much less often a fish is seen again just after a release.

        logit phi1 = alpha + beta * length          staying in the system for a step
        logit phi2 = logit phi1 + gamma             the same, just after a release
        release mortality = 1 - phi2 / phi1

    A fish that stays is caught with probability `p`. Numeric terms are standardised over all
    fish and steps, so `beta` is per SD; predictions take the user's units.

    Attributes:
        stay: formula for logit phi1.
        release: formula for the release effect: gamma times exp of these terms.
        capture: formula for logit p.
        step_days: the length of a step, counted from each fish's release.
        steps: occasions in a history, release included. By default, up to the latest recapture.
        study_end: the last day on which a recapture could be reported. By default, that of
            the last capture.
        growth_mm_per_day: growth after the last measurement. By default, the mean observed.
        max_length_mm: where growth stops. By default, the greatest length measured.
        length_scale: the (mean, SD) to standardise length by, in place of the data's.
        clusters: the columns to check for clustering. By default, any that could be a grouping.

    >>> model = CaptureHistory()
    >>> list(model.priors_for(model.simulate()))
    ['alpha', 'beta', 'gamma', 'p']
    """

    stay: str = f"~ {LENGTH}"
    release: str = "~ 1"
    capture: str = "~ 1"
    step_days: float = 30
    steps: int | None = None
    study_end: str | date | None = None
    growth_mm_per_day: float | None = None
    max_length_mm: float | None = None
    length_scale: Sequence[float] | None = None
    clusters: Sequence[str] | None = None

    name = "capture-history"
    _tables = ("tag_releases", "tag_recaptures")
    _parts = tuple(PREFIXES)
    _mortality_parts = ("stay", "release")
    _outcome, _outcome_columns = "were recaptured", ("recaptured",)
    _fit_class = HistoryFit
    _warmup = 300

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(step_days=self.step_days)
        if self.steps is not None and not (isinstance(self.steps, int) and self.steps >= 3):
            raise InputError(f"steps must be a whole number, 3 or more, not {self.steps}.")
        if self.length_scale is not None and (
            len(self.length_scale) != 2 or self.length_scale[1] <= 0
        ):
            raise InputError("length_scale is two numbers: a mean, and an SD above 0.")

    def _prepare(self, tables: Tables, data: Prepared) -> None:
        columns = data.require_covariates(
            list(self._formulas().values()), "tag_releases", self.missing, exempt=LENGTH
        )
        histories.build(self, tables, data, LENGTH in columns)
        self._specify(data, columns)
        data.outcomes = ["tag_id", "date", "_steps", "_caught", "_kept"]

    def _specify(self, data: Prepared, columns: list[str]) -> None:
        rows = by_step(data, data.frame, columns)
        data.state["standardisation"] = {}
        for part, formula in self._formulas().items():
            design = Design.build(formula, rows, self.reference)
            if INTERCEPT not in design.names:
                raise InputError(f'"{formula}" needs its intercept. Drop the 0 or -1.')
            design, scaling = standardise(design, rows, self.length_scale)
            data.designs[part] = design
            for name, (centre, scale) in zip(design.names[1:], scaling):
                centre += design.centres.get(name, 0)
                if (centre, scale) != (0, 1):
                    data.notes.append(
                        f"In {part}, {name} is measured from {centre:.4g}, in units of {scale:.4g}."
                    )
            data.state["standardisation"][part] = [
                [float(pair[at]) for pair in scaling] for at in (0, 1)
            ]
        wide = Prior.of("normal", 0, _PAPER_SD)
        data.priors = {
            "alpha": wide,
            **dict.fromkeys(slope_names(data, "stay"), wide),
            "gamma": Prior.of("-halfnormal", _PAPER_SD),
            **dict.fromkeys(slope_names(data, "release"), Prior.of("normal", 0, 0.5)),
            "p": Prior.of("beta", 1, 1),
            **dict.fromkeys(slope_names(data, "capture"), Prior.of("normal", 0, 1)),
        }

    def _stan_data(self, data: Prepared) -> dict[str, Any]:
        return posterior.stan_data(data)

    def _starting_point(
        self, data: Prepared, stan_data: dict[str, Any], rng: np.random.Generator
    ) -> dict[str, Any]:
        return posterior.starting_point(stan_data, rng)

    def _name_draws(self, data: Prepared, raw: Draws) -> Draws:
        return posterior.name_draws(data, raw)

    def _log_likelihood(self, data: Prepared, values: Values, rows: slice) -> np.ndarray:
        return likelihood.log_likelihood(data, values, rows)

    def _predictor(self, data: Prepared, conditions: pl.DataFrame) -> Predictor:
        return Terms.of(data, conditions, self._mortality_parts).mortality

    def _outcomes(self, tables: Tables, rows: pl.DataFrame) -> Outcomes:
        return were_recaptured(tables, rows)

    def _review(self, fit: HistoryFit) -> Review:
        return identification.review(fit, self._rival(fit)) + review.review(fit, self.clusters)

    def _rival(self, fit: HistoryFit) -> HistoryFit | None:
        """A short fit in which recapture depends on whatever staying does."""
        own = fit._data
        if set(own.designs["stay"].covariates) <= set(own.designs["capture"].covariates):
            return None
        model = replace(self, capture=joined(self.capture, self.stay))
        data = replace(own, designs={}, state=dict(own.state), notes=[])
        model._specify(
            data, list(dict.fromkeys(fit.covariates + own.designs["capture"].covariates))
        )
        data.priors |= {name: own.priors[name] for name in data.priors.keys() & own.priors.keys()}
        settings = Sampling(
            fit.seed, 2, self._warmup, _RIVAL_DRAWS, self._target_accept, self._metric
        )
        say("Fitting the rival, in which recapture depends on the same covariates.")
        with quiet():
            estimate = model._sample(data, choose(fit._estimate.engine or "auto"), settings)
        return HistoryFit(model, data, estimate, "nuts", fit.seed)

    def _upgraded(self, fit: HistoryFit) -> Review:
        late = " Its late releases were also taken to be catchable after the study's end."
        caution = (
            "This fit was saved before its rival was fitted, and before captures on set occasions "
            f"were counted at the nearest one.{late * (self.study_end is None)} Fit it again."
        )
        return Review(cautions=[caution])

    def _describe(self, fit: HistoryFit, page: Page) -> None:
        from discard_data.models.capture_history import figures

        figures.describe(fit, page)

    def simulate(
        self,
        *,
        seed: int = 1,
        truth: Mapping[str, float] | str | None = None,
        fish: int = 196,
        steps: int | None = None,
        effort: float = 1.0,
        kept_share: float = 0.1,
        covariates: Any = None,
    ) -> Simulation:
        """Simulate a study like that of Shertzer et al., whose medians are the default truth.

        Args:
            steps: occasions that each fish is followed for; the model's own, or 20.
            effort: multiplies the hazard of capture.
            kept_share: the chance that a recaptured fish is kept.
        """
        return simulator.simulate(
            self, seed, truth, fish, steps or self.steps or 20, effort, kept_share, covariates
        )
