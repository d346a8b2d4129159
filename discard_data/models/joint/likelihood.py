"""The pointwise likelihood, for LOO."""

import numpy as np
import polars as pl
from scipy import stats
from scipy.special import gammaln

from discard_data.draws import Values
from discard_data.models.joint import terms
from discard_data.models.joint.settings import ESTIMATE_SD, PUBLISHED, TAGS, TIMES, JointData
from discard_data.models.survival_mixture.fates import DIED_AT, DIED_WITHIN
from discard_data.models.tag_return.likelihood import log_chances

_PLACES = np.linspace(-5, 5, 201)


def _of_counts(data: JointData, values: Values, rows: pl.DataFrame) -> np.ndarray:
    lives = terms.log_lives(data, values, rows, terms.logits(data, values, rows))
    deaths, fish = rows["_deaths"].to_numpy(), rows["_fish"].to_numpy()
    return np.asarray(deaths * np.log(-np.expm1(lives)) + (fish - deaths) * lives)


def _of_estimates(data: JointData, values: Values, rows: pl.DataFrame) -> np.ndarray:
    """With each estimate's own effect integrated out: left in, it would make LOO unreliable."""
    (own,) = (terms.groups_of(t) for t in data.state.random if t["sd"] == ESTIMATE_SD)
    weights, total = stats.norm.pdf(_PLACES), np.array(-np.inf)
    for place, weight in zip(_PLACES, weights / weights.sum()):
        effects = dict.fromkeys(own.names(), place * values[ESTIMATE_SD])
        total = np.logaddexp(total, np.log(weight) + _of_counts(data, {**values, **effects}, rows))
    deaths, fish = rows["_deaths"].to_numpy(), rows["_fish"].to_numpy()
    return np.asarray(total + gammaln(fish + 1) - gammaln(deaths + 1) - gammaln(fish - deaths + 1))


def _of_fish(data: JointData, values: Values, fish: pl.DataFrame) -> np.ndarray:
    total = _of_counts(data, values, fish)
    if not data.state.has_times:
        return total
    kind, start, time = (fish[name].to_numpy() for name in ("_kind", "_start", "_time"))
    exact, within = kind == DIED_AT, kind == DIED_WITHIN
    hazard = terms.cumulative_hazard(values, time[exact])
    total[:, exact] += np.log(values[TIMES[1]][:, None] * hazard / time[exact]) - hazard
    before, after = (terms.cumulative_hazard(values, hours[within]) for hours in (start, time))
    total[:, within] += np.log(-np.expm1(before - after)) - before
    return total


def log_likelihood(data: JointData, values: Values, rows: slice) -> np.ndarray:
    frame, tags = data.frame[rows], terms.tag_data(data)
    total = np.empty((len(next(iter(values.values()))), frame.height))
    for source in frame["_source"].unique():
        own = (frame["_source"] == source).to_numpy()
        if source == TAGS and tags:
            given = terms.tag_values(tags, values)
            total[:, own] = log_chances(tags, given, frame.filter(own), terms.tag_survival(data))
        else:
            of = _of_estimates if source == PUBLISHED else _of_fish
            total[:, own] = of(data, values, frame.filter(own))
    return total
