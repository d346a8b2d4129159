"""Calling the functions of bridges/R in an R that rpy2 embeds."""

import os
import signal
import threading
import warnings
from collections.abc import Mapping
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from discard_data.engines.rbridge.answer import Answer
from discard_data.engines.rbridge.probe import probe
from discard_data.engines.rbridge.trial import rpy2_obstacle
from discard_data.errors import SetupError
from discard_data.resources import shipped

RObject: TypeAlias = Any  # rpy2 has no types


@cache
def _start() -> tuple[Any, Any, Any]:
    os.environ.setdefault("R_HOME", probe().home)
    on_interrupt, libraries = signal.getsignal(signal.SIGINT), os.environ.get("LD_LIBRARY_PATH")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            import rpy2.rinterface as r
            from rpy2.rinterface_lib import callbacks

            callbacks.consolewrite_warnerror = lambda _: None
            r.initr()
    except Exception as error:
        raise SetupError(
            f"rpy2 cannot start R ({error}). Run: pip install --force-reinstall "
            f'"{probe().rpy2_wanted}"'
        ) from error
    # R puts the system's libraries first, so a child Python would load the wrong libpython.
    os.environ["LD_LIBRARY_PATH"] = libraries or ""
    if not libraries:
        del os.environ["LD_LIBRARY_PATH"]
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, on_interrupt)  # rpy2 takes Ctrl-C for itself
    functions = r.baseenv["new.env"]()
    for name in ("loo.R", "metafor.R", "lme4.R", "survival.R", "serve.R"):
        r.baseenv["sys.source"](str(shipped(f"bridges/R/{name}")), envir=functions)
    return r, functions, functions["guarded_call"]


def _to_r(r: Any, value: object) -> Any:
    """Only doubles, strings and flags cross: rpy2 mistranslates missing integers."""
    if isinstance(value, bool):
        return r.BoolSexpVector([value])
    if isinstance(value, str | list):
        return r.StrSexpVector([value] if isinstance(value, str) else value)
    array = np.asarray(value, dtype=float)
    vector = r.FloatSexpVector.from_memoryview(array.flatten(order="F").data)
    if array.ndim == 2:
        vector.do_slot_assign("dim", r.IntSexpVector(array.shape))
    return vector


@cache
def obstacle() -> str | None:
    """Why rpy2 cannot be used, with the fix; None once it has started R."""
    if obstacle := rpy2_obstacle():
        return obstacle
    try:
        _start()
    except SetupError as error:
        return str(error)
    return None


def _call(function: str, arguments: Mapping[str, object]) -> Any:
    r, functions, guard = _start()
    named = r.baseenv["list"](**{name: _to_r(r, value) for name, value in arguments.items()})
    return guard(functions[function], named)


def call(function: str, arguments: Mapping[str, object]) -> Answer:
    value, cautions, errors = _call(function, arguments)
    names = value.do_slot("names") if len(value) else []
    numbers = {
        name: np.array(item.memoryview() if len(item) else [], dtype=float)
        for name, item in zip(names, value)
    }
    return Answer(numbers, list(cautions), list(errors))


def call_for_object(function: str, arguments: Mapping[str, object]) -> tuple[RObject, Answer]:
    value, cautions, errors = _call(function, arguments)
    from rpy2 import robjects

    return robjects.default_converter.rpy2py(value), Answer({}, list(cautions), list(errors))
