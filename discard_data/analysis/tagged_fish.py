"""The first plan for fish that were tagged and let go."""

from dataclasses import replace
from datetime import date, timedelta
from typing import cast

import numpy as np
import polars as pl

from discard_data.analysis.plan import Plan
from discard_data.analysis.question import Question
from discard_data.analysis.terms import USUAL, Covariates, covariates, levels_in
from discard_data.errors import InputError
from discard_data.formulas.columns import Reference, stated
from discard_data.formulas.design import Design
from discard_data.formulas.syntax import names_in, quoted
from discard_data.formulas.terms import SHAPED
from discard_data.ingest.roles import COVARIATE, REPORTING, level_of
from discard_data.ingest.suggestions import may_change_catchability
from discard_data.models.shared.tagging import RECAPTURED
from discard_data.store.calendar import PARTS, with_calendar
from discard_data.store.columns import as_numbers, labels_of, levels_of
from discard_data.text import listed

# Harm grows with these, so their mild end is the low one unless the tags say otherwise.
_HARMFUL = ("depth_m", "sst_c")
PLAIN_Z, _MILD_END = 2.5, 0.02
_LEAST_SHARE = 0.1  # of the commonest class: a rarer one is too ill known to count from
_LEAST_CLUSTERS, _MOST_CELLS, _LEAST_RETURNS = 15, 30, 10


def came_back(question: Question) -> tuple[pl.DataFrame, np.ndarray]:
    releases = question.require("tag_releases")
    question.require("tag_recaptures")
    return releases, RECAPTURED.of(question.tables, releases).values


def z_of_return(values: np.ndarray, back: np.ndarray) -> float:
    known = np.isfinite(values)
    if not (values[known].std() and back[known].std()):
        return 0.0
    return float(np.corrcoef(values[known], back[known])[0, 1] * known.sum() ** 0.5)


def _shallowest(depths: np.ndarray) -> float:
    """But for any stray depth. Harm can rise fastest in the first few metres."""
    least = np.nanquantile(depths, _MILD_END) - np.nanstd(depths) / 2
    return float(depths[depths >= least].min())


def _best(values: pl.Series, back: np.ndarray, is_category: bool) -> str | float:
    """The best fish's value. Where a column seems to do nothing, it is the usual fish's."""
    if values.name == "vitality" and values.dtype.is_numeric():
        ends = levels_of(values)
        return ends[-1] if z_of_return(as_numbers(values), back) > PLAIN_Z else ends[0]
    if is_category or values.n_unique() <= 3:
        labels = labels_of(values).fill_null("").to_numpy()
        names, sizes = np.unique(labels[labels != ""], return_counts=True)
        classes = names[sizes >= _LEAST_SHARE * sizes.max()]
        best = max(classes, key=lambda c: back[labels == c].sum() / ((labels == c).sum() + 20))
        if values.name != "vitality" and z_of_return((labels == best) * 1.0, back) < PLAIN_Z:
            best = max(classes, key=lambda label: (labels == label).sum())
        return str(best) if is_category else float(best)
    if values.name == "depth_m":
        return _shallowest(as_numbers(values))
    z = z_of_return(as_numbers(values), back)
    share = 0.5
    if abs(z) > PLAIN_Z or values.name == "length_mm":  # which is a term only if it kills
        share = _MILD_END if z < 0 else 1 - _MILD_END
    return float(f"{np.nanquantile(as_numbers(values), share):.3g}")


def survival_design(formula: str, releases: pl.DataFrame) -> Design:
    names = [name for name in names_in(formula) if name in releases.columns]
    fish = with_calendar(releases, PARTS).drop_nulls(names)
    return Design.build(formula, fish, {}, takes=["strata", "cluster", "threshold", *SHAPED])


def with_references(plan: Plan, question: Question) -> Plan:
    """The conditions whose survival is the baseline: the user's, or else the best."""
    releases, back = came_back(question)
    design = survival_design(next(iter(plan.formulas.values())), releases)
    reference = {
        name: _best(releases[name], back, name in design.levels)
        if stated(question.reference, name) is None
        else stated(question.reference, name)
        for name in design.covariates
    }
    # A column that another reading moved to reporting keeps its reference, and so its priors.
    earlier = cast(Reference, plan.settings.get("reference", {}))
    reporting = names_in(plan.formulas.get("reporting", "~ 1"))
    reference |= {name: earlier[name] for name in reporting if name in earlier}
    # The other readings are fitted apart, so this one has no doubt of its own to stop on.
    roles = {name: COVARIATE for name in design.covariates if may_change_catchability(name)}
    return replace(plan, settings={**plan.settings, "reference": reference}, roles=roles)


def _has_a_rare_class(values: pl.Series, returns: float) -> bool:
    """Of two. With a few tags back, its fish can seem to survive several times over."""
    sizes = values.drop_nulls().unique_counts().to_numpy()
    return values.name != "vitality" and len(sizes) == 2 and sizes.min() * returns < _LEAST_RETURNS


def of_reporting(question: Question) -> list[str]:
    """Those that the user says act on reporting; and length, which does unless they say death."""
    releases, roles = question.require("tag_releases"), question.roles
    names = [name for name in releases.columns if roles.get(name) == REPORTING]
    is_allowed_for = all(question.rows(table) is not None for table in ("selectivity", "effort"))
    if "length_mm" in releases.columns and "length_mm" not in roles and not is_allowed_for:
        names.insert(0, "length_mm")
    return [name for name in names if releases[name].drop_nulls().n_unique() > 1]


def _any_conditions(question: Question) -> Covariates:
    """Whatever varies among the releases, though the fleet's records may lack it."""
    releases, back = came_back(question)
    but = [*of_reporting(question), "recaptured", "release_id"]
    found = covariates(releases, releases, back.sum(), question.roles, but)
    found.reasons = ["To apply it to a fleet, hold any term that its records lack at one value."]
    return found


