"""Simulated capture-history studies."""

import numpy as np
import polars as pl

from discard_data.errors import InputError
from discard_data.fitting.prepared import Prepared
from discard_data.fitting.priors import resolve
from discard_data.fitting.settings import require_positive
from discard_data.fitting.simulation import (
    Simulation,
    Truth,
    fishing_conditions,
    one_draw,
    simulated_fleet,
    true_mortality,
    true_values,
)
from discard_data.ingest.sources import Source
from discard_data.models.capture_history.definition import HistoryDefinition
from discard_data.models.capture_history.designs import formula_covariates, specify
from discard_data.models.capture_history.likelihood import simulate_captures
from discard_data.models.capture_history.occasions import Schedule, with_first_occasion
from discard_data.models.capture_history.settings import LENGTH, HistorySettings, HistoryState
from discard_data.models.capture_history.terms import Terms
from discard_data.models.shared.tagging import as_date

# From Shertzer et al. (2018). The paper gives the SD of length but not its mean: 816 mm is the
# value at which its medians give its mortalities.
PAPER_MEDIANS = {"alpha": 1.95, "beta": -0.86, "gamma": -2.23, "p": 0.17}
PAPER_LENGTH_SCALE = (816.0, 133.0)
_GROWTH, _GREATEST = 0.49, 1029.0


def simulate(
    model: HistorySettings,
    seed: int,
    truth: Truth,
    fish: int,
    steps: int,
    effort: float,
    kept_share: float,
    covariates: Source | None,
) -> Simulation:
    require_positive(fish=fish, steps=steps, effort=effort)
    if model.step_days != int(model.step_days):
        raise InputError("Simulated captures have dates, so step_days must be a whole number.")
    rng = np.random.default_rng(seed)
    fish = int(fish)
    steps = int(steps)
    days = int(model.step_days)
    like = (
        {LENGTH: np.clip(rng.normal(695, 118, 5000), 457, 1003).round()}
        if covariates is None
        else covariates
    )
    schedule = Schedule.of(model) if model.occasions else None
    if schedule:
        steps = len(schedule.days)
        released = np.sort(np.r_[0, rng.integers(0, len(schedule.days) - 1, fish - 1)])
        dates = schedule.days[np.minimum(released[:, None] + np.arange(steps), steps - 1)]
    else:
        dates = (
            np.datetime64("2021-01-01")
            + np.sort(rng.integers(0, 730, fish))[:, None]
            + days * np.arange(steps)
        )
    releases = fishing_conditions(rng, dates[:, 0], like)
    releases = releases.with_columns(tag_id=pl.Series([f"S{at:06d}" for at in range(1, fish + 1)]))
    first = releases[LENGTH].to_numpy()[:, None]
    growth = _GROWTH if model.growth_mm_per_day is None else model.growth_mm_per_day
    lengths = np.minimum(
        first + growth * (dates - dates[:, :1]).astype(float),
        np.maximum(first, model.max_length_mm or _GREATEST),
    )
    followed = steps - released if schedule else np.full(fish, steps)
    if model.study_end is not None:
        left = (
            np.datetime64(as_date(model.study_end, "study_end")) - releases["date"].to_numpy()
        ).astype(int)
        followed = np.minimum(followed, left // days + 1)
    data = Prepared(
        releases.with_columns(
            _steps=followed, _lengths=pl.Series(lengths), _file=pl.lit(""), _line=0
        ),
        state=HistoryState(steps, spans=schedule.spans if schedule else []),
    )
    if schedule:
        data.frame = with_first_occasion(data.frame, pl.Series(released), steps)
    columns = formula_covariates(model, data, "the simulated releases", "error")
    scale = model.length_scale or (PAPER_LENGTH_SCALE if covariates is None else None)
    specify(model.replace(length_scale=scale), data, columns)
    values = true_values(PAPER_MEDIANS, resolve(data.priors, model.priors), truth, rng)
    values["p"] = 1 - (1 - values["p"]) ** effort
    (caught,), (kept,) = simulate_captures(
        Terms.of_fish(data, data.frame), one_draw(values), followed, kept_share, rng
    )
    who, when = np.nonzero(caught[:, 1:])
    is_last = np.diff(who, append=-1) != 0
    recaptures = pl.DataFrame(
        {
            "tag_id": releases["tag_id"].gather(who),
            "date": dates[who, when + 1],
            LENGTH: lengths[who, when + 1].round(1),
            "fate": pl.Series(np.where(is_last & kept[who], "kept", "released"), dtype=pl.String),
        }
    )
    tables = {
        "tag_releases": releases,
        "tag_recaptures": recaptures,
        **simulated_fleet(rng, 2021, 3, like),
    }
    mortality = true_mortality(HistoryDefinition().predictor, data, one_draw(values))
    last_day = releases["date"].to_numpy().max() + days * steps
    ending: dict[str, object] = {"steps": steps, "study_end": str(model.study_end or last_day)}
    settings = {"length_scale": scale} | ({} if schedule else ending)
    return Simulation(tables, values, releases, mortality, settings)
