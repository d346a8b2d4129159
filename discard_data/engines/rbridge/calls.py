"""Calling the functions of bridges/R one at a time: by rpy2 where it works, else by Rscript."""

import threading
from collections.abc import Mapping

import numpy as np

from discard_data.engines.rbridge import child, embedded
from discard_data.engines.rbridge.answer import Answer
from discard_data.engines.rbridge.probe import probe
from discard_data.errors import FitError, RWarning, SetupError, warn

_LOCK = threading.RLock()


def _require(package: str) -> None:
    if obstacle := probe().obstacle(package):
        raise SetupError(f"This needs R's {package} package. {obstacle}")


def _numbers(package: str, answer: Answer) -> dict[str, np.ndarray]:
    for caution in dict.fromkeys(answer.warnings):
        warn(f"{package}: {caution}", RWarning)
    at_fault = answer.errors
    if len(at_fault):
        error = at_fault[0]
        raise FitError(f"{package} stopped: {error}")
    return answer.numbers


def route() -> str:
    with _LOCK:
        return "Rscript" if embedded.obstacle() else "rpy2"


def versions(package: str) -> dict[str, str]:
    """What a result of `package` was computed with."""
    return {"R": probe().version, package: probe().packages[package], "r_bridge": route()}


def _ask(function: str, arguments: Mapping[str, object]) -> Answer:
    with _LOCK:
        return (embedded.call if route() == "rpy2" else child.call)(function, arguments)


def call(package: str, function: str, **arguments: object) -> dict[str, np.ndarray]:
    """Call an R function that returns a named list of numbers."""
    _require(package)
    return _numbers(package, _ask(function, arguments))


def call_for_object(package: str, function: str, **arguments: object) -> embedded.RObject:
    """Call an R function, and hand over its result as an rpy2 object."""
    _require(package)
    with _LOCK:
        if obstacle := embedded.obstacle():
            raise SetupError(f"An R object needs rpy2. {obstacle} Or use save_rds.")
        value, answer = embedded.call_for_object(function, arguments)
        _numbers(package, answer)
        return value
