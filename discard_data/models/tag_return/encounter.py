"""The hazard of meeting an angler in each period and cell: from effort, a formula, or both."""

import numpy as np
import polars as pl

from discard_data.distributions import Prior
from discard_data.draws import Values, stack
from discard_data.errors import InputError
from discard_data.formulas.columns import formula_columns
from discard_data.formulas.design import INTERCEPT, Design
from discard_data.formulas.groups import Groups, group_labels, only_grouping, require_several
from discard_data.formulas.standardising import measured_from_means, spreads
from discard_data.formulas.syntax import groupings, parse
from discard_data.models.tag_return.settings import ReturnSettings, TagData, TagSettings, TagState
from discard_data.store import periods
from discard_data.store.calendar import PARTS, with_calendar
from discard_data.text import squash

SD = "encounter_sd"
_EFFECTS = "_encounter"


def uses_cell(model: ReturnSettings) -> bool:
    formula = model.encounter or "~ 1"
    names = [factor.column for term in parse(formula)[1] for factor in term]
    names += [name for grouping in groupings(formula) for name in grouping.columns]
    return "cell" in map(squash, names)


def slots(state: TagState) -> pl.DataFrame:
    """A row for each cell in each period, with all that the formula can name."""
    days = [periods.first_day(state.first_period + at, state.period) for at in range(state.periods)]
    rows = pl.DataFrame({"date": days}).join(
        pl.DataFrame({"cell": state.cells}), how="cross", maintain_order="left_right"
    )
    return (
        with_calendar(rows, PARTS).with_columns(period=pl.col("date").cast(pl.String)).drop("date")
    )


def specify(model: TagSettings, data: TagData) -> None:
    if model.encounter is None:
        return
    rows = slots(data.state)
    formula_columns(model.encounter, rows, "The encounter formula's table of periods and cells")
    design = data.designs["encounter"] = Design.build(model.encounter, rows, {}, takes=["random"])
    if INTERCEPT not in design.names:
        raise InputError(f'"{model.encounter}" needs its intercept. Drop the 0 or -1.')
    if grouping := only_grouping(model.encounter, "tag-return"):
        name, labels = group_labels(rows, grouping)
        require_several(name, labels)
        data.state.slot_groups = labels.to_list()


def effort_names(data: TagData) -> list[str]:
    """A fleet coded 0 must not take the intercept's name."""
    return [f"alpha_{'fleet_' if fleet == '0' else ''}{fleet}" for fleet in data.state.fleets]


def term_names(data: TagData) -> list[str]:
    design = data.designs.get("encounter")
    return [f"encounter_{name}" for name in design.names[1:]] if design else []


def _terms(data: TagData) -> tuple[np.ndarray, np.ndarray]:
    """The formula's columns, with numbers measured from their means, and a unit for each."""
    design, rows = data.designs["encounter"], slots(data.state)
    matrix = measured_from_means(design, rows)[0]
    return matrix[:, 1:], spreads(design, matrix)[1:]


def slope_matrix(data: TagData) -> np.ndarray:
    """By slot: a column for each of `effort_names`, and then of `term_names`."""
    state = data.state
    effort = np.array(state.effort).reshape(len(state.fleets), len(state.cells) * state.periods).T
    return np.hstack([effort, _terms(data)[0]]) if term_names(data) else effort


def grouping(data: TagData) -> tuple[Groups, pl.DataFrame]:
    """The random intercept's groups, and each slot's."""
    labels = data.state.slot_groups or [""] * (len(data.state.cells) * data.state.periods)
    return Groups(_EFFECTS, sorted(set(data.state.slot_groups))), pl.DataFrame({_EFFECTS: labels})


def default_priors(data: TagData) -> dict[str, Prior]:
    priors = dict.fromkeys(effort_names(data), Prior.of("normal", 0, 1.5))
    if names := term_names(data):
        priors |= {
            name: Prior.of("normal", 0, 1 / unit) for name, unit in zip(names, _terms(data)[1])
        }
    return priors | ({SD: Prior.of("halfnormal", 0.75)} if data.state.slot_groups else {})


def log_hazards(data: TagData, values: Values) -> np.ndarray:
    """Shaped (draws, periods, cells)."""
    groups, rows = grouping(data)
    slopes = stack(values, effort_names(data) + term_names(data))
    total = (
        values["alpha_0"][:, None] + slopes @ slope_matrix(data).T + groups.effects(values, rows)
    )
    return np.asarray(total).reshape(len(total), data.state.periods, -1)
