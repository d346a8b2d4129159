"""What a model must provide to the machinery, and what the machinery hands back to it."""

from abc import abstractmethod
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from importlib import import_module
from types import MappingProxyType
from typing import Generic, Protocol, Self, TypeVar, cast

import numpy as np
import polars as pl

from discard_data.draws import Pick, stack
from discard_data.errors import InputError
from discard_data.fitting.checks import Review
from discard_data.fitting.checks.dropped_rows import Outcome
from discard_data.fitting.checks.scores import Scores
from discard_data.fitting.description import Description
from discard_data.fitting.estimate import Estimate
from discard_data.fitting.prepared import Prepared, StateT, StateT_co
from discard_data.fitting.response import Response
from discard_data.fitting.rows import Rows
from discard_data.fitting.sampling import Posterior
from discard_data.fitting.settings import Settings, SettingsT_co, formulas_of
from discard_data.fitting.tallies import TALLY, by_fish, fish_in, repeated
from discard_data.fitting.widening import Predictor as Predictor
from discard_data.fitting.widening import is_widened, widened, widened_limits
from discard_data.formulas.design import Design, covariates_in
from discard_data.formulas.random_effects import IN_OWN_GROUPS, Term, effect_names, seen_groups
from discard_data.ingest.as_read import APPLIED
from discard_data.ingest.roles import is_one_off
from discard_data.prediction.estimand import Estimand, Stage, stage_of
from discard_data.prediction.source import Curve, Mortality
from discard_data.prediction.summaries import summarise
from discard_data.remedies import Option
from discard_data.report.page import Page
from discard_data.store.columns import beside
from discard_data.store.tables import Tables
from discard_data.text import counted

_RATES = ("mortality", "discard_mortality", "post_release_mortality")
SettingsT_contra = TypeVar("SettingsT_contra", bound=Settings, contravariant=True)


class Definition(Protocol[SettingsT_contra, StateT]):
    """A subclass needs `tables`, `state_type`, `prepare`, `predictor`, and one way to fit.

    Attributes:
        tables: those that it reads, the main one first.
        methods: the default first. "nuts" needs a `posterior`, and any other needs `maximise`.
        mortality_parts: the designs that mortality depends on; by default, all.
        outcome: lets the rows left out be compared with the rest.
        is_relative: whether mortality counts from the reference conditions.
        is_estimated: False if its rates were given, so that there is no fit to judge.
        level: the intercept that is a logit of mortality (1) or of survival (-1), if one is.
        stage: the one whose deaths it estimates, unless that is for its rows to say.
        heeds: which of stage, control and held_h it allows for. A check names any other.
        figures: a module whose `describe(fit, page)` adds the model's own sections to a report.
        exempt: the shared checks that it cannot take, each with the reason.
        description: its method, assumptions and parameters, in the words of a report.
    """

    tables: tuple[str, ...]
    state_type: type[StateT]
    methods: tuple[str, ...] = ("nuts",)
    posterior: Posterior[StateT] | None = None
    mortality_parts: tuple[str, ...] | None = None
    outcome: Outcome | None = None
    is_relative: bool = False
    is_estimated: bool = True
    level: tuple[str, int] | None = None
    description: Description = Description()
    stage: Stage = "unstated"
    heeds: tuple[str, ...] = ()
    figures: str | None = None
    exempt: Mapping[str, str] = MappingProxyType({})

    def start(self, tables: Tables, where: str | None) -> Rows:
        """The rows that `prepare` is given."""
        return Rows.start(tables, self.tables, where)

    def other_defaults(self, model: SettingsT_contra, rows: Rows) -> dict[str, object]:
        """Settings to take in place of defaults that these rows cannot serve."""
        return {}

    @abstractmethod
    def prepare(self, model: SettingsT_contra, tables: Tables, rows: Rows) -> Prepared[StateT]:
        """From the main table's rows, to the data with its designs and default priors."""

    @abstractmethod
    def predictor(self, data: Prepared[StateT], conditions: pl.DataFrame) -> Predictor: ...

    def maximise(
        self, model: SettingsT_contra, data: Prepared[StateT], seed: int, draws: int
    ) -> Estimate:
        raise InputError(f"{model.name} has no likelihood method. Use {Option('method', 'nuts')}.")

    def term_names(self, data: Prepared[StateT], part: str) -> list[str]:
        """The parameter of each column of a part's design."""
        return data.designs[part].names

    def keys(self, data: Prepared[StateT]) -> list[str]:
        """The columns that mortality depends on, and that are in no design."""
        return []

    def random_terms(self, data: Prepared[StateT]) -> list[Term]:
        """Those that `predictor` averages over, unless a row names a group that was seen."""
        return []

    def summary(
        self, fit: "Fitted[SettingsT_contra, StateT]", interval: float, point: str
    ) -> pl.DataFrame:
        if fit.method == "nuts":
            return fit.estimate.posterior_summary(interval, point)
        return self.likelihood_summary(fit, interval)

    def likelihood_summary(
        self, fit: "Fitted[SettingsT_contra, StateT]", interval: float
    ) -> pl.DataFrame:
        return fit.estimate.posterior_summary(interval, "median")

    def coefficients(self, fit: "Fitted[SettingsT_contra, StateT]") -> list[str]:
        """Those of `vcov`. A likelihood method may keep their `covariance` in its details."""
        return fit.estimate.parameters

    def degrees(self, fit: "Fitted[SettingsT_contra, StateT]") -> tuple[float, int]:
        """The numbers of parameters and of observations that an information criterion counts."""
        count = fit.estimate.details.get("parameters", len(fit.data.priors))
        return cast(float, count), fit.data.size

    def responses(self, fit: "Fitted[SettingsT_contra, StateT]") -> list[Response]:
        """What fitted values, residuals and predictive checks are of. Each row is in one."""
        raise InputError(f"{fit.model.name} has no fitted values. Use predict.")

    def source(self, fit: "Fitted[SettingsT_contra, StateT]", usual: Mortality) -> Mortality:
        """Add what only this model knows, such as a baseline or a spread between studies."""
        return usual

    def scores(self, fit: "Fitted[SettingsT_contra, StateT]") -> list[Scores]:
        """What the shared checks need, for each formula of mortality."""
        return []

    def heeded(self, fit: "Fitted[SettingsT_contra, StateT]") -> Collection[str]:
        return self.heeds

    def estimand(self, fit: "Fitted[SettingsT_contra, StateT]") -> Estimand:
        if self.stage != "unstated":
            return Estimand(self.stage)
        rows, stage = fit.data.frame, stage_of(fit.data.frame)
        hours = rows["held_h"].drop_nulls().unique().to_list() if "held_h" in rows.columns else []
        is_one = len(hours) == 1 and isinstance(hours[0], int | float)
        return Estimand(stage, hours[0] if is_one else None, stage != "unstated")

    def review(self, fit: "Fitted[SettingsT_contra, StateT]") -> Review:
        """Test the assumptions that are this model's own."""
        return Review()

    def upgrade(self, fit: "Fitted[SettingsT_contra, StateT]") -> Review:
        """Bring a fit of format version 1 up to date in place, with any cautions, and review it."""
        return self.review(fit)

    def describe(self, fit: "Fitted[SettingsT_contra, StateT]", page: Page) -> None:
        """Add the model's own figures and tables to a report, under "Does the model fit?"."""
        if self.figures:
            import_module(self.figures).describe(fit, page)


