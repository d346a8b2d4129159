"""Whether fish that were watched briefly died less, in a fit with no time course."""

import numpy as np

from discard_data.advice import NUTS, Advice
from discard_data.fitting.checks import Check, Review, Widening
from discard_data.fitting.checks.scores import MATERIAL, Scores, added_by
from discard_data.fitting.tallies import quantiles
from discard_data.prediction.estimand import is_control, stages_in

_LONG = 0.9  # the quantile of the holds that counts as the whole watch


def review_follow_up(scores: Scores, level: float) -> Review:
    rows = scores.rows
    if scores.by_recapture or "held_h" not in rows.columns or not rows["held_h"].dtype.is_numeric():
        return Review()
    is_later = stages_in(rows).ne_missing("at_vessel") & ~is_control(rows)
    is_held = (is_later & (rows["held_h"] > 0)).fill_null(False).to_numpy()
    hours = rows["held_h"].to_numpy()[is_held]
    if not hours.size or hours.max() <= 2 * hours.min():
        return Review()
    (long,) = quantiles(hours, [_LONG], scores.fish[is_held])
    shortfall = np.zeros(rows.height)
    shortfall[is_held] = np.log(np.minimum(hours / long, 1))
    added = added_by(scores, shortfall[:, None])
    at_length = scores.fish * (is_held & (shortfall == 0))
    errors = np.average(added.errors, axis=0, weights=at_length)
    held = f"Fish were held for {hours.min():.4g} to {hours.max():.4g} h"
    remedy = Advice("Use ", NUTS, ", which allows for that, or add held_h to the formula.")
    if added.p_value < level and abs(errors[0]) > MATERIAL:
        finding = f"{held}, and short holds miss later deaths (p = {added.p_value:.1g})."
        return Review([Check("follow_up", False, added.p_value, finding, remedy)])
    finding = Advice(
        f"{held}, so intervals of mortality are widened for deaths that short holds may miss. ",
        remedy,
    )
    return Review(widenings=[Widening("follow_up", finding, sd=float(np.linalg.norm(errors)))])
