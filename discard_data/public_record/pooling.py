"""The estimates of one stage and kind of animal, fitted by `meta` and kept in the cache."""

import hashlib
import io
from contextlib import suppress
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import polars as pl
from scipy.special import ndtri

from discard_data.datasets.downloads import cache_folder
from discard_data.datasets.taxonomy import Taxon
from discard_data.errors import FitError, gathered_warnings
from discard_data.progress import say
from discard_data.text import fold, listed

if TYPE_CHECKING:
    from discard_data.fitting.fit import Fit

RANKS = ("family", "genus", "species")
# Warm-up, draws and target acceptance. Uneven watches need short steps.
QUICK, CAREFUL, LONG = (300, 1000, 0.95), (400, 800, 0.99), (600, 2000, 0.998)
# A prediction's spread is mostly that between studies, so a short run's error is lost in it.
_LEAST_ESS, _MOST_R_HAT = 100, 1.05


def cells_of(rows: pl.DataFrame) -> pl.DataFrame:
    """A row for each study, species, gear, watch and set of conditions, as `meta` takes them.

    A figure with an interval stands for as many fish as would give that interval, on the arcsine
    scale where a share's variance is 1 / (4 n), and for no more than it had.
    """
    reach = pl.Series(ndtri((1 + rows["level"].to_numpy()) / 2), nan_to_null=True)
    width = pl.col("upper").sqrt().arcsin() - pl.col("lower").sqrt().arcsin()
    fish = pl.min_horizontal("n", (reach / width) ** 2).round().clip(1)
    keys = ["study", *RANKS, "gear", "held_h", "unstaged", "conditions"]
    return (
        rows.with_columns(
            n=fish.cast(pl.Int64),
            deaths=fish * pl.col("mortality"),
            held_h=pl.when(pl.col("stage").ne_missing("at_vessel")).then("follow_up_h"),
            unstaged=pl.col("stage").is_null().cast(pl.Int64),
        )
        .group_by(keys)
        .agg(pl.sum("deaths").round(6), pl.sum("n"))
        .sort(keys)
        .drop("conditions")
    )


def first_run(cells: pl.DataFrame) -> tuple[int, int, float]:
    return CAREFUL if cells["held_h"].n_unique() > 2 else QUICK


def fitted(cells: pl.DataFrame, run: tuple[int, int, float]) -> "Fit":
    from discard_data.models.meta.model import Meta

    def varies(name: str) -> bool:
        return cells[name].n_unique() > 1

    terms = [*filter(varies, ("gear", "unstaged")), *(f"(1 | {r})" for r in filter(varies, RANKS))]
    model = Meta(
        formula="~ " + " + ".join(["1", *terms]),
        checks={"least_ess": _LEAST_ESS, "most_r_hat": _MOST_R_HAT},
    )
    warmup, draws, accept = run
    with gathered_warnings():  # what it fails is in the fit
        return model.fit(
            cells.select(column.name for column in cells if column.count()),
            method="nuts",
            chains=2,
            warmup=warmup,
            draws=draws,
            target_accept=accept,
        )


def effects_of(fit: "Fit", cells: pl.DataFrame) -> pl.DataFrame:
    """Draws of each gear's logit, each taxon's effect, and the variances of new ones."""
    values, design = fit.internals.estimate.values(), fit.internals.designs[0]
    gears = cells.select("gear", unstaged=0).unique().sort("gear")
    logits = design.matrix(gears) @ np.array([values[name] for name in design.names])
    effects = {f"gear[{gear}]": own for gear, own in zip(gears["gear"], logits)}
    effects["study"] = values["tau_study"] ** 2 + values["tau_estimate"] ** 2
    for rank in (rank for rank in RANKS if f"tau_{rank}" in values):
        effects[rank] = values[f"tau_{rank}"] ** 2
        for label in cells[rank].unique().sort():
            effects[f"{rank}[{label}]"] = values[f"_tau_{rank}[{fold(label)}]"]
    return pl.DataFrame(effects).cast(pl.Float32)


def logit_of(effects: pl.DataFrame, taxon: Taxon, gear: str) -> tuple[float, float]:
    """The mean and SD of the logit of mortality in a new study."""
    known, new = [f"gear[{gear}]"], ["study"]
    for rank in (rank for rank in RANKS if rank in effects.columns):
        if (own := f"{rank}[{getattr(taxon, rank)}]") in effects.columns:
            known.append(own)
        else:
            new.append(rank)
    centre, variance = (
        effects[names].to_numpy().sum(axis=1, dtype=float) for names in (known, new)
    )
    return float(centre.mean()), float(np.sqrt(centre.var() + variance.mean()))


def _sound_fit(cells: pl.DataFrame) -> "Fit":
    fit = fitted(cells, first_run(cells))
    if not fit.ok:
        fit = fitted(cells, LONG)
    doubts = [check.name for check in fit.checks if not check.passed]
    if doubts := doubts + [widening.name for widening in fit.internals.estimate.widenings]:
        raise FitError(f"the fit of the studies fails a check ({listed(doubts)})")
    return fit


def pooled(cells: pl.DataFrame) -> pl.DataFrame:
    """`effects_of` a fit that passed its checks, which is made once for the same cells."""
    key = metadata.version("discard-data") + Path(__file__).read_text("utf-8") + cells.write_csv()
    path = cache_folder() / "fits" / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.parquet"
    with suppress(OSError, pl.exceptions.PolarsError):
        return pl.read_parquet(io.BytesIO(path.read_bytes()))
    say(f"Pooling {cells['study'].n_unique()} studies. The result is kept for the next lookup.")
    effects = effects_of(_sound_fit(cells), cells)
    with suppress(OSError):  # a cache that cannot be written costs only time
        path.parent.mkdir(parents=True, exist_ok=True)
        effects.write_parquet(path)
    return effects
