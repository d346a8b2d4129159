"""What the fish of each group roughly say of it. This steers the sampler, and moves no result."""

import numpy as np


def rough_effects(
    numbers: np.ndarray, total: int, events: np.ndarray, fish: np.ndarray, terms: np.ndarray
) -> dict[str, np.ndarray]:
    """What each group's own fish say of its logit, for `partly_centred` in Stan."""

    def by_group(values: np.ndarray) -> np.ndarray:
        return np.bincount(numbers.ravel(), np.tile(values, len(numbers)), total + 1)[:total]

    some, others, sizes = by_group(events) + 0.5, by_group(fish - events) + 0.5, by_group(fish)
    means = [by_group(fish * column) / np.maximum(sizes, 1e-9) for column in terms.T]
    return {
        "rough_logit": np.log(some / others),
        "information": (sizes > 0) / (1 / some + 1 / others),
        "group_terms": np.column_stack(means),
    }


def nested_effects(
    numbers: np.ndarray,
    total: int,
    events: np.ndarray,
    fish: np.ndarray,
    terms: np.ndarray,
    background: np.ndarray,
    outermost: int = 0,
) -> dict[str, object]:
    """For `nested_effects` in Stan: a fish speaks through its finest group, and that to its parent.

    `numbers` has a row for each grouping. One that crosses the finest is not steered, nor is one
    that crosses the first so many, the `outermost`. `background` is each row's chance of an event
    from another cause.
    """

    def pairs(inner: np.ndarray, outer: np.ndarray) -> np.ndarray | None:
        """Each inner group with its outer one, unless it has several."""
        found = np.unique(np.array([inner, outer])[:, (inner < total) & (outer < total)], axis=1)
        return found if len(np.unique(found[0])) == found.shape[1] else None

    last = list(numbers[:outermost])
    others = [own for own in numbers[outermost:] if all(pairs(own, o) is not None for o in last)]
    parent, finest = np.full(total + 1, total), np.full(numbers.shape[1], total)
    widest, tiers = finest.copy(), np.zeros(len(finest), dtype=int)
    for own in sorted(others, key=lambda own: -len(np.unique(own[own < total]))) + last:
        if (nested := pairs(widest, own)) is not None:
            is_in = own < total
            parent[nested[0]] = nested[1]
            finest = np.where(finest == total, own, finest)
            widest[is_in], tiers[is_in] = own[is_in], tiers[is_in] + 1
    by_parent = np.argsort(parent[:total], kind="stable")
    excess = np.bincount(finest, events - background * fish, total + 1)[:total]
    seen, size = (np.bincount(finest, values, total + 1)[:total] for values in (events, fish))
    rough = rough_effects(finest[None], total, events, fish, terms)
    # Fish that all share one fate bound their effect on one side only, and do not place it.
    fishing_share = np.maximum(excess, 0) / np.maximum(seen, 1e-9) * (seen < size)
    rough["information"] *= fishing_share**2
    rough["rough_logit"] += np.log(np.where(fishing_share > 0, fishing_share, 1))
    return {
        **rough,
        "n_tiers": tiers.max(initial=1),
        "parent_of": parent[:total] + 1,
        "by_parent": by_parent + 1,
        "children_from": np.searchsorted(parent[by_parent], np.arange(total + 1)) + 1,
    }


def group_contrasts(events: np.ndarray) -> dict[str, np.ndarray]:
    """Axes for the effects of groups on a rate whose typical value is sampled on its own.

    A Poisson count informs its log rate by its size. With the typical rate held, the counts say
    nothing of the effects' mean. Sampling that mean like the contrasts would make a funnel.
    """
    shares = events / max(events.sum(), 1)
    information, axes = np.linalg.eigh(np.diag(events) - np.outer(events, shares))
    return {
        "typical_group": shares,
        "group_axes": axes,
        "axis_information": np.maximum(information, 0),
    }
