"""The fish as stan/tag_return.stan takes them, and its output under the user's names."""

from collections.abc import Mapping

import numpy as np

from discard_data.draws import Draws, unstack
from discard_data.engines.stan import StanValues
from discard_data.fitting.coefficients import (
    coefficient_data,
    named_smooths,
    starting_smooths,
)
from discard_data.fitting.priors import as_rows
from discard_data.models.shared.relative import from_reference
from discard_data.models.tag_return import returns_block, terms
from discard_data.models.tag_return.preparation import NEVER
from discard_data.models.tag_return.settings import TagData


def as_sampled(data: TagData, linear: np.ndarray) -> np.ndarray:
    """Linear terms from their means, for coefficients on the scale of their priors.

    The first fish's row is taken off before the mean, so that a term's origin leaves no rounding.
    A term then gives the sampler the same data in either formula, and `analyse` runs it once.
    """
    fitted = terms.linear_matrix(data, data.frame)
    centre = np.ascontiguousarray(fitted - fitted[0]).mean(axis=0)
    return np.asarray((linear - fitted[0] - centre) @ np.linalg.inv(terms.linear_prior_map(data)))


def _in_first_order(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Distinct values and each one's place. Unsorted, they are read from memory in order."""
    distinct, first, which = np.unique(values, return_index=True, return_inverse=True)
    order = first.argsort()
    return distinct[order], order.argsort()[which]


def _batches(data: TagData) -> tuple[dict[str, object], np.ndarray]:
    design, frame = data.designs["survival"], data.frame
    hinged = [design.values(frame, column) for column in design.thresholds]
    rows = np.column_stack([frame["_fraction"], *hinged, terms.linear_matrix(data, frame)])
    batches, batch = np.unique(rows, axis=0, return_inverse=True)
    levels = [_in_first_order(batches[:, 1 + at]) for at in range(len(hinged))]
    central, names = terms.central_linear(data), terms.linear_names(data)
    linear = as_sampled(data, batches[:, 1 + len(hinged) :])
    returns = np.bincount(batch, frame["_caught"] != NEVER)
    scales = np.diag(as_rows(data.priors, names)[:, 1])
    return {
        **coefficient_data(data.priors, names, linear, returns, scales),
        "linear": linear,
        "n_central": len(central),
        "central_linear": as_sampled(data, central),
        "n_thresholds": len(hinged),
        "n_levels": sum(len(distinct) for distinct, _ in levels),
        "level": np.concatenate([[], *(distinct for distinct, _ in levels)]),
        "level_start": np.cumsum([1, *(len(distinct) for distinct, _ in levels)]),
        "batch_level": np.array([which + 1 for _, which in levels], dtype=int),
        "bend": np.array([design.bends[column] for column in design.thresholds]),
    }, batch


def _typical(data: TagData) -> dict[str, object]:
    design, fish = data.designs["survival"], data.frame.filter(data.frame["_caught"] != NEVER)
    octiles = (np.arange(8) + 0.5) / 8
    return {
        "typical_level": np.array(
            [np.quantile(design.values(fish, c), octiles) for c in design.thresholds]
        ),
        "typical_linear": as_sampled(data, terms.linear_matrix(data, fish)).mean(axis=0),
    }


def starting_point(
    data: TagData, stan: Mapping[str, np.ndarray], rng: np.random.Generator
) -> StanValues:
    """Scattered around the crude rates of return, with covariates of mild effect."""

    mean, sd = stan["prior_beta"].T
    spans = [np.ptp(part) for part in np.split(stan["level"], stan["level_start"][1:] - 1)[:-1]]
    rates = returns_block.starting_rates(stan, rng)
    return dict(zip(("log_reported", "log_leaving", "logit_in_vain"), rates)) | {
        **returns_block.starting_point(stan, rng),
        "rho": rng.uniform(-0.5, 0.5, len(spans)) - np.log(spans),
        "theta_raw": rng.uniform(-0.5, 0.5, len(spans)),
        "beta_raw": (mean / sd + rng.uniform(-0.5, 0.5, len(mean))) / 5,
        **starting_smooths(stan, rng),
    }


def _names(data: TagData) -> dict[str, list[str]]:
    """The user's name for each element of each Stan vector."""
    design = data.designs["survival"]
    return {
        "rho": [f"beta_{column}" for column in design.thresholds],
        "theta": [f"theta_{column}" for column in design.thresholds],
        "beta": terms.linear_names(data),
    }


def _from_the_reference(data: TagData, batch: np.ndarray) -> dict[str, object]:
    design, reference = data.designs["survival"], data.state.reference
    firsts = np.unique(batch, return_index=True)[1][: None if data.state.unreported else 0]
    linear = np.zeros((len(firsts), len(terms.linear_names(data))))
    if linear.size:
        linear[:, : len(design.names) - 1] = from_reference(design, reference, data.frame[firsts])[
            :, 1:
        ]
        linear = linear @ np.linalg.inv(terms.linear_prior_map(data))
    stated = design.stated_numbers(reference)
    # With no stated reference a threshold counts from its plateau, far below the bend.
    levels = [stated.get(c, design.ranges[c][0] - 1e6 * design.bends[c]) for c in design.thresholds]
    return {"from_reference": linear, "reference_level": np.array(levels)}


def stan_data(data: TagData) -> dict[str, object]:
    batches, batch = _batches(data)
    priors = {"base": ["gamma", "alpha_0", "beta_0"], **_names(data)}
    return {
        **returns_block.stan_data(data, batch),
        **_typical(data),
        **batches,
        **_from_the_reference(data, batch),
        **{f"prior_{vector}": as_rows(data.priors, names) for vector, names in priors.items()},
    }


def name_draws(data: TagData, raw: Draws) -> Draws:
    named = (
        returns_block.name_draws(data, raw)
        | {"beta_0": raw["beta_0"]}
        | named_smooths(data.priors, raw)
    )
    best = raw["best_linear"]
    if terms.linear_names(data):
        raw = raw | {"beta": raw["beta"] @ np.linalg.inv(terms.linear_prior_map(data)).T}
        best = best + raw["beta"] @ terms.linear_matrix(data, data.frame).mean(axis=0)
    for vector, names in _names(data).items():
        found = unstack(raw, vector, names)
        named |= {name: -np.exp(v) for name, v in found.items()} if vector == "rho" else found
    return {name: named[name] for name in data.priors} | {terms.BEST_LINEAR: best} | named
