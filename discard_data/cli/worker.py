"""The child process behind the R package.

Each line on standard input names a file holding one call. The answer replaces that file's
content, and a line on standard output says that it is ready. Progress goes to standard error.
"""

import inspect
import json
import sys
import warnings
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

import numpy as np

import discard_data as dd
from discard_data.cli import wire

READY = "discard-data: ready"


def log_likelihood(fit: Any, path: str) -> dict[str, Any]:
    """Write the pointwise log-likelihood as raw doubles, a column after another, for R's loo."""
    from discard_data.inference.comparison import log_likelihood_blocks

    with Path(path).open("wb") as file:
        for block in log_likelihood_blocks(fit):
            file.write(np.ascontiguousarray(block.T, dtype="<f8").tobytes())
    chains = fit.draws()["chain"].n_unique()
    return {
        "draws": fit.draws_kept,
        "rows": fit.data.height,
        "chains": chains,
        "hash": fit._data.digest(outcomes_only=True),
    }


def metafor_arguments(fit: Any) -> dict[str, Any]:
    if not hasattr(fit, "r_object"):
        raise dd.InputError(
            f"A {fit.model.name} fit has no metafor object. Only a meta-analysis does."
        )
    return dict(fit._metafor_arguments())


def curves(fit: Any) -> dict[str, Any]:
    from discard_data.inference.fit_report import curves, mortality_axis

    return {
        "curves": curves(fit) or {"overall": fit.predict(baseline_survival=1)},
        "axis": mortality_axis(fit),
    }


def simulate_into(model: Any, store: Any, **design: Any) -> Any:
    simulation = _checked_call(model.simulate, design)
    simulation.to_store(store.path)
    return simulation


_HELPERS = {
    helper.__name__: helper for helper in (log_likelihood, metafor_arguments, curves, simulate_into)
}


def _checked_call(function: Any, arguments: dict[str, Any]) -> Any:
    try:
        inspect.signature(function).bind(**arguments)
    except TypeError as error:
        raise dd.InputError(
            f"{function.__name__}: {error}. See its help page for the arguments."
        ) from error
    return function(**arguments)


def _call(name: str, on: Any, arguments: dict[str, Any]) -> Any:
    if on is None and name in _HELPERS:
        return _checked_call(_HELPERS[name], arguments)
    if name.startswith("_") or not hasattr(on or dd, name):
        raise dd.InputError(
            f'{type(on).__name__ if on else "discard-data"} has no "{name}". See ?dd_result.'
        )
    found = getattr(on or dd, name)
    return _checked_call(found, arguments) if callable(found) else found


def _condition(raised: BaseException) -> dict[str, Any]:
    ours = [
        kind.__name__ for kind in type(raised).__mro__ if kind.__module__.startswith("discard_data")
    ]
    message = str(raised) if ours else f"{type(raised).__name__}: {raised}"
    return {
        "classes": ours,
        "message": message,
        "findings": wire.encode(getattr(raised, "findings", None)),
    }


def answer(request: bytes) -> dict[str, Any]:
    reply: dict[str, Any] = {}
    with warnings.catch_warnings(record=True) as raised, redirect_stdout(sys.stderr):
        warnings.simplefilter("always", dd.DiscardDataWarning)
        try:
            call = json.loads(request, object_hook=wire.decode)
            reply["value"] = wire.encode(_call(call["name"], call.get("on"), call["arguments"]))
        except Exception as error:  # every failure goes to R as a condition, never as a traceback
            reply["error"] = _condition(error)
    distinct = {
        str(w.message): w.message for w in raised if isinstance(w.message, dd.DiscardDataWarning)
    }
    return reply | {"warnings": [_condition(message) for message in distinct.values()]}


def serve() -> None:
    for line in sys.stdin:
        path = Path(line.rstrip("\r\n"))
        path.write_text(json.dumps(answer(path.read_bytes())), encoding="ascii")
        print(READY, flush=True)


if __name__ == "__main__":
    serve()
