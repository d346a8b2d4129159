"""How the headline rate moves with the priors, the baseline survival and the model."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import polars as pl

from discard_data.assessment.headline import headline, own_conditions
from discard_data.errors import DiscardDataWarning, FitWarning, InputError, warn
from discard_data.inference.fit import Fit
from discard_data.inference.formula import without_each_term
from discard_data.inference.model import Model
from discard_data.inference.priors import Prior
from discard_data.inference.records import read_records
from discard_data.progress import quiet, say
from discard_data.store.store import read_tables
from discard_data.store.tables import Tables
from discard_data.text import choose_from, listed, squash

# Sauls (2014), as used by Hyman et al. (2026).
_USUAL_BASELINES = (0.925, 0.85)
_LEAST_SHIFT = 0.01


def _prior_scenarios(
    fit: Fit, vary: Sequence[str] | None, stated: Mapping[str, Mapping[str, str]]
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


def _simpler_models(fit: Fit, tables: Tables) -> Iterator[tuple[str, Model]]:
    for part, formula in fit.model._formulas().items():
        for term, simpler in without_each_term(formula).items():
            model = fit.model.replace(**{part: simpler}, priors={}, reference={})
            data = model._prepared(tables, fit._data.where)
            covariates = [
                squash(name) for design in data.designs.values() for name in design.covariates
            ]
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
                        if squash(name) in covariates
                    },
                ),
            )


def sensitivity(
    fit: Fit,
    data: Any,
    records: Any = None,
    *,
    where: str | None = None,
    at: Mapping[str, Any] | None = None,
    vary: Sequence[str] | None = None,
    priors: Mapping[str, Mapping[str, str]] | None = None,
    baseline_survival: Sequence[Any] | None = None,
    models: Mapping[str, Model] | None = None,
    interval: float = 0.95,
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
    """
    tables = read_tables(getattr(data, "_tables_in_memory", data), [*fit.model._tables, "observer"])
    if records is None:
        records = tables.get("observer")
        if records is None:
            say("There are no observer records, so mortality is averaged over the fitted rows.")
            records = fit._data.frame.drop("count", strict=False) if where else own_conditions(fit)
    fish = read_records(records, where)
    rows = [
        {
            "kind": "fit",
            "scenario": "as fitted",
            **headline(fit, fish, at, 1, interval),
            "ok": fit.ok,
        }
    ]
    with warnings.catch_warnings():
        warnings.simplefilter(
            "ignore", DiscardDataWarning
        )  # each refit would repeat the first fit's
        if fit.model._prepared(tables, fit._data.where).digest(
            outcomes_only=True
        ) != fit._data.digest(outcomes_only=True):
            raise InputError(
                "These are not the data that the fit was made from. Give its store, or fit again."
            )
        reference = headline(fit, fish, at, None, 0.95)
        for survival in (
            (_USUAL_BASELINES if baseline_survival is None else baseline_survival)
            if fit.model._is_relative
            else ()
        ):
            found = headline(fit, fish, at, survival, interval)
            rows.append(
                {
                    "kind": "baseline",
                    "scenario": f"baseline survival {found['baseline_survival']}",
                    **found,
                    "ok": fit.ok,
                }
            )
        scenarios = [("prior", *scenario) for scenario in _prior_scenarios(fit, vary, priors or {})]
        scenarios += [
            ("model", *scenario)
            for scenario in (_simpler_models(fit, tables) if models is None else models.items())
        ]
        for number, (kind, label, model) in enumerate(scenarios, start=1):
            say(f"Refit {number} of {len(scenarios)}: {label}")
            with quiet():
                method = fit.method if fit.method in model._methods else None
                refit = model.fit(tables, where=fit._data.where, method=method, seed=fit.seed)
            rows.append(
                {
                    "kind": kind,
                    "scenario": label,
                    **headline(refit, fish, at, None, interval),
                    "ok": refit.ok,
                }
            )
    shift, least = (
        pl.col("estimate") - rows[0]["estimate"],
        max(_LEAST_SHIFT, (reference["upper"] - reference["lower"]) / 8),
    )
    columns = [
        "kind",
        "scenario",
        *["baseline_survival"] * fit.model._is_relative,
        "estimate",
        "lower",
        "upper",
        "ok",
        *["baseline_conditions"] * fit.model._is_relative,
    ]
    table = pl.DataFrame(
        [[row.get(name) for name in columns] for row in rows],
        schema=columns,
        orient="row",
        infer_schema_length=None,
    )
    table = table.with_columns(change=shift, sensitive=shift.abs() > least)
    if (moved := table.filter("sensitive", kind="prior")).height:
        changes = listed(
            f"{row['estimate']:.2f} with {row['scenario']}" for row in moved.iter_rows(named=True)
        )
        warn(
            f"The rate depends on the priors: {rows[0]['estimate']:.2f} as fitted, but {changes}.",
            FitWarning,
        )
    if (failed := table.filter(~pl.col("ok"))).height:
        warn(f"These fits failed their checks: {listed(failed['scenario'])}.", FitWarning)
    return fit._labelled(table, fish)
