"""One simulate-and-refit."""

from dataclasses import dataclass
from typing import TypedDict

import numpy as np
import polars as pl

from discard_data.draws import blocks
from discard_data.errors import DiscardDataError, SetupError, gathered_warnings
from discard_data.fitting.model import FitOptions, Model, simulated
from discard_data.marks import for_disk
from discard_data.prediction.records import complete_rows
from discard_data.prediction.summaries import summarise
from discard_data.store.columns import distinct_rows

MEAN_MORTALITY = "mean_mortality"


class Result(TypedDict):
    key: str
    ok: bool
    error: str | None
    rows: list[dict[str, object]]


@dataclass(frozen=True)
class Replicate:
    key: str
    model: Model
    design: dict[str, object]
    seed: int
    conditions: pl.DataFrame | None
    interval: float
    fit_options: FitOptions

    def _quantities(self) -> tuple[bool, list[dict[str, object]]]:
        simulation = simulated(self.model, self.seed, self.design)
        fit = self.model.replace(**simulation.settings).fit(
            simulation, seed=self.seed, **self.fit_options
        )
        source = fit.mortality_source()
        summary = fit.summary(self.interval).filter(
            pl.col("parameter").is_in(list(simulation.truth))
        )
        draws, rows = fit.internals.estimate.values(), []
        for row in summary.iter_rows(named=True):
            name, truth = row["parameter"], simulation.truth[row["parameter"]]
            rank = float((draws[name] < truth).mean()) if name in draws else None
            rows.append(
                {"quantity": name, "truth": truth, "rank": rank}
                | {key: row[key] for key in ("estimate", "lower", "upper")}
            )
        groups = {MEAN_MORTALITY: simulation.conditions}
        for one in [] if self.conditions is None else self.conditions.iter_slices(1):
            groups[
                f"mortality[{','.join(f'{k}={v}' for k, v in one.row(0, named=True).items())}]"
            ] = one
        for name, fish in groups.items():
            patterns, pattern = distinct_rows(complete_rows(source, fish, None), fit.covariates)
            predict = source.curve(patterns)
            shares, truth = np.bincount(pattern) / fish.height, simulation.mortality(fish).mean()
            means = np.concatenate(
                [predict(b) @ shares for b in blocks(fit.draws_kept, len(shares))]
            )
            best = predict(None) @ shares if source.has_best else None
            rows.append(
                {"quantity": name, "truth": float(truth), "rank": float((means < truth).mean())}
                | summarise(means[:, None], self.interval, best=best).row(0, named=True)
            )
        return fit.ok, rows

    def run(self) -> Result:
        """A study that cannot be fitted, such as one with no deaths, is a result too."""
        with gathered_warnings():
            try:
                ok, rows = self._quantities()
            except SetupError:
                raise
            except DiscardDataError as error:
                return {"key": self.key, "ok": False, "error": for_disk(error.unworded), "rows": []}
        return {"key": self.key, "ok": ok, "error": None, "rows": rows}
