"""Random terms as stan/blocks/effect_data.stan takes them, and their draws by name."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from scipy.special import expit

from discard_data.draws import Draws
from discard_data.fitting.coefficients import INFORMATION_A_FISH
from discard_data.fitting.priors import as_rows
from discard_data.formulas.design import INTERCEPT
from discard_data.formulas.links import LINKS, LOGIT
from discard_data.formulas.random_effects import Term, numbered
from discard_data.formulas.steering import nested_effects
from discard_data.models.dead_or_alive.settings import OutcomeData
from discard_data.models.dead_or_alive.terms import members, terms_of, typical_members
from discard_data.models.shared import watches

# On a logit. It is that of 100 fish, of which half died.
_AMPLE_INFORMATION = 25


def with_intercepts(data: OutcomeData) -> list[Term]:
    return [term for term in terms_of(data) if term.varying[0] == INTERCEPT]


def _layout(data: OutcomeData) -> tuple[dict[str, int], dict[str, int]]:
    """By SD, with the intercepts first: its place among the SDs, and that of its first effect."""
    sizes = {term.sd: len(term.groups) for term in with_intercepts(data)}
    sizes |= {sd: len(term.groups) for term in terms_of(data) for sd in term.sds}
    starts = np.cumsum([0, *sizes.values()]).tolist()
    return {sd: at for at, sd in enumerate(sizes)}, dict(zip(sizes, starts))


def prior_moves(data: OutcomeData, term: Term) -> np.ndarray:
    """From the effects that the priors are on, to the user's."""
    if not data.priors[term.sds[0]].at_means:
        return np.eye(len(term.varying))
    return term.from_means(typical_members(data, term))


def _slopes(data: OutcomeData, kinds: pl.DataFrame) -> dict[str, object]:
    starts, weights = _layout(data)[1], INFORMATION_A_FISH * kinds["_fish"].to_numpy()
    sizes: list[int] = []
    sds, values, groups, information, pairs, shapes, pairs_from = [], [], [], [], [], [], [0]
    for term in terms_of(data):
        own = members(term, kinds)
        loadings, group = np.zeros((kinds.height, len(term.varying))), np.zeros(kinds.height, int)
        loadings[own] = term.loadings(kinds.filter(own)) @ prior_moves(data, term)
        group[own] = numbered([term.groups], kinds.filter(own))[0]
        for at in (at for at, name in enumerate(term.varying) if name != INTERCEPT):
            x = loadings[:, at]
            fish, total, squares = (np.bincount(group, own * weights * x**k) for k in (0, 1, 2))
            information.append(np.maximum(squares - total**2 / np.maximum(fish, 1e-9), 0))
            groups.append(group + sum(sizes))
            sds.append(term.sds[at])
            sizes.append(len(term.groups))
            values.append(x)
            for name, (late, early) in term.correlations.items():
                if late == at:
                    pairs.append(starts[term.sds[early]])
                    shapes.append(
                        data.priors[name].numbers[0] + (len(term.varying) - 2 - early) / 2
                    )
            pairs_from.append(len(pairs))
    return {
        "n_slopes": len(sds),
        "n_slope_effects": sum(sizes),
        "slope_groups": np.array(sizes, dtype=int),
        "slope_values": np.reshape(values, (len(sds), kinds.height)),
        "slope_group_of": np.array(groups, dtype=int).reshape(len(sds), kinds.height) + 1,
        "slope_information": np.concatenate([[], *information]),
        "prior_slope_sd": as_rows(data.priors, sds)[:, 1],
        "n_pairs": len(pairs),
        "pairs_from": np.array(pairs_from) + 1,
        "partner_from": np.array(pairs, dtype=int) + 1,
        "prior_partial": np.array(shapes, dtype=float),
    }


def stan_data(
    data: OutcomeData,
    kinds: pl.DataFrame,
    terms: np.ndarray,
    other_causes: np.ndarray,
    offsets: np.ndarray | float = 0,
    outermost: int = 0,
) -> dict[str, object]:
    """Each of the `kinds` has a linear predictor, of its `terms` and its offset.

    `other_causes` is its chance of being counted dead anyway. The first so many random terms are
    the `outermost`.
    """
    random, link = with_intercepts(data), LINKS[data.state.link]
    sizes = np.array([len(term.groups) for term in random], dtype=int)
    numbers = numbered([term.groups for term in random], kinds)
    deaths = kinds["_deaths"].to_numpy()
    fish = watches.roughly_whole(kinds, kinds["_fish"].to_numpy())
    columns = np.c_[terms, np.broadcast_to(offsets, len(terms))]
    rough = nested_effects(numbers, sizes.sum(), deaths, fish, columns, other_causes, outermost)
    level, information, means = (
        np.asarray(rough[key]) for key in ("rough_logit", "information", "group_terms")
    )
    if link is not LOGIT:
        share = expit(level)
        level = link.of_share(share)
        information = information * (link.hazard(level) / share) ** 2
    if other_causes.any() or watches.is_short(kinds).any():
        # What a small group says then depends on the other parameters, so it would steer wrongly.
        information = information * (information > _AMPLE_INFORMATION)
    return {
        "n_units": kinds.height,
        "n_groupings": len(random),
        "n_effects": sizes.sum(),
        "grouping_of": np.repeat(np.arange(len(random)) + 1, sizes),
        "effect_of": numbers + 1,
        "prior_sd": as_rows(data.priors, [term.sd for term in random])[:, 1],
        **rough,
        "rough_logit": level - means[:, -1],
        "information": information,
        "group_terms": means[:, :-1],
        **_slopes(data, kinds),
    }


def starting_point(stan: Mapping[str, np.ndarray], rng: np.random.Generator) -> dict[str, object]:
    return {
        "effect_sd": rng.uniform(0.3, 1, stan["n_groupings"]),
        "effect_raw": rng.uniform(-1, 1, stan["n_effects"]),
        "slope_sd": rng.uniform(0.1, 0.5, stan["n_slopes"]) * stan["prior_slope_sd"],
        "partial": rng.uniform(-0.3, 0.3, stan["n_pairs"]),
        "slope_raw": rng.uniform(-0.5, 0.5, stan["n_slope_effects"]),
    }


def name_draws(data: OutcomeData, raw: Draws) -> tuple[Draws, Draws]:
    """The SDs and correlations, and then the effects."""
    (places, starts), shape = _layout(data), raw["lp__"].shape

    def joined(*names: str) -> np.ndarray:
        return np.concatenate(
            [np.zeros((*shape, 0)), *(raw[n] for n in names if n in raw)], axis=-1
        )

    sds, every = joined("effect_sd", "slope_sd"), joined("effect", "slope_effect")
    partials = iter(np.moveaxis(joined("partial"), -1, 0))
    spreads: Draws = {}
    effects: Draws = {}
    for term in terms_of(data):
        size, moves = len(term.varying), prior_moves(data, term)
        root = np.tile(np.eye(size), (*shape, 1, 1))
        for late, early in term.correlations.values():
            partial = next(partials)
            root[..., late, early] = partial * root[..., late, late]
            root[..., late, late] *= np.sqrt(1 - partial**2)
        spreads |= term.named(moves @ (sds[..., [places[sd] for sd in term.sds], None] * root))
        own = (
            moves
            @ every[..., np.add.outer([starts[sd] for sd in term.sds], range(len(term.groups)))]
        )
        for at, groups in enumerate(term.effects):
            effects |= dict(zip(groups.names(), np.moveaxis(own[..., at, :], -1, 0)))
    return spreads, effects