@dataclass(eq=False)
class Fitted(Generic[SettingsT_co, StateT_co]):
    """The insides of a fit. A user holds the `Fit` around it.

    `model` has our names for columns and our units, and `as_given` the user's.
    """

    model: SettingsT_co
    definition: Definition[SettingsT_co, StateT_co]
    data: Prepared[StateT_co]
    estimate: Estimate
    method: str
    seed: int
    as_given: SettingsT_co

    def in_our_terms(self) -> Self:
        """For work that makes its own conditions, which must not be read as a user's are."""
        return replace(self, data=replace(self.data, as_read=APPLIED))

    @property
    def designs(self) -> list[Design]:
        """Those that mortality depends on."""
        parts = self.definition.mortality_parts or self.data.designs
        return [design for part, design in self.data.designs.items() if part in parts]

    @property
    def covariates(self) -> list[str]:
        """Those that a prediction needs: not a stage that the fit sums over."""
        is_staged = "_is_staged" in self.data.frame.columns
        names = [*covariates_in(self.designs), *self.definition.keys(self.data)]
        return [name for name in names if not (is_staged and name == "stage")]

    @property
    def priors(self) -> dict[str, str]:
        return {name: str(p) for name, p in self.data.priors.items() if self.method == "nuts"}

    @property
    def notes(self) -> list[str]:
        doubts = [one.said() for one in self.estimate.widenings]
        return [*self.data.notes, *doubts, *self.estimate.cautions]

    @property
    def headline(self) -> str:
        formulas = "; ".join(f"{part} {text}" for part, text in formulas_of(self.as_given).items())
        if not self.definition.is_estimated:
            return counted(self.data.size, "stated rate")
        return f"{self.model.name} fit by {self.method} to {self.data.extent}: {formulas}"

    def summary(self, interval: float = 0.95, point: str = "median") -> pl.DataFrame:
        table = self.definition.summary(self, interval, point)
        if not is_widened(self.estimate):
            return table
        is_a_rate = pl.col("parameter").str.split("[").list.first().is_in(_RATES)
        terms = [name for design in self.data.designs.values() for name in design.names]
        is_a_rate &= ~pl.col("parameter").is_in(terms)  # a covariate may have such a name
        rates = table.filter(is_a_rate).select("parameter", "estimate", "lower", "upper")
        return table.update(widened_limits(rates, None, self.estimate, interval), on="parameter")

    def criteria(self) -> dict[str, float]:
        if self.estimate.log_likelihood is None:
            return {}
        (parameters, rows), deviance = (
            self.definition.degrees(self),
            -2 * self.estimate.log_likelihood,
        )
        return {
            "aic": deviance + 2 * parameters,
            "bic": deviance + parameters * float(np.log(rows)),
        }

    def covariance(self) -> tuple[list[str], np.ndarray]:
        names, kept = self.definition.coefficients(self), self.estimate.details.get("covariance")
        matrix = (
            np.array(kept, dtype=float) if kept else np.cov(stack(self.estimate.values(), names).T)
        )
        return names, matrix.reshape(len(names), len(names))

    def predictor(self, conditions: pl.DataFrame) -> Predictor:
        """The labels of one-off groups are no part of the conditions."""
        roles = self.data.as_read.roles
        labels = [n for n in roles if is_one_off(n, roles) and n not in self.covariates]
        return self.definition.predictor(self.data, conditions.drop(labels, strict=False))

    def scores(self) -> list[Scores]:
        return [
            replace(one, roles=self.data.as_read.roles, is_relative=self.definition.is_relative)
            for one in self.definition.scores(self)
        ]

    def quantities(
        self, rows: pl.DataFrame, label: str, wanted: Mapping[str, Predictor], interval: float
    ) -> pl.DataFrame:
        """Each of `wanted` at each row, named in the column `label` if there is one."""
        source, tables = self.source, []
        source.repeat_warnings()
        for name, function in wanted.items():
            best = function(self.estimate.values(None))[0] if source.has_best else None
            table = summarise(function(self.estimate.values()), interval, best=best)
            if label:
                table.insert_column(0, pl.lit(name).alias(label))
            tables.append(beside(rows, table))
        return source.labelled(pl.concat(tables))

    def widened(self, predict: Predictor, conditions: pl.DataFrame | None = None) -> Predictor:
        """A mortality, with the doubts that the review found."""
        return widened(predict, conditions, self.estimate, self.definition.is_relative)

    def _curve(self, conditions: pl.DataFrame) -> Curve:
        predict = self.predictor(conditions)
        if IN_OWN_GROUPS not in conditions.columns:
            predict = self.widened(predict, conditions)
        return lambda pick: predict(self.estimate.values(pick))

    def _of_the_median_group(self, conditions: pl.DataFrame) -> Curve:
        random, predict = self.definition.random_terms(self.data), self.predictor(conditions)
        effects, sds = set(effect_names(random)), [sd for term in random for sd in term.sds]

        def curve(pick: Pick) -> np.ndarray:
            values = {k: v for k, v in self.estimate.values(pick).items() if k not in effects}
            return predict(values | {sd: 0 * values[sd] for sd in sds})

        return curve

    def _studied(self) -> pl.DataFrame:
        frame = self.data.frame.with_row_index("_place")
        rows = frame.select("_place", pl.selectors.by_name(self.covariates, require_all=False))
        if TALLY not in frame.columns:
            return rows
        if "count" in rows.columns:  # a covariate
            return repeated(rows, fish_in(frame))
        return rows.with_columns(count=fish_in(frame))

    def by_fish(self) -> Self:
        return replace(self, data=replace(self.data, frame=by_fish(self.data.frame)))

    @property
    def source(self) -> Mortality:
        random = self.definition.random_terms(self.data)
        usual = Mortality(
            name=self.model.name,
            draws=self.estimate.size,
            at=self._curve,
            median_group=self._of_the_median_group if random else None,
            groups={
                name: labels
                for name, labels in seen_groups(random, self.estimate.draws).items()
                if not is_one_off(name, self.data.as_read.roles)
            },
            covariates=self.covariates,
            seed=self.seed,
            has_best=self.estimate.best is not None,
            ranges=[(c, low, high) for d in self.designs for c, (low, high) in d.ranges.items()],
            species=self.data.species,
            simulated=self.data.simulated,
            failed_checks=[check.name for check in self.estimate.failures],
            cautions=self.estimate.cautions,
            as_read=self.data.as_read,
            estimand=replace(self.definition.estimand(self), omitted=self.estimate.omitted),
            studied=self._studied(),
        )
        return self._with_wider_limits(self.definition.source(self, usual))

    def _with_wider_limits(self, source: Mortality) -> Mortality:
        own = source.exact
        if own is None:
            return source

        def exact(rows: pl.DataFrame, interval: float, point: str) -> pl.DataFrame:
            return widened_limits(own(rows, interval, point), rows, self.estimate, interval)

        return replace(source, exact=exact)