def _conditions(question: Question) -> tuple[Covariates, list[str]]:
    """The terms of survival, and those of reporting."""
    (releases, back), reporting = came_back(question), of_reporting(question)
    rare = [name for name in releases.columns if _has_a_rare_class(releases[name], back.mean())]
    but = reporting + rare + ["length_mm"] * ("length_mm" not in question.roles)
    found = covariates(releases, question.living, back.sum(), question.roles, but)
    if not found.terms:
        raise InputError(
            "Tag returns only compare fish, and no condition such as depth_m, sst_c or vitality "
            "varies among the releases and is known of the fleet."
        )
    if reporting:
        found.reasons.append(f"{listed(reporting)} may change recapture and reporting.")
    return found, list(map(quoted, reporting))


def _has_cells(releases: pl.DataFrame) -> bool:
    return "cell" in releases.columns and releases["cell"].drop_nulls().n_unique() > 1


def any_relative_risk(question: Question) -> Plan:
    return relative_risk(question, _any_conditions(question))


def relative_risk(question: Question, given: Covariates | None = None) -> Plan:
    releases, (found, reporting) = (
        question.require("tag_releases"),
        (given, []) if given else _conditions(question),
    )
    terms, reasons = list(found.terms.values()), ["The fish were tagged.", *found.reasons]
    alike = ["cell"] if _has_cells(releases) else []
    if releases["date"].dt.year().n_unique() > 1:
        alike.append("year")
    if alike:
        terms.append(f"strata({', '.join(alike)})")
        reasons.append(f"Effort may vary, so only fish of one {' and '.join(alike)} are compared.")
    levels = levels_in(releases.drop("cell", strict=False), releases.height, question.roles)
    trips = [
        key
        for key, count in levels.items()
        if level_of(key[-1], question.roles) in ("trip", "haul") and count >= _LEAST_CLUSTERS
    ]
    if trips:
        terms.append(f"cluster({', '.join(trips[0])})")
        reasons.append(f"Fish of one {trips[0][-1]} may share their fate.")
    parts = {"formula": terms} | ({"reporting": reporting} if reporting else {})
    return Plan("relative-risk", parts, reasons=reasons)


def _study_end(question: Question, effort: pl.DataFrame) -> date | None:
    """Effort may run on after the reports stopped."""
    days = [question.require(table)["date"].max() for table in ("tag_releases", "tag_recaptures")]
    later = effort["period_start"].filter(effort["period_start"] > max(cast("list[date]", days)))
    return cast(date, later.min()) - timedelta(days=1) if later.len() else None


def with_returns(plan: Plan, question: Question) -> Plan:
    """How tags come back, in tag-return and in joint."""
    releases, effort = question.require("tag_releases"), question.tables.get("effort")
    terms, settings, reasons = dict(plan.terms), dict(plan.settings), list(plan.reasons)
    if effort is None:
        by_cell = (
            "cell" if _has_cells(releases) and releases["cell"].n_unique() <= _MOST_CELLS else ""
        )
        terms["encounter"] = [*filter(None, [by_cell]), "(1 | period)"]
        reasons.append("With no effort table, recapture is let vary by place and period.")
    elif end := _study_end(question, effort):
        settings["study_end"] = str(end)
        reasons.append(
            f"The effort runs on, so the study ends with the last report's period, on {end}."
        )
    is_selective = question.rows("selectivity") is not None
    if is_selective and "length_mm" in releases.columns and releases["length_mm"].has_nulls():
        settings["missing_length"] = "mean"
    return replace(plan, terms=terms, settings=settings, reasons=reasons)


def any_tag_return(question: Question) -> Plan:
    return tag_return(question, _any_conditions(question))


def tag_return(question: Question, given: Covariates | None = None) -> Plan:
    (releases, back), (found, reporting) = (
        came_back(question),
        (given, []) if given else _conditions(question),
    )
    reasons = ["The fish were tagged.", *found.reasons]
    for name in (name for name in _HARMFUL if name in found.terms):
        if z_of_return(as_numbers(releases[name]), back) < -PLAIN_Z:
            found.terms[name] = f"threshold({name})"
            reasons.append(
                f"Fewer tags come back as {name} rises, from a threshold or from the start."
            )
    # Those that another reading may move to reporting come last, next to that formula's.
    names = sorted(found.terms, key=lambda name: name not in (*USUAL, *question.roles))
    parts = {"survival": [found.terms[name] for name in names]}
    if reporting:
        parts["reporting"] = reporting
    return with_returns(Plan("tag-return", parts, reasons=reasons), question)


def share_caught_again(question: Question) -> float:
    """Of the fish that were recaptured."""
    counts = question.require("tag_recaptures")["tag_id"].unique_counts()
    return float((counts > 1).sum() / counts.len())


def capture_history(question: Question) -> Plan:
    releases = question.require("tag_releases")
    if not share_caught_again(question):
        raise InputError("No fish was recaptured twice.")
    if "length_mm" not in releases.columns:
        raise InputError(
            "The releases have no length_mm, without which a death cannot be told from a missed "
            "capture."
        )
    reason = "Fish were recaptured again and again, which gives mortality with no baseline."
    return Plan("capture-history", {"stay": ["length_mm"]}, reasons=[reason])


def cormack_jolly_seber(question: Question) -> Plan:
    came_back(question)
    reason = "It gives survival and recapture, and no release mortality."
    return Plan(
        "capture-history",
        {"stay": []},
        {"release_effect": False},
        {"method": "ml"},
        reasons=[reason],
    )
