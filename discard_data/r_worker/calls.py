"""One call from R: what it may name, and its answer with any warnings or error."""

import json
import sys
import warnings
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar, cast

import numpy as np

import discard_data as dd
from discard_data.arguments import misuse
from discard_data.engines.psis import pareto_k_limit
from discard_data.explaining import explanation
from discard_data.fitting.intake import Data, tables_for
from discard_data.fitting.settings import settings_of
from discard_data.ingest.layout import ReadingOptions
from discard_data.prediction.baseline import BaselineSurvival, survival
from discard_data.prediction.rates import rates_at
from discard_data.prediction.records import At, held
from discard_data.r_worker import wire
from discard_data.store.store import is_read

if TYPE_CHECKING:
    from discard_data.fitting.model import Model

Answer = TypeVar("Answer")
_NOT_FOR_R = ("internals", "mortality_source", "definition", "fit_class", "plot")


def log_likelihood(fit: "dd.Fit", path: str) -> dict[str, object]:
    """Write the pointwise log-likelihood as raw doubles, a column after another, for R's loo."""
    from discard_data.fitting.pointwise import log_likelihood_blocks

    with Path(path).open("wb") as file:
        for block in log_likelihood_blocks(fit.internals.by_fish()):
            file.write(np.ascontiguousarray(block.T, dtype="<f8").tobytes())
    return {
        "draws": fit.draws_kept,
        "rows": fit.internals.data.size,
        "limit": pareto_k_limit(fit.draws_kept),
        "chains": fit.internals.estimate.chains,
        "hash": fit.internals.data.digest(outcomes_only=True),
    }


def metafor_arguments(fit: "dd.Fit") -> dict[str, object]:
    from discard_data.models.meta import reml
    from discard_data.models.meta.fit import MetaFit

    if not isinstance(fit, MetaFit):
        raise dd.InputError(
            f"A {fit.model.name} fit has no metafor object. Only a meta-analysis does."
        )
    return reml.metafor_arguments(fit.internals)


def curves(
    fit: "dd.Fit", at: At = None, baseline_survival: BaselineSurvival = None
) -> dict[str, object]:
    """What `predict` gives over the range of each covariate, with the others at typical values."""
    from discard_data.fitting.report.conditions import spread_of, typical_conditions

    inside, axis = fit.internals.in_our_terms(), "Mortality"
    usual = typical_conditions(inside) | held(fit.internals.source, at)
    if inside.definition.is_relative:
        baseline_survival = 1 if baseline_survival is None else baseline_survival
        axis += f" (baseline survival {survival(baseline_survival, inside.source).label})"
    drawn = {
        name: rates_at(
            inside.source,
            {name: spread_of(inside, name)},
            at={other: value for other, value in usual.items() if other != name},
            baseline_survival=baseline_survival,
        )
        for name in inside.covariates
    }
    return {
        "curves": drawn or {"overall": fit.predict(baseline_survival=baseline_survival)},
        "categories": [name for design in inside.designs for name in design.levels],
        "axis": axis,
    }


def simulate_into(model: "Model", store: "dd.Store", **design: object) -> "dd.Simulation":
    simulation = _checked_call(model.simulate, design)
    simulation.to_store(store.path)
    return simulation


def refit(
    fit: "dd.Fit[Model]",
    data: Data,
    options: dict[str, object],
    changes: dict[str, object],
    cleared: list[str],
) -> "dd.Fit":
    """A change is to a setting of the model, or else to one of the `options` of its fit."""
    usual = settings_of(type(fit.model)())
    changes = (changes or {}) | {name: usual.get(name) for name in cleared}
    settings = {name: changes.pop(name) for name in usual if name in changes}
    before = {"method": fit.method, "seed": fit.seed, "where": fit.internals.data.where}
    given = {name: v for name, v in (before | (options or {}) | changes).items() if v is not None}
    model, as_read = fit.model.replace(**settings), fit.internals.data.as_read
    reading = {name: given.pop(name) for name in ReadingOptions.__annotations__ if name in given}
    allow = cast("list[str] | str", given.pop("allow", []))
    if as_read.is_direct:  # the fit itself knows how its data were read, and for which headers
        reading = {name: value for name, value in reading.items() if name in changes}
        given.pop("mapping", None)
        kept = {name: v for name, v in as_read.options.items() if name not in changes}
        as_read = replace(as_read, options=kept)
    allow = [] if is_read(data) else [allow] if isinstance(allow, str) else allow
    tables = tables_for(model, data, model.definition.tables, reading, allow, as_read)
    return _checked_call(model.fit, {"data": tables, **given})


_HELPERS: dict[str, Callable[..., object]] = {
    helper.__name__: helper
    for helper in (
        log_likelihood,
        metafor_arguments,
        curves,
        simulate_into,
        wire.facts,
        refit,
        explanation,
    )
}


def _checked_call(function: Callable[..., Answer], arguments: dict[str, object]) -> Answer:
    if fault := misuse(function, (), arguments):
        raise dd.InputError(fault)
    return function(**arguments)


def _call(name: str, on: object, arguments: dict[str, object]) -> object:
    if on is None and name in _HELPERS:
        return _checked_call(_HELPERS[name], arguments)
    if name.startswith("_") or name in _NOT_FOR_R or not hasattr(on or dd, name):
        raise dd.InputError(
            f'{type(on).__name__ if on else "discard-data"} has no "{name}". See ?dd_result.'
        )
    found = getattr(on or dd, name)
    return _checked_call(found, arguments) if callable(found) else found


def _condition(raised: BaseException) -> dict[str, object]:
    ours = [
        kind.__name__ for kind in type(raised).__mro__ if kind.__module__.startswith("discard_data")
    ]
    message = str(raised) if ours else f"{type(raised).__name__}: {raised}"
    return {
        "classes": ours,
        "message": message,
        "findings": wire.encode(getattr(raised, "findings", None)),
    }


def answer(request: bytes) -> str:
    reply: dict[str, object] = {}
    with warnings.catch_warnings(record=True) as raised, redirect_stdout(sys.stderr):
        warnings.simplefilter("always", dd.DiscardDataWarning)
        try:
            call = json.loads(request, object_hook=wire.decode)
            reply["value"] = wire.encode(_call(call["name"], call.get("on"), call["arguments"]))
        except Exception as error:  # every failure goes to R as a condition, never as a traceback
            reply["error"] = _condition(error)
    distinct = {
        str(w.message): w.message for w in raised if isinstance(w.message, dd.DiscardDataWarning)
    }
    return json.dumps(reply | {"warnings": list(map(_condition, distinct.values()))})
