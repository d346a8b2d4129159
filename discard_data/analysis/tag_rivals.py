"""Other fits of the same tags, which the interval may have to hold."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import cast

import numpy as np

from discard_data.analysis.flexible_terms import with_flexible_terms
from discard_data.analysis.plan import Plan
from discard_data.analysis.question import Question
from discard_data.analysis.tagged_fish import PLAIN_Z, came_back, survival_design, z_of_return
from discard_data.analysis.terms import USUAL, Covariates
from discard_data.draws import blocks, evenly
from discard_data.engines import psis
from discard_data.errors import InputError
from discard_data.fitting.comparison import ELPD_MARGIN
from discard_data.fitting.definition import Fitted
from discard_data.fitting.sampling import Posterior
from discard_data.formulas.columns import Reference
from discard_data.formulas.syntax import groupings, names_in, quoted
from discard_data.ingest.roles import COVARIATE, REPORTING
from discard_data.remedies import Option
from discard_data.store.columns import as_numbers
from discard_data.text import listed

_DRAWS_A_CHAIN = 250
# Of a fish's log-likelihood. It is an eighth of that at which WAIC is no longer trusted.
_SMALL_VARIANCE = 0.05


def _without(terms: Sequence[str], names: Collection[str]) -> list[str]:
    return [term for term in terms if not set(names_in(f"~ {term}")) & set(names)]


def _undeclared(formula: str, question: Question) -> list[str]:
    design = survival_design(formula, question.require("tag_releases"))
    names = [name for name in dict.fromkeys(names_in(formula)) if name in design.covariates]
    return [name for name in names if name not in (*USUAL, *question.roles)]


def _is_known_of_the_fleet(name: str, question: Question) -> bool:
    """If it is not, and it matters, there is no reading of it as death to hold."""
    fleet, (releases, back) = question.living, came_back(question)
    if fleet is None or (name in fleet.columns and fleet[name].count()):
        return True
    is_a_number = releases[name].dtype.is_numeric()
    if is_a_number and abs(z_of_return(as_numbers(releases[name]), back)) > PLAIN_Z:
        raise InputError(
            f"{name} changes how many tags come back, by death or by reporting, and the observer "
            f"records lack it. If it is reporting, add {Option('role', name, REPORTING)}. If it "
            "is death, record it of the fleet."
        )
    return False


def _reason(names: list[str], cause: str) -> str:
    return (
        f"Tags cannot tell death from reporting, so here {listed(names)} is read as {cause}. To "
        f"say which it is, give {Option('role', names[0], COVARIATE)} for death, or "
        f"{Option('role', names[0], REPORTING)}."
    )


def other_readings(plan: Plan, question: Question) -> list[Plan]:
    """Fewer tags come back if fish die, and also if they are caught or reported less.

    Depth, temperature and vitality are read as death. Any other column that has no role could be
    either, so the answer has to hold both extremes: all of them as death, and all as reporting.

    Moving a term changes what it means, and not the posterior. The terms keep their order from one
    formula through the next, so that `tag-return` is sampled only once for all the readings.
    """
    main, survival = next(iter(plan.terms.items()))
    reporting, readings = plan.terms.get("reporting", []), []
    names = _undeclared(plan.formulas.get("reporting", "~ 1"), question)
    if names := [name for name in names if _is_known_of_the_fleet(name, question)]:
        moved = {main: [*survival, *map(quoted, names)], "reporting": _without(reporting, names)}
        reasons = [_reason(names, "death")]
        readings.append(replace(plan, terms={**plan.terms, **moved}, reasons=reasons))
    if names := _undeclared(plan.formulas[main], question):
        moved = {main: _without(survival, names), "reporting": [*map(quoted, names), *reporting]}
        reasons = [_reason(names, "reporting")]
        readings.append(replace(plan, terms={**plan.terms, **moved}, reasons=reasons))
    return readings


def flexible_rival(plan: Plan, question: Question) -> Plan:
    """With curves and interactions. The reference is at a corner of the design, so they matter."""
    (main, terms), (releases, back) = next(iter(plan.terms.items())), came_back(question)
    design = survival_design(plan.formulas[main], releases)
    plain = {name: quoted(name) for name in design.covariates}
    for name in design.levels:
        if releases[name].dtype.is_numeric():
            plain[name] = f"factor({quoted(name)})"
    reference, fish = cast(Reference, plan.settings["reference"]), np.ones(releases.height)
    flexible, _ = with_flexible_terms(
        Covariates(plain), releases, fish, question.living, back.sum(), question, reference
    )
    if flexible == list(plain.values()):
        return plan
    groups = [term for term in terms if groupings(f"~ {term}")]
    return replace(plan, terms={**plan.terms, main: flexible + groups})


def _pointwise_elpd(fit: Fitted, posterior: Posterior) -> tuple[np.ndarray, np.ndarray]:
    """Each fish's, and whether its Pareto k is too high to trust that."""
    estimate, fish = fit.estimate, fit.data.frame.height
    length = estimate.size // estimate.chains
    picks = length * np.arange(estimate.chains)[:, None] + evenly(length, _DRAWS_A_CHAIN)
    values = estimate.values(picks.ravel())
    elpd, pareto_k = np.zeros((2, fish))
    for block in blocks(fish, picks.size):
        log_lik = posterior.log_likelihood(fit.data, values, block)
        variance = log_lik.var(axis=0, ddof=1)
        elpd[block] = np.log(np.exp(log_lik).mean(axis=0)) - variance
        if (influential := np.flatnonzero(variance > _SMALL_VARIANCE)).size:
            found = psis.pointwise(log_lik[:, influential], estimate.chains)
            elpd[block.start + influential] = found["elpd"]
            pareto_k[block.start + influential] = found["pareto_k"]
    return elpd, pareto_k > psis.pareto_k_limit(picks.size)


def elpd_gain(rival: Fitted, chosen: Fitted) -> float | None:
    """Of two posteriors of the same tags, or None if it is for `compare` to rank these fits.

    Most tags never come back and hardly move the posterior, and for those WAIC is leave-one-out
    (Vehtari, Gelman and Gabry 2017). PSIS for every fish would take as long as both fits.
    """
    posterior = chosen.definition.posterior
    if posterior is None or not chosen.definition.is_relative:
        return None
    if {rival.method, chosen.method} != {"nuts"}:
        return None
    if rival.data.digest(outcomes_only=True) != chosen.data.digest(outcomes_only=True):
        return None
    rivals, rivals_doubts = _pointwise_elpd(rival, posterior)
    own, own_doubts = _pointwise_elpd(chosen, posterior)
    gains = rivals - own
    totals = [gains.sum(), gains[~(rivals_doubts | own_doubts)].sum()]
    with_all, with_trusted = np.digitize(totals, [-ELPD_MARGIN, ELPD_MARGIN])
    return float(totals[0]) if np.isfinite(totals[0]) and with_all == with_trusted else None
