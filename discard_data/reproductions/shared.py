"""What the reproductions have in common."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import polars as pl

from discard_data.files import PathLike
from discard_data.progress import say

_COLUMNS = (
    {"quantity": pl.String}
    | dict.fromkeys(("estimate", "lower", "upper", "published"), pl.Float64)
    | {"data": pl.String}
)


@dataclass(frozen=True)
class Outcome:
    """A whole analysis: its main `table`, whether its fits passed their checks, and its reports."""

    table: pl.DataFrame
    ok: bool
    remarks: list[str]
    reports: list[Path]


@dataclass
class Run:
    folder: Path
    data: PathLike | None
    replicates: int | None
    engine: str
    seed: int
    ok: bool = True
    remarks: list[str] = field(default_factory=list)
    _rows: list[tuple[Any, ...]] = field(default_factory=list)

    def fit(self, name: str, model: Any, data: Any, **options: Any) -> Any:
        """Fit a model, and keep it in the folder's fits/."""
        say(f"Fitting {name}.")
        fit = model.fit(data, engine=self.engine, seed=self.seed, **options)
        fit.save(self.folder / "fits" / name, report=False)
        self.ok &= fit.ok
        return fit

    def record(
        self, quantity: str, ours: Any, published: float | None = None, data: str = "real"
    ) -> None:
        """Add a row to comparison.csv, from a number or a row with estimate, lower and upper."""
        row = ours if isinstance(ours, dict) else {"estimate": ours}
        self._rows.append(
            (quantity, row["estimate"], row.get("lower"), row.get("upper"), published, data)
        )

    def comparison(self) -> pl.DataFrame:
        return pl.DataFrame(self._rows, schema=_COLUMNS, orient="row")


def by_name(table: pl.DataFrame, key: str = "parameter") -> dict[Any, dict[str, Any]]:
    return {row[key]: row for row in table.iter_rows(named=True)}


def with_interval(row: dict[str, Any], digits: int = 2) -> str:
    return f"{row['estimate']:.{digits}f} ({row['lower']:.{digits}f}, {row['upper']:.{digits}f})"
