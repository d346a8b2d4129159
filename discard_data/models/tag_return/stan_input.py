"""The fish as stan/tag_return.stan takes them, and its output under the user's names."""

from collections.abc import Mapping

import numpy as np

from discard_data.draws import Draws, unstack
from discard_data.engines.stan import StanValues
from discard_data.fitting.priors import as_rows
from discard_data.models.tag_return import encounter, terms
from discard_data.models.tag_return.preparation import NEVER
from discard_data.models.tag_return.settings import TagData
from discard_data.models.tag_return.tracks import tracks_and_blends


def _as_sampled(data: TagData, linear: np.ndarray) -> np.ndarray:
    """Linear terms from their means, for coefficients on the scale of their priors."""
    centre = terms.linear_matrix(data, data.frame).mean(axis=0)
    return np.asarray((linear - centre) @ np.linalg.inv(terms.linear_prior_map(data)))


def _batches(data: TagData) -> tuple[dict[str, object], np.ndarray]:
    design, frame = data.designs["survival"], data.frame
    hinged = [design.values(frame, column) for column in design.thresholds]
    rows = np.column_stack([frame["_fraction"], *hinged, terms.linear_matrix(data, frame)])
    batches, batch = np.unique(rows, axis=0, return_inverse=True)
    levels = [np.unique(batches[:, 1 + at], return_inverse=True) for at in range(len(hinged))]
    central = terms.central_linear(data)
    return {
        "n_batches": len(batches),
        "first_fraction": batches[:, 0],
        "n_linear": central.shape[1],
        "linear": _as_sampled(data, batches[:, 1 + len(hinged) :]),
        "n_central": len(central),
        "central_linear": _as_sampled(data, central),
        "n_thresholds": len(hinged),
        "n_levels": sum(len(distinct) for distinct, _ in levels),
        "level": np.concatenate([[], *(distinct for distinct, _ in levels)]),
        "level_start": np.cumsum([1, *(len(distinct) for distinct, _ in levels)]),
        "batch_level": np.array([which + 1 for _, which in levels], dtype=int),
        "bend": np.array([design.bends[column] for column in design.thresholds]),
    }, batch


def _recaptured(
    fish: dict[str, np.ndarray], cells: int, periods: int, batches: int
) -> dict[str, object]:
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
    }


def _unseen(fish: dict[str, np.ndarray], cells: int, periods: int) -> dict[str, object]:
    keys = np.column_stack(
        [fish[name] for name in ("_released", "_cell", "_selectivity", "batch", "_fraction")]
    )
    kinds, counts = np.unique(keys, axis=0, return_counts=True)
    released, cell, batch = (kinds[:, at].astype(int) for at in (0, 1, 3))
    # Cells are taken in the order of their first release, and so are their tracks.
    in_order = list(dict.fromkeys(cell.tolist()))
    found = [tracks_and_blends(kinds[cell == at, 2]) for at in in_order]
    sizes = np.array([len(tracks) for tracks, _ in found])
    blend, (first_track, width) = (
        np.zeros((len(kinds), sizes.max())),
        np.zeros((2, cells), dtype=int),
    )
    first_track[in_order], width[in_order] = np.cumsum(sizes) - sizes + 1, sizes
    for at, (tracks, blends) in zip(in_order, found):
        blend[cell == at, : len(tracks)] = blends
    first_release = np.repeat([released[cell == at][0] for at in in_order], sizes)
    slot = cell + cells * released
    return {
        "n_tracks": sizes.sum(),
        "track_cell": np.repeat(in_order, sizes) + 1,
        "track_selectivity": np.concatenate([tracks for tracks, _ in found]),
        "tracks_released_by": np.searchsorted(first_release, np.arange(periods), side="right"),
        "cell_first_track": first_track,
        "cell_tracks": width,
        "n_unseen": len(kinds),
        "unseen_count": counts,
        "unseen_batch": batch + 1,
        "unseen_slot": slot + 1,
        "unseen_exposure": kinds[:, 2] * kinds[:, 4],
        "unseen_before_slot": np.searchsorted(slot, np.arange(cells * periods + 1)),
        "most_tracks": sizes.max(),
        "blend": blend,
    }


