"""The data of stan/blocks/tag_data.stan, with the start and the names of what it adds."""

from collections.abc import Mapping

import numpy as np

from discard_data.draws import Draws, unstack
from discard_data.fitting.priors import as_rows
from discard_data.formulas.steering import group_contrasts
from discard_data.models.tag_return import encounter, selectivity_knots
from discard_data.models.tag_return.preparation import NEVER
from discard_data.models.tag_return.settings import UNREPORTED, TagData


def _recaptured(
    fish: dict[str, np.ndarray], cells: int, periods: int, batches: int, has_unreported: bool
) -> dict[str, object]:
    singly = slice(None if has_unreported else 0)  # the fish that are followed on their own
    steps = np.arange(periods)[:, None]
    time = np.where(steps == fish["_released"], fish["_fraction"], steps > fish["_released"])
    exposure = time * fish["_selectivity"]
    escaped = [
        np.bincount(fish["_cell"], row, cells) for row in exposure * (steps < fish["_caught"])
    ]
    return {
        "n_caught": len(fish["batch"]),
        "caught_by_batch": np.bincount(fish["batch"], minlength=batches),
        "later_periods": float((fish["_caught"] - fish["_released"]).sum()),
        "escaped": np.concatenate(escaped),
        "caught_slot": fish["_cell"] + cells * fish["_caught"] + 1,
        "caught_exposure": exposure[fish["_caught"], np.arange(len(fish["batch"]))],
        "caught_batch": fish["batch"] + 1,
        "caught_passed": fish["_cell"][singly] + cells * steps + 1,
        "caught_escaped": (exposure * (steps < fish["_caught"]))[:, singly],
    }


def _unseen(
    fish: dict[str, np.ndarray], cells: int, periods: int, has_unreported: bool
) -> dict[str, object]:
    keys = np.column_stack([fish[n] for n in ("_released", "_cell", "_selectivity", "_fraction")])
    cohorts, cohort_of = np.unique(keys, axis=0, return_inverse=True)
    band = selectivity_knots.bands(cohorts[:, 1].astype(int), cohorts[:, 2], cohorts[:, 0])
    order = np.lexsort([band, cohorts[:, 0]])
    band, cohort_of = band[order], order.argsort()[cohort_of]
    released, cell = cohorts[order, :2].T.astype(int)
    selectivity, fraction = cohorts[order, 2:].T
    (cohort, batch), counts = np.unique([cohort_of, fish["batch"]], axis=1, return_counts=True)
    singly, blended = slice(0), slice(None)
    if has_unreported:
        singly, blended = blended, singly
    return {
        "n_cohorts": len(cohorts),
        "cohort_slot": cell + cells * released + 1,
        "cohort_exposure": selectivity * fraction,
        "n_unseen": len(counts),
        "unseen_cohort": cohort + 1,
        "unseen_batch": batch + 1,
        "unseen_count": counts,
        "n_repeated": (counts > 1).sum(),
        "repeated": np.flatnonzero(counts > 1) + 1,
        "unseen_released_by": np.searchsorted(released[cohort], np.arange(periods), side="right"),
        "unseen_passed": cell[cohort[singly]] + cells * np.arange(periods)[:, None] + 1,
        "unseen_selectivity": selectivity[cohort[singly]],
        **selectivity_knots.stan_data(
            band[blended], cell[blended], released[blended], selectivity[blended], periods
        ),
    }


def _slope_names(data: TagData) -> list[str]:
    return encounter.effort_names(data) + encounter.term_names(data)


