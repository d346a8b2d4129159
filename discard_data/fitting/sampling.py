"""A model's Stan program, and running it until its chains can be trusted."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Generic, cast

import numpy as np

from discard_data.draws import Draws, Values
from discard_data.engines.convergence import convergence
from discard_data.engines.repeats import sample_once
from discard_data.engines.stan import STATISTICS, Engine, Sampling, StanValues
from discard_data.fitting.checks.sampler import sampler_checks
from discard_data.fitting.estimate import Estimate, Sampled, SamplingFields
from discard_data.fitting.prepared import Prepared, StateT
from discard_data.fitting.settings import Settings
from discard_data.progress import say

_ACCEPT_AT_WALLS, _CAREFUL_ACCEPT = 0.95, 0.99


@dataclass(frozen=True, kw_only=True)
class Posterior(Generic[StateT]):
    """A Stan program, and the functions that join it to a model's data.

    Attributes:
        start: a chain's starting point, given also the program's data as arrays.
        names: Stan's output under the user's names.
        log_likelihood: of some rows of the frame, shaped (draws, rows).
        has_walls: whether a group's likelihood is flat on one side and steep on the other, as when
            its deaths could all have another cause. That needs smaller steps.
        is_large: whether there are too many parameters to learn a dense metric for.
    """

    code: str
    data: Callable[[Prepared[StateT]], StanValues]
    start: Callable[[Prepared[StateT], Mapping[str, np.ndarray], np.random.Generator], StanValues]
    names: Callable[[Prepared[StateT], Draws], Draws]
    log_likelihood: Callable[[Prepared[StateT], Values, slice], np.ndarray]
    warmup: int = 1000
    target_accept: float = 0.9
    metric: str = "dense_e"
    has_walls: Callable[[Prepared[StateT]], bool] | None = None
    is_large: Callable[[Prepared[StateT]], bool] | None = None

    def target_accept_for(self, data: Prepared[StateT]) -> float:
        return _ACCEPT_AT_WALLS if self.has_walls and self.has_walls(data) else self.target_accept

    def metric_for(self, data: Prepared[StateT]) -> str:
        return "diag_e" if self.is_large and self.is_large(data) else self.metric

    def problem(
        self, data: Prepared[StateT], seed: int, chains: int
    ) -> tuple[StanValues, list[StanValues]]:
        """The program's data, and a starting point for each chain."""
        given, rng = self.data(data), np.random.default_rng(seed)
        arrays = {name: np.asarray(value) for name, value in given.items()}
        return given, [self.start(data, arrays, rng) for _ in range(chains)]

    def sample(
        self, model: Settings, data: Prepared[StateT], engine: Engine, settings: Sampling
    ) -> Estimate:
        given, starts = self.problem(data, settings.seed, settings.chains)
        say(f"Sampling {model.name} on {data.extent} with {engine.name}.")
        raw = sample_once(engine, self.code, given, starts, settings)
        named = self.names(data, raw) | {key: raw[key] for key in STATISTICS}
        mixing = convergence(named)
        return Estimate(
            named,
            sampler_checks(named, mixing, model.thresholds),
            engine=engine.name,
            details=Sampled(sampling=cast(SamplingFields, asdict(settings)), convergence=mixing),
            versions={engine.name: engine.version},
        )


def next_try(
    first: Estimate, settings: Sampling, may_lengthen: bool, may_slow: bool
) -> Sampling | None:
    """The standard remedies for a failed run, where the user has left those settings open."""
    failed, better = {check.name for check in first.failures}, settings
    if may_slow and "divergences" in failed:
        better = replace(better, target_accept=_CAREFUL_ACCEPT)
    if may_lengthen and failed & {"r_hat", "ess_bulk", "ess_tail"}:
        better = replace(better, warmup=2 * settings.warmup, draws=2 * settings.draws)
    return None if better == settings else better
