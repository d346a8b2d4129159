"""A random study as someone else would keep it: in other words, or among idle columns."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from benchmarks.plain.random_study import RandomStudy
from discard_data.schema import table_schema

_CONDITIONS = ("depth_m", "sst_c", "length_mm", "vitality")
_LABELLED = ("vitality", "hook", "stage", "cell", "fleet")
# What the analyst knows each further column to be.
_ENTRIES: dict[str, dict[str, object]] = {
    "haul": {"role": "haul"},
    "cage": {"role": "cage"},
    "trip_id": {"role": "trip_id"},
    "hours": {"role": "time_h", "unit": "h"},
    "censored": {"role": "fate", "codes": {"0": "dead", "1": "alive"}},
    "dead_at_vessel": {"role": "fate", "codes": {"1": "dead", "0": "alive"}},
}


@dataclass
class Disguised:
    """`columns` are by table: the entries of study.toml that its analyst would write."""

    tables: dict[str, pl.DataFrame]
    columns: dict[str, dict[str, dict[str, object]]]


def _word(rng: np.random.Generator) -> str:
    return "".join(rng.choice(list("bfghjkvwxz")) + rng.choice(list("äöüø")) for _ in range(3))


def in_other_words(study: RandomStudy, seed: int) -> Disguised:
    """Each file has its own header for each column that is not its table's. Labels are shared."""
    rng, words = np.random.default_rng(seed), dict[str, str]()
    found = Disguised({}, {})
    for table, rows in study.tables.items():
        entries = found.columns[table] = {}
        for name in rows.columns:
            is_ours = name in (*table_schema(table).columns, *_CONDITIONS)
            header = name if is_ours else _word(rng).title()
            entry = _ENTRIES.get(name, {"role": "covariate", "same_as": name})
            entry = {"role": name} if is_ours else dict(entry)
            if name in _LABELLED:
                labels = rows[name].drop_nulls().unique().sort()
                theirs = {label: words.setdefault(label, _word(rng)) for label in labels}
                rows = rows.with_columns(pl.col(name).replace(theirs))
                entry["codes"] = {word: label for label, word in theirs.items()}
            rows, entries[header] = rows.rename({name: header}), entry
        found.tables[table] = rows
    return found


def _idle(rng: np.random.Generator, rows: pl.DataFrame, kind: int) -> pl.Series:
    """Of the fish, or of their haul or trip, if the table has those."""
    units = [name for name in ("haul", "trip_id") if name in rows.columns]
    unit = np.arange(rows.height)
    if units and rng.random() < 0.4:
        unit = rows[str(rng.choice(units))].rank("dense").fill_null(0).to_numpy()
    size = unit.max() + 1
    values = [
        rng.normal(10, 3, size).round(2),
        rng.integers(0, rng.integers(3, 40), size),
        rng.random(size) < rng.uniform(0.1, 0.9),
        rng.choice([_word(rng) for _ in range(rng.integers(2, 9))], size),
        rng.lognormal(1, 1, size).round(1),
    ][kind]
    return pl.Series(values[unit])


def among_idle_columns(study: RandomStudy, seed: int, count: int = 20) -> dict[str, pl.DataFrame]:
    """So many in the study's table, and as many others in the observers'."""
    tables = dict(study.tables)
    for table in {"outcomes", "survival", "tag_releases", "observer"} & tables.keys():
        rng = np.random.default_rng([seed, *table.encode()])
        rows = tables[table]
        tables[table] = rows.with_columns(
            _idle(rng, rows, at % 5).alias(f"{_word(rng)}_{at}") for at in range(count)
        )
    return tables