def _typical(data: TagData, effort: np.ndarray) -> dict[str, object]:
    design, fish = data.designs["survival"], data.frame.filter(data.frame["_caught"] != NEVER)
    slots = fish["_cell"] + len(data.state.cells) * fish["_caught"]
    octiles = (np.arange(8) + 0.5) / 8
    return {
        "typical_level": np.array(
            [np.quantile(design.values(fish, c), octiles) for c in design.thresholds]
        ),
        "typical_linear": _as_sampled(data, terms.linear_matrix(data, fish)).mean(axis=0),
        "typical_effort": effort[slots.to_numpy()].mean(axis=0),
        "typical_selectivity": fish["_selectivity"].mean(),
    }


def starting_point(
    data: TagData, stan: Mapping[str, np.ndarray], rng: np.random.Generator
) -> StanValues:
    """Scattered around the crude rates of return, with covariates of mild effect."""

    def near_prior(name: str) -> np.ndarray:
        mean, sd = stan[f"prior_{name}"].T
        return mean + rng.uniform(-0.5, 0.5, len(mean)) * sd

    leaving = stan["n_caught"] / (stan["later_periods"] + stan["n_caught"])
    returned = stan["n_caught"] / (stan["n_caught"] + stan["unseen_count"].sum())
    spans = [np.ptp(part) for part in np.split(stan["level"], stan["level_start"][1:] - 1)[:-1]]
    rates = np.log([leaving * returned, leaving * (1 - returned), 1]) + rng.uniform(-0.5, 0.5, 3)
    return dict(zip(("log_reported", "log_unreported", "logit_in_vain"), rates)) | {
        "alpha": rng.uniform(-0.5, 0.5, stan["n_fleets"])
        * np.minimum(stan["prior_alpha"][:, 1], 1),
        "rho": rng.uniform(-0.5, 0.5, len(spans)) - np.log(spans),
        "theta": near_prior("theta"),
        "beta": near_prior("beta") / 5,
        "group_sd": rng.uniform(0.2, 0.6, min(int(stan["n_groups"]), 1)),
        "group_raw": rng.uniform(-0.5, 0.5, stan["n_groups"]),
    }


def _names(data: TagData) -> dict[str, list[str]]:
    """The user's name for each element of each Stan vector."""
    design = data.designs["survival"]
    return {
        "alpha": encounter.effort_names(data) + encounter.term_names(data),
        "rho": [f"beta_{column}" for column in design.thresholds],
        "theta": [f"theta_{column}" for column in design.thresholds],
        "beta": terms.linear_names(data),
    }


def stan_data(data: TagData) -> dict[str, object]:
    cells, periods = len(data.state.cells), data.state.periods
    batches, batch = _batches(data)
    columns = ("_released", "_caught", "_cell", "_fraction", "_selectivity")
    fish = {name: data.frame[name].to_numpy() for name in columns} | {"batch": batch}
    unseen = fish["_caught"] == NEVER
    priors = {"base": ["gamma", "alpha_0", "beta_0"], **_names(data)}
    effort, (groups, slots) = encounter.slope_matrix(data), encounter.grouping(data)
    return {
        "n_periods": periods,
        "n_cells": cells,
        "n_fleets": effort.shape[1],
        "effort": effort,
        "n_groups": len(groups),
        "in_group": groups.indicators(slots),
        "prior_group_sd": data.priors[encounter.SD].numbers[0] if groups else 1.0,
        **_typical(data, effort),
        **batches,
        **_recaptured(
            {name: v[~unseen] for name, v in fish.items()}, cells, periods, batch.max() + 1
        ),
        **_unseen({name: v[unseen] for name, v in fish.items()}, cells, periods),
        **{f"prior_{vector}": as_rows(data.priors, names) for vector, names in priors.items()},
    }


def name_draws(data: TagData, raw: Draws) -> Draws:
    named = {name: raw[name] for name in ("gamma", "alpha_0", "beta_0")}
    best = raw["best_linear"]
    if terms.linear_names(data):
        raw = raw | {"beta": raw["beta"] @ np.linalg.inv(terms.linear_prior_map(data)).T}
        best = best + raw["beta"] @ terms.linear_matrix(data, data.frame).mean(axis=0)
    for vector, names in _names(data).items():
        found = unstack(raw, vector, names)
        named |= {name: -np.exp(v) for name, v in found.items()} if vector == "rho" else found
    hidden, groups = {terms.BEST_LINEAR: best}, encounter.grouping(data)[0]
    if groups:
        named[encounter.SD] = raw["group_sd"][..., 0]
        hidden |= unstack(
            {"effects": raw["group_sd"] * raw["group_raw"]}, "effects", groups.names()
        )
    return {name: named[name] for name in data.priors} | hidden
