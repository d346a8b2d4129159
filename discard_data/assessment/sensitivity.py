"""How the headline rate moves with the priors, the baseline survival and the model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

import polars as pl

from discard_data.arguments import explained
from discard_data.assessment.headline import headline
from discard_data.assessment.pages import sensitivity_page
from discard_data.distributions import Prior
from discard_data.engines.executor import Executor
from discard_data.errors import InputError, gathered_warnings, note
from discard_data.files import PathLike
from discard_data.fitting.fit import Fit
from discard_data.fitting.intake import Data, tables_for
from discard_data.fitting.model import Model
from discard_data.fitting.pipeline import prepared_for
from discard_data.fitting.settings import formulas_of
from discard_data.fitting.tallies import fish_in
from discard_data.formulas.design import covariates_in
from discard_data.formulas.syntax import without_each_term
from discard_data.ingest.as_read import APPLIED
from discard_data.prediction.baseline import BaselineSurvival
from discard_data.prediction.records import At, Records, in_our_terms, read_records
from discard_data.progress import say
from discard_data.store.tables import Tables
from discard_data.text import choose_from, counted, listed

# Sauls (2014), as used by Hyman et al. (2026).
_USUAL_BASELINES = (0.925, 0.85)
_LEAST_SHIFT = 0.01


def _prior_scenarios(
    fit: Fit[Model], vary: Sequence[str] | None, stated: Mapping[str, Mapping[str, str]]
) -> Iterator[tuple[str, Model]]:
    for name in fit.priors if vary is None else vary:
        if name not in fit.priors:
            raise InputError(f'The fit has no prior on "{name}". {choose_from(name, fit.priors)}')
        for factor in (0.5, 2):
            changed = str(Prior.parse(fit.priors[name]).widened(factor))
            yield (
                f"{name} ~ {changed}",
                fit.model.replace(priors={**fit.model.priors, name: changed}),
            )
    for label, priors in stated.items():
        yield label, fit.model.replace(priors={**fit.model.priors, **priors})


def _simpler_models(fit: Fit[Model], tables: Tables) -> Iterator[tuple[str, Model]]:
    for part, formula in formulas_of(fit.model).items():
        for term, simpler in without_each_term(formula).items():
            model = fit.model.replace(**{part: simpler}, priors={}, reference={})
            data = prepared_for(model.definition, model, tables, fit.internals.data.where)
            covariates = covariates_in(data.designs.values())
            yield (
                f"{part} without {term}",
                model.replace(
                    priors={
                        name: text
                        for name, text in fit.model.priors.items()
                        if name in data.priors
                        and (data.priors[name].at_means or not Prior.parse(text).at_means)
                    },
                    reference={
                        name: level
                        for name, level in fit.model.reference.items()
                        if data.as_read.in_our_terms({name: level}, covariates).keys()
                        <= {*covariates}
                    },
                ),
            )


def _with_verdict(rate: pl.DataFrame, fit: Fit) -> pl.DataFrame:
    return rate.with_columns(ok=pl.col("stops").is_null() & fit.ok).drop("stops")


@dataclass(frozen=True)
class _Refit:
    """What another process needs for a scenario."""

    tables: Tables
    where: str | None
    method: str
    seed: int
    fish: pl.DataFrame
    at: At
    interval: float

    def rate(self, model: Model) -> pl.DataFrame:
        method = self.method if self.method in model.definition.methods else None
        fit = model.fit(self.tables, where=self.where, method=method, seed=self.seed)
        source = replace(fit.mortality_source(), as_read=APPLIED)
        table = headline(source, self.fish, self.at, None, self.interval)
        return _with_verdict(table, fit)


@explained
def sensitivity(
    fit: Fit,
    data: Data,
    records: Records | None = None,
    *,
    where: str | None = None,
    at: At = None,
    vary: Sequence[str] | None = None,
    priors: Mapping[str, Mapping[str, str]] | None = None,
    baseline_survival: Sequence[BaselineSurvival] | None = None,
    models: Mapping[str, Model] | None = None,
    interval: float = 0.95,
    out: PathLike | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
) -> pl.DataFrame:
    """Refit under other choices, and show the mean mortality under each.

    A row is `sensitive` if the rate moves by over 0.01 and over an eighth of the first row's 95%
    interval, which is about half a standard error.

    Args:
        data: what the fit was made from.
        records: the fish to average over. By default the observer records in `data`, or else
            the fitted rows. `where` is an SQL condition on them.
        vary: the priors to halve and to double the spread of. By default, all.
        priors: further scenarios by name, each a set of replacement priors.
        baseline_survival: other baselines for tag-return. By default 0.925 and 0.85.
        models: other models by name. By default, the fit's without each term in turn.
        out: an HTML file to write the results to.
        workers: local processes for the refits; by default, enough to use every core.
        scheduler: the address of a Dask scheduler to run them on instead.

    >>> study = DeadOrAlive(formula="~ depth_m").simulate(seed=1)
    >>> fit = DeadOrAlive(formula="~ depth_m").fit(study, method="ml")
    >>> store = study.to_store("simulated")
    >>> table = sensitivity(fit, store, workers=1)
    """
    fit = cast("Fit[Model]", fit)
    executor = Executor(workers, scheduler, chains=fit.internals.estimate.chains)
    source, own, definition = fit.mortality_source(), fit.internals.data, fit.model.definition
    tables = tables_for(fit.model, data, [*definition.tables, "observer"], like=own.as_read)
    source, records, at = in_our_terms(source, records, at)
    are_observed = records is not None or tables.get("observer") is not None
    if records is None:
        records = tables.get("observer")
        if records is None:
            say("There are no observer records, so mortality is averaged over the fitted rows.")
            records = own.frame.with_columns(count=fish_in(own.frame)) if where else source.studied
    fish = read_records(records, where, for_fit=source)

    def rate(survival: BaselineSurvival) -> pl.DataFrame:
        return _with_verdict(headline(source, fish, at, survival, interval), fit)

    def named(kind: str, label: str, table: pl.DataFrame) -> pl.DataFrame:
        return table.with_columns(kind=pl.lit(kind), scenario=pl.lit(label))

    rows = [named("fit", "as fitted", rate(1))]
    with gathered_warnings():  # Each refit would repeat the first fit's.
        again = prepared_for(definition, fit.model, tables, own.where)
        if again.digest(outcomes_only=True) != own.digest(outcomes_only=True):
            raise InputError(
                "These are not the data that the fit was made from. Give its store, or fit again."
            )
        lower, upper = headline(source, fish, at, None, 0.95)["lower", "upper"].row(0)
        baselines = _USUAL_BASELINES if baseline_survival is None else baseline_survival
        for survival in baselines if source.is_relative else ():
            found = rate(survival)
            label = f"baseline survival {found['baseline_survival'].item()}"
            rows.append(named("baseline", label, found))
        scenarios = [("prior", *scenario) for scenario in _prior_scenarios(fit, vary, priors or {})]
        scenarios += [
            ("model", *scenario)
            for scenario in (_simpler_models(fit, tables) if models is None else models.items())
        ]
        say(f"Refitting under {counted(len(scenarios), 'scenario')}.")
        refit = _Refit(tables, own.where, fit.method, fit.seed, fish, at, interval)
        rates = executor.results([partial(refit.rate, model) for *_, model in scenarios], "refits")
        rows += [named(kind, label, table) for (kind, label, _), table in zip(scenarios, rates)]
    first = rows[0]["estimate"].item()
    shift, least = pl.col("estimate") - first, max(_LEAST_SHIFT, (upper - lower) / 8)
    columns = [
        "kind",
        "scenario",
        *(["baseline_survival"] if source.is_relative else []),
        "estimate",
        "lower",
        "upper",
        "ok",
        *(["baseline_conditions"] if source.is_relative else []),
    ]
    table = pl.concat(rows, how="diagonal_relaxed").select(columns)
    table = table.with_columns(change=shift, sensitive=shift.abs() > least)
    if (moved := table.filter("sensitive", kind="prior")).height:
        changes = listed(
            f"{row['estimate']:.2f} with {row['scenario']}" for row in moved.iter_rows(named=True)
        )
        note(f"The rate depends on the priors: {first:.2f} as fitted, but {changes}.")
    if (failed := table.filter(~pl.col("ok"))).height:
        note(f"These fits failed their checks: {listed(failed['scenario'])}.")
    table = source.labelled(table, fish)
    if out is not None:
        sensitivity_page(
            fit.internals, table, interval, fish if are_observed or where else None
        ).write(out)
    return table
