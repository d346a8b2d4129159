"""A sampler's run is set by its program, data, starts and settings, so none need be repeated."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import joblib

from discard_data.draws import Draws
from discard_data.engines.stan import Engine, Sampling, StanValues

_runs: ContextVar[dict[str, Draws] | None] = ContextVar("runs", default=None)


@contextmanager
def runs_kept() -> Iterator[None]:
    """Within this, fits that have one posterior share one run."""
    token = _runs.set({})
    try:
        yield
    finally:
        _runs.reset(token)


def sample_once(
    engine: Engine, code: str, data: StanValues, inits: list[StanValues], settings: Sampling
) -> Draws:
    runs = _runs.get()
    if runs is None:
        return engine.sample(code, data, inits, settings)
    key = joblib.hash((engine.name, code, data, inits, settings))
    if key not in runs:
        runs[key] = engine.sample(code, data, inits, settings)
    return runs[key]
