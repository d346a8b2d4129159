"""Fish that were held for another time than their controls.

Some of the controls' deaths come at once, and the rest at a steady rate. Controls of one length of
hold cannot tell which, so the prior of that share keeps both readings in the interval.
"""

import numpy as np
import polars as pl
from scipy.special import betaln

from discard_data.advice import NUTS, Advice
from discard_data.distributions import Prior
from discard_data.draws import Values
from discard_data.fitting.checks import Check
from discard_data.fitting.prepared import Prepared
from discard_data.fitting.tallies import ENOUGH_FOR_A_TEST, fish_in, like_the_fish
from discard_data.models.dead_or_alive.settings import CONTROL, MAIN
from discard_data.models.shared import watches

STEADY = "steady_captivity"
# How much longer than the mean control a fish was held, as a share of the control's hold.
LONGER = "_held_longer"
_NEGLIGIBLE = 0.01  # of the log of survival


def add(data: Prepared, among: pl.Expr | bool = True, *within: str) -> None:
    """Controls are those of the rows that are alike in the columns `within`."""
    hours, part = watches.hours_held(data.frame), pl.col("_part")
    frame = data.frame.with_columns(_hours=pl.when(part.is_in([MAIN, CONTROL]) & among).then(hours))
    is_a_control = (part == CONTROL) & pl.col("_hours").is_not_null()
    frame = frame.with_columns(_controls=is_a_control * fish_in(frame))
    usual = pl.col("_hours").dot("_controls") / pl.sum("_controls")
    ratios = frame.select(pl.col("_hours") / (usual.over(within) if within else usual)).to_series()
    ratios = ratios.fill_nan(1).fill_null(1)
    if ratios.is_between(1 / watches.UNEVEN, watches.UNEVEN).all():
        return
    data.frame = data.frame.with_columns((ratios - 1).alias(LONGER))
    data.priors[STEADY] = Prior.of("beta", 0.2, 0.2)  # half of it near each reading


def _longer(fish: pl.DataFrame) -> np.ndarray:
    return fish[LONGER].fill_null(0).to_numpy() if LONGER in fish.columns else np.zeros(fish.height)


def exposure(values: Values, fish: pl.DataFrame) -> np.ndarray:
    """Each fish's hazard of captivity, over that of the mean control's hold."""
    return np.asarray(1 + values.get(STEADY, np.zeros(1))[:, None] * _longer(fish))


def stan_data(data: Prepared, fish: pl.DataFrame) -> dict[str, object]:
    shapes = data.priors[STEADY].numbers if STEADY in data.priors else (1, 1)
    return {
        "has_steady": int(STEADY in data.priors),
        "held_longer": _longer(fish),
        "prior_steady": np.array([*shapes, betaln(*shapes)]),
    }


def review_as_equal(data: Prepared) -> list[Check]:
    """For a likelihood method, which takes every fish to be held as the controls were."""
    if LONGER not in data.frame.columns:
        return []
    controls, fished = (
        like_the_fish(data.frame.filter(_part=part), ENOUGH_FOR_A_TEST) for part in (CONTROL, MAIN)
    )
    shift = (
        (controls["_died"].to_numpy().sum() + 0.5)
        / controls.height
        * np.abs(_longer(fished)).mean()
    )
    if shift < _NEGLIGIBLE:
        return []
    lengths = [rows["held_h"].drop_nulls().to_numpy().mean() for rows in (controls, fished)]
    finding = (
        f"The controls were held for {lengths[0]:.4g} h on average, and the fished fish for other "
        f"times ({lengths[1]:.4g} h on average), so captivity did not kill them alike."
    )
    remedy = Advice("Use ", NUTS, ", which allows for the length of each hold.")
    return [Check("follow_up", False, float(shift), finding, remedy)]