def stan_data(data: TagData, batch: np.ndarray) -> dict[str, object]:
    """`batch` numbers the fish that share their covariates and their part of a first period."""
    cells, periods, share = len(data.state.cells), data.state.periods, data.state.unreported
    columns = ("_released", "_caught", "_cell", "_fraction", "_selectivity")
    fish = {name: data.frame[name].to_numpy() for name in columns} | {"batch": batch}
    is_unseen = fish["_caught"] == NEVER
    caught, unseen = ({k: v[own] for k, v in fish.items()} for own in (~is_unseen, is_unseen))
    effort, (groups, slots) = encounter.slope_matrix(data), encounter.grouping(data)
    caught_slot = caught["_cell"] + cells * caught["_caught"]
    return {
        "n_periods": periods,
        "n_cells": cells,
        "n_fleets": effort.shape[1],
        "effort": effort,
        "n_groups": len(groups),
        "in_group": groups.indicators(slots),
        "prior_group_sd": data.priors[encounter.SD].numbers[0] if groups else 1.0,
        "n_batches": batch.max() + 1,
        "first_fraction": fish["_fraction"][np.unique(batch, return_index=True)[1]],
        **_recaptured(caught, cells, periods, batch.max() + 1, bool(share)),
        **_unseen(unseen, cells, periods, bool(share)),
        "has_unreported": int(bool(share)),
        "stated_unreported": 0.0 if isinstance(share, str) else float(share),
        "n_unreported": int(isinstance(share, str)),
        "prior_unreported": data.priors[UNREPORTED].numbers if isinstance(share, str) else [1, 1],
        "typical_effort": effort[caught_slot].mean(axis=0),
        **group_contrasts(groups.indicators(slots)[caught_slot].sum(axis=0)),
        "typical_selectivity": data.frame["_selectivity"].filter(~is_unseen).mean(),
        "prior_alpha": as_rows(data.priors, _slope_names(data)),
    }


def no_tags() -> dict[str, object]:
    """One cell and one period, with nothing in them."""
    counts = "n_fleets n_groups n_batches n_caught n_cohorts n_unseen n_unreported n_repeated"
    empty = (
        "first_fraction caught_by_batch caught_slot caught_exposure unseen_count unseen_batch "
        "cohort_slot cohort_exposure caught_batch unseen_selectivity typical_effort repeated "
        "unseen_cohort"
    )
    shapes = dict.fromkeys(empty.split(), (0,)) | {"prior_alpha": (0, 2)}
    nothing = np.zeros(0, dtype=int)
    shapes |= dict.fromkeys(("effort", "in_group", "caught_escaped"), (1, 0))
    shapes |= dict.fromkeys(("caught_passed", "unseen_passed"), (1, 0))
    shapes |= dict.fromkeys(("escaped", "unseen_released_by"), (1,))
    return {
        **{name: np.zeros(shape, dtype=int) for name, shape in shapes.items()},
        **dict.fromkeys(
            [*counts.split(), "has_unreported", "stated_unreported", "later_periods"], 0
        ),
        **dict.fromkeys(("n_periods", "n_cells", "prior_group_sd", "typical_selectivity"), 1),
        **selectivity_knots.stan_data(nothing, nothing, nothing, nothing, periods=1),
        **group_contrasts(nothing),
        "prior_unreported": [1, 1],
    }


def starting_rates(stan: Mapping[str, np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """The arguments of tag_rates, scattered around the crude rates of return."""
    leaving = stan["n_caught"] / (stan["later_periods"] + stan["n_caught"])
    returned = stan["n_caught"] / (stan["n_caught"] + stan["unseen_count"].sum())
    crude = np.log([leaving * returned, leaving, 1])
    return np.asarray(crude + rng.uniform(-0.5, 0.5, 3))


def starting_point(stan: Mapping[str, np.ndarray], rng: np.random.Generator) -> dict[str, object]:
    (a, b), scale = stan["prior_unreported"] + 2, np.minimum(stan["prior_alpha"][:, 1], 1)
    return {
        "alpha": rng.uniform(-0.5, 0.5, stan["n_fleets"]) * scale,
        "group_sd": rng.uniform(0.2, 0.6, min(int(stan["n_groups"]), 1)),
        "group_raw": rng.uniform(-0.5, 0.5, stan["n_groups"]),
        "unreported_share": rng.beta(a, b, int(stan["n_unreported"])),
    }


def name_draws(data: TagData, raw: Draws) -> Draws:
    named = {name: raw[name] for name in ("gamma", "alpha_0")}
    named |= unstack(raw, "alpha", _slope_names(data))
    if groups := encounter.grouping(data)[0]:
        named[encounter.SD] = raw["group_sd"][..., 0]
        named |= unstack(raw, "group_effect", groups.names())
    return named | ({UNREPORTED: raw["unreported"]} if UNREPORTED in data.priors else {})
