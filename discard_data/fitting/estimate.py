"""What a method of fitting produced."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypedDict, cast

import numpy as np
import polars as pl
from scipy.special import ndtr, ndtri

from discard_data.draws import DRAW, Draws, Pick, evenly
from discard_data.engines.convergence import Convergence
from discard_data.fitting.checks import Check, Widening
from discard_data.prediction.estimand import Omitted
from discard_data.prediction.summaries import density_mode, summarise, tails


class SamplingFields(TypedDict):
    seed: int
    chains: int
    warmup: int
    draws: int
    target_accept: float
    metric: str


class Sampled(TypedDict):
    """The details of a run of NUTS."""

    sampling: SamplingFields
    convergence: Convergence


class Maximised(TypedDict):
    """The details that every maximum-likelihood fit has."""

    parameters: float
    aicc: float | None


def maximised(log_likelihood: float, parameters: float, units: int) -> Maximised:
    """With Akaike's criterion, corrected for the number of fish or events."""
    spare = units - parameters - 1
    aicc = -2 * log_likelihood + 2 * parameters * units / spare if spare > 0 else None
    return Maximised(parameters=parameters, aicc=aicc)


def around(
    best: np.ndarray, covariance: np.ndarray, freedom: float, rng: np.random.Generator, draws: int
) -> np.ndarray:
    """Draws from a t, or a normal if `freedom` is not finite, with a row for each parameter."""
    deviations = rng.multivariate_normal(np.zeros(len(best)), covariance, draws, method="eigh")
    if np.isfinite(freedom):
        deviations /= np.sqrt(rng.chisquare(freedom, (draws, 1)) / freedom)
    return np.asarray((best + deviations).T)


def wald_summary(
    best: Mapping[str, float], errors: Mapping[str, float | None], interval: float
) -> pl.DataFrame:
    """For the parameters that have a standard error."""
    table = pl.DataFrame(
        [(name, best[name], error) for name, error in errors.items()],
        schema={"parameter": pl.String, "estimate": pl.Float64, "se": pl.Float64},
        orient="row",
    )
    estimate, reach = pl.col("estimate"), ndtri(tails(interval)[1]) * pl.col("se")
    p_values = 2 * ndtr(-np.abs((table["estimate"] / table["se"]).to_numpy()))
    return table.select(
        "parameter",
        "estimate",
        lower=estimate - reach,
        upper=estimate + reach,
        se="se",
        p_value=pl.Series(p_values, nan_to_null=True),
    )


@dataclass
class Estimate:
    """Draws are (chains, draws); a likelihood method also has `best`. `details` must be JSON.

    `cautions` go with every result. No review makes one: they say that an older release saved the
    fit, or that its rates are borrowed.
    """

    draws: Draws
    checks: list[Check]
    best: dict[str, float] | None = None
    log_likelihood: float | None = None
    engine: str | None = None
    cautions: list[str] = field(default_factory=list)
    details: Mapping[str, object] = field(default_factory=dict)
    versions: dict[str, str] = field(default_factory=dict)
    omitted: list[Omitted] = field(default_factory=list)
    widenings: list[Widening] = field(default_factory=list)

    @property
    def chains(self) -> int:
        return len(next(iter(self.draws.values())))

    @property
    def size(self) -> int:
        return int(next(iter(self.draws.values())).size)

    @property
    def parameters(self) -> list[str]:
        """A leading _ keeps a name from the user, as a trailing __ does Stan's statistics."""
        return [name for name in self.draws if not (name.startswith("_") or name.endswith("__"))]

    @property
    def failures(self) -> list[Check]:
        return [check for check in self.checks if not check.passed]

    def values(self, pick: Pick = slice(None)) -> dict[str, np.ndarray]:
        if pick is None:
            return {name: np.array([value]) for name, value in (self.best or {}).items()}
        picked = {name: values.reshape(-1)[pick] for name, values in self.draws.items()}
        return picked | {DRAW: np.arange(self.size)[pick]}

    def thinned(self, count: int) -> dict[str, np.ndarray]:
        return self.values(evenly(self.size, count))

    def typical(self, count: int) -> dict[str, np.ndarray]:
        """The best values if there are any, and else at most `count` draws."""
        return self.values(None) or self.thinned(count)

    def table(self, names: Iterable[str]) -> pl.DataFrame:
        """A row per draw: `chain`, `draw` and each of `names`."""
        length, values = self.size // self.chains, self.values()
        index = {
            "chain": np.repeat(np.arange(1, self.chains + 1), length),
            "draw": np.tile(np.arange(1, length + 1), self.chains),
        }
        return pl.DataFrame(index | {name: values[name] for name in names})

    def posterior_summary(self, interval: float, point: str) -> pl.DataFrame:
        draws = self.table(self.parameters).drop("chain", "draw").to_numpy()
        convergence = cast(Sampled, self.details)["convergence"]
        mixing = [convergence.get(name, {}) for name in self.parameters]
        return summarise(draws, interval, point).select(
            pl.Series("parameter", self.parameters),
            pl.all(),
            median=np.median(draws, axis=0),
            mean=draws.mean(axis=0),
            mode=pl.Series([density_mode(column) for column in draws.T]),
            sd=draws.std(axis=0, ddof=1),
            **{
                key: pl.Series([row.get(key) for row in mixing], dtype=pl.Float64)
                for key in ("r_hat", "ess_bulk", "ess_tail")
            },
        )
