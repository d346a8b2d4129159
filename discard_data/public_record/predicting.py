"""The rates that the estimates predict for one species and gear, and how far each had to borrow."""

import numpy as np
import polars as pl
from scipy.special import expit, ndtri

from discard_data.datasets.taxonomy import Taxon, kinds_by_family
from discard_data.distributions import Prior
from discard_data.public_record.relatives import Relatives
from discard_data.text import counted, listed

STAGES = {"at_vessel": "at the vessel", "post_release": "after release"}
LEVELS = {"species": "this species", "genus": "its genus", "family": "its family"}
COLUMNS = (
    dict.fromkeys(("stage", "gear"), pl.String)
    | dict.fromkeys(("estimate", "median", "lower", "upper"), pl.Float64)
    | {"borrowed_from": pl.String, "studies": pl.Int64, "fish": pl.Int64, "prior": pl.String}
)
# With fewer, the spread between families is a guess, and no rate is borrowed from other families.
LEAST_FAMILIES = 10
_GRID = ndtri((np.arange(400) + 0.5) / 400)


def poolable(estimates: pl.DataFrame, kind: str | None) -> pl.DataFrame:
    """Sharks say nothing of bony fish, nor bony fish of sharks."""
    families = [family for family, own in kinds_by_family().items() if own == kind]
    return estimates.filter(pl.col("not_pooled").is_null(), pl.col("family").is_in(families))


def _nearest(rows: pl.DataFrame, taxon: Taxon) -> tuple[str, pl.DataFrame] | None:
    for level, words in LEVELS.items():
        own = rows.filter(pl.col(level) == getattr(taxon, level))
        if own.height:
            return words, own
    return (str(taxon.kind), rows) if rows["family"].n_unique() >= LEAST_FAMILIES else None


def usual_gear(rows: pl.DataFrame, taxon: Taxon) -> str | None:
    """That of the most studies of its nearest relatives."""
    found = _nearest(rows, taxon)
    if found is None:
        return None
    studies = found[1].group_by("gear").agg(pl.col("study").n_unique())
    return str(studies.sort("study", "gear", descending=True)["gear"][0])


def _row(shares: np.ndarray, interval: float) -> dict[str, object]:
    median, lower, upper = np.quantile(shares, [0.5, (1 - interval) / 2, (1 + interval) / 2])
    return {"estimate": shares.mean(), "median": median, "lower": lower, "upper": upper}


def predicted(
    rows: pl.DataFrame, taxon: Taxon, gear: str, interval: float
) -> tuple[pl.DataFrame, list[str]]:
    """From `poolable` rows. With what should be said of it."""
    table, notes, shares = [], [], []
    for stage, when in STAGES.items():
        own = rows.filter(stage=stage)
        found = _nearest(own, taxon)
        if found is None or gear not in own["gear"]:
            lack = f"of {taxon.family}" if found is None else f"of {taxon.kind} on {gear}"
            notes.append(f"No rate is predicted {when}: no study {lack} can be pooled.")
            continue
        level, nearest = found
        target = pl.DataFrame([taxon._asdict() | {"gear": gear}])
        mean, sd = (float(value[0]) for value in Relatives(own).predict(target))
        prior = Prior.of("logitnormal", mean, sd)
        shares.append(expit(prior.numbers[0] + prior.numbers[1] * _GRID))
        ends = expit(
            prior.numbers[0] + prior.numbers[1] * ndtri(0.5 + interval / 2 * np.array([-1, 1]))
        )
        table.append(
            _row(shares[-1], interval)
            | {"stage": stage, "gear": gear, "lower": ends[0], "upper": ends[1]}
            | {"borrowed_from": level, "prior": str(prior)}
            | {"studies": nearest["study"].n_unique(), "fish": nearest["n"].sum()}
        )
        if gear not in nearest["gear"]:
            others = listed(nearest["gear"].unique().sort())
            notes.append(f"Deaths {when} in {level} were studied only on {others}, not on {gear}.")
        if (species := own["species"].n_unique()) < LEAST_FAMILIES and level != LEVELS["species"]:
            notes.append(
                f"The rate {when} rests on {counted(species, 'other species', 'other species')}, "
                "so how much species differ is mostly the prior's guess."
            )
    if len(table) == len(STAGES):
        order = [*LEVELS.values(), taxon.kind]
        farthest = max((str(row["borrowed_from"]) for row in table), key=order.index)
        total = _row(1 - np.outer(1 - shares[0], 1 - shares[1]), interval)
        logits = np.log(1 / np.outer(1 - shares[0], 1 - shares[1]) - 1)
        text = str(Prior.of("logitnormal", logits.mean(), logits.std()))
        table.append(
            total | {"stage": "total", "gear": gear, "borrowed_from": farthest, "prior": text}
        )
    return pl.DataFrame(table, schema=COLUMNS), notes
