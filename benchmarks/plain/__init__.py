"""Simulated studies, played out in plain NumPy. They share no code with the models.

Each can break an assumption of the model that is fitted to it, and knows its own true mortality.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

START = np.datetime64("2021-01-01")


@dataclass(frozen=True)
class Played:
    """`mortality` is the true mean over `fish`."""

    tables: dict[str, pl.DataFrame]
    fish: pl.DataFrame
    mortality: float


def table(**columns: Any) -> pl.DataFrame:
    return pl.DataFrame(columns).with_columns(dataset=pl.lit("simulated"))


def logistic(x: Any) -> Any:
    return 1 / (1 + np.exp(-x))


def logit(share: float) -> float:
    return float(np.log(share / (1 - share)))


def without_some(table: str, column: str, which: pl.Expr, played: Played) -> Played:
    blank = pl.when(~(which & (pl.int_range(pl.len()) % 2 == 0))).then(column)
    tables = played.tables | {table: played.tables[table].with_columns(blank)}
    return Played(tables, played.fish, played.mortality)
