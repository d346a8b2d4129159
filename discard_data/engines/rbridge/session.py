"""Calling the functions of bridges/R in an embedded R, one call at a time."""

import os
import signal
import threading
import warnings
from collections.abc import Mapping
from functools import cache
from typing import Any, TypeAlias

import numpy as np

from discard_data.engines.rbridge.probe import probe
from discard_data.errors import FitError, RWarning, SetupError, warn
from discard_data.resources import shipped

RObject: TypeAlias = Any  # rpy2 has no types
_LOCK = threading.RLock()
# Conditions come back as values, so R prints nothing and rpy2 has nothing to translate.
_GUARD = """
function(fun, arguments) {
  warnings <- character()
  error <- character()
  value <- withCallingHandlers(
    tryCatch(do.call(fun, arguments), error = function(e) error <<- conditionMessage(e)),
    warning = function(w) {
      warnings <<- c(warnings, conditionMessage(w))
      invokeRestart("muffleWarning")
    },
    message = function(m) invokeRestart("muffleMessage")
  )
  list(value, warnings, error)
}
"""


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
    for name in ("loo.R", "metafor.R", "lme4.R", "survival.R"):
        r.baseenv["sys.source"](str(shipped(f"bridges/R/{name}")), envir=functions)
    return r, functions, r.evalr(_GUARD)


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


def _call(package: str, function: str, arguments: Mapping[str, object]) -> Any:
    if obstacle := probe().obstacle(package):
        raise SetupError(f"This needs R's {package} package. {obstacle}")
    r, functions, guard = _start()
    named = r.baseenv["list"](**{name: _to_r(r, value) for name, value in arguments.items()})
    value, cautions, errors = guard(functions[function], named)
    for caution in dict.fromkeys(cautions):
        warn(f"{package}: {caution}", RWarning)
    for error in errors:
        raise FitError(f"{package} stopped: {error}")
    return value


def call(package: str, function: str, **arguments: object) -> dict[str, np.ndarray]:
    """Call an R function that returns a named list of numbers."""
    with _LOCK:
        value = _call(package, function, arguments)
        names = value.do_slot("names") if len(value) else []
        return {name: np.array(item.memoryview(), dtype=float) for name, item in zip(names, value)}


def call_for_object(package: str, function: str, **arguments: object) -> RObject:
    """Call an R function, and hand over its result as an rpy2 object."""
    with _LOCK:
        value = _call(package, function, arguments)
        from rpy2 import robjects

        return robjects.default_converter.rpy2py(value)
