"""Two ways to run the same Stan programs: CmdStan through cmdstanpy, and the embedded stanli."""

import hashlib
import io
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout, suppress
from dataclasses import dataclass
from functools import cache
from importlib import import_module, metadata
from pathlib import Path
from tempfile import TemporaryDirectory
from types import ModuleType
from typing import TYPE_CHECKING, Protocol

import numpy as np

from discard_data.draws import Draws
from discard_data.engines.threads import cores
from discard_data.errors import FitError, InputError, SetupError
from discard_data.progress import Progress, muted, say
from discard_data.remedies import Option
from discard_data.resources import shipped

if TYPE_CHECKING:
    from cmdstanpy import CmdStanModel

STATISTICS = ("lp__", "energy__", "divergent__", "treedepth__", "n_leapfrog__")
MAX_TREEDEPTH = 10
# A program's data, or a starting point: numbers and arrays by name.
StanValues = Mapping[str, object]
_STARTS_PROBED = 2
_OLDEST_FOR_CMDSTANPY_2 = (2, 37)
_GET_CMDSTAN = (
    "Install it with: python -m cmdstanpy.install_cmdstan (or set CMDSTAN to its folder)."
)


@dataclass(frozen=True)
class Sampling:
    seed: int
    chains: int
    warmup: int
    draws: int
    target_accept: float
    metric: str


class Engine(Protocol):
    name: str
    version: str

    def sample(
        self, code: str, data: StanValues, inits: list[StanValues], settings: Sampling
    ) -> Draws:
        """Each output variable and sampler statistic, shaped (chains, draws, ...)."""


@cache
def program(name: str) -> str:
    """A program with its includes written in: they fail under a path with a space."""
    source = shipped(f"stan/{name}.stan").read_text(encoding="utf-8")
    return re.sub(r"^\s*#include\s+(\S+)\.stan\s*$", lambda m: program(m[1]), source, flags=re.M)


class _ConsoleProgress(io.StringIO):
    """Turns the samplers' console lines into one figure for all chains."""

    def __init__(self, settings: Sampling) -> None:
        super().__init__()
        self._progress = Progress("sampling", settings.chains * (settings.warmup + settings.draws))
        self._done: dict[str, int] = {}

    def write(self, text: str) -> int:
        if found := re.search(r"Chain \[(\d+)\] Iteration:\s*(\d+)", text):
            self._done[found[1]] = int(found[2])
            self._progress.reach(sum(list(self._done.values())))
        return len(text)


@contextmanager
def _sampling(settings: Sampling) -> Iterator[None]:
    try:
        with redirect_stdout(_ConsoleProgress(settings)):
            yield
    except RuntimeError as error:
        raise FitError(
            f"Stan could not sample: {str(error).strip()[:600]}\n"
            "Check that the priors allow the data, or simplify the formulas."
        ) from error


def rough_variances(gradient: Callable[[np.ndarray], np.ndarray], points: np.ndarray) -> np.ndarray:
    """A first metric, from the curvature at the starts. Warm-up replaces it with the usual one.

    With Stan's unit metric, the first hundred iterations on many fish cost as much as all the rest.
    """
    curvatures = np.ones(points[:_STARTS_PROBED].shape)
    for point, found in zip(points, curvatures):
        with suppress(RuntimeError):  # the sampler will say why a start has no density
            here = gradient(point)
            for at in range(len(point)):
                moved = point.copy()
                moved[at] += 1e-5
                found[at] = abs(gradient(moved)[at] - here[at]) / 1e-5
    # A start may be far more curved than the posterior, so the least curved is believed.
    least = np.nan_to_num(curvatures, nan=1, posinf=1).min(axis=0)
    return np.asarray(1 / np.clip(least, 1, 1e6))


@cache
def translated(code: str) -> str:
    """For stanli, once for all of a process's fits."""
    import stanli

    return str(stanli.stan_to_mir(code))


class Embedded:
    name = "stanli"
    version = metadata.version("stanli")

    def sample(
        self, code: str, data: StanValues, inits: list[StanValues], settings: Sampling
    ) -> Draws:
        import stanli

        with _sampling(settings):
            model = stanli.Model(mir=translated(code), data=data, seed=settings.seed)
            points = np.array([model.unconstrain(start) for start in inits])
            variances = rough_variances(lambda point: model.log_prob_grad(point)[1], points)
            run = model.sample(
                chains=settings.chains,
                seed=settings.seed,
                warmup=settings.warmup,
                samples=settings.draws,
                delta=settings.target_accept,
                max_depth=MAX_TREEDEPTH,
                metric=settings.metric,
                inits=points,
                inv_metric=np.diag(variances) if settings.metric == "dense_e" else variances,
                parallel_chains=min(settings.chains, cores()),
                refresh=50,
            )
        shape = (settings.chains, settings.draws)
        found = {name: np.asarray(run[name]) for name in (*run.variables, *STATISTICS)}
        return {name: values.reshape(*shape, *values.shape[1:]) for name, values in found.items()}


def _cmdstanpy() -> ModuleType:
    import cmdstanpy

    return cmdstanpy


@contextmanager
def _without_log() -> Iterator[None]:
    """Failures reach the user as errors and diagnostics; the log would say them twice."""
    with muted(_cmdstanpy().utils.get_logger()):
        yield


def find_cmdstan() -> str | None:
    if not os.environ.get("CMDSTAN") and not (Path.home() / ".cmdstan").is_dir():
        return None
    try:
        return str(_cmdstanpy().cmdstan_path())
    except (ValueError, RuntimeError):
        return None


class CmdStan:
    name = "cmdstan"

    def __init__(self, folder: str) -> None:
        self._folder = folder
        self.version = ".".join(map(str, _cmdstanpy().cmdstan_version() or ["unknown"]))

    @_without_log()
    def compiled(self, code: str) -> "CmdStanModel":
        from filelock import FileLock
        from platformdirs import user_cache_path

        key = hashlib.sha256(f"{self._folder}{self.version}{code}".encode()).hexdigest()[:16]
        folder = user_cache_path("discard-data") / "programs" / key
        folder.mkdir(parents=True, exist_ok=True)
        source, finished = folder / "model.stan", folder / "executable"
        with FileLock(folder / "lock"):
            if not (finished.exists() and Path(finished.read_text()).exists()):
                say("Compiling the Stan program; this takes a minute, once.")
                source.write_text(code, encoding="utf-8")
                try:
                    model = _cmdstanpy().CmdStanModel(stan_file=source, force_compile=True)
                except (ValueError, RuntimeError) as error:
                    raise SetupError(
                        f"CmdStan at {self._folder} could not compile the model: "
                        f"{str(error)[-600:]}\nCheck its C++ compiler, or add "
                        f"{Option('engine', 'stanli')}."
                    ) from error
                finished.write_text(str(model.exe_file))
        return _cmdstanpy().CmdStanModel(exe_file=finished.read_text())

    @_without_log()
    def sample(
        self, code: str, data: StanValues, inits: list[StanValues], settings: Sampling
    ) -> Draws:
        model = self.compiled(code)
        with TemporaryDirectory() as output, _sampling(settings):
            run = model.sample(
                # cmdstanpy would write a Python tuple as one of Stan's, and not as a vector.
                data={k: list(v) if isinstance(v, tuple) else v for k, v in data.items()},
                inits=list(inits),
                chains=settings.chains,
                seed=settings.seed,
                parallel_chains=min(settings.chains, cores()),
                iter_warmup=settings.warmup,
                iter_sampling=settings.draws,
                adapt_delta=settings.target_accept,
                max_treedepth=MAX_TREEDEPTH,
                metric=settings.metric,
                sig_figs=17,
                output_dir=output,
                show_progress=False,
                show_console=True,
                refresh=50,
            )
            shape = (settings.chains, settings.draws)
            found = {
                name: v.reshape(*shape, *v.shape[1:]) for name, v in run.stan_variables().items()
            }
            return found | {name: run.method_variables()[name].T for name in STATISTICS}


def cmdstan_obstacle() -> str | None:
    """Why CmdStan cannot be used, with the fix; None if it can."""
    if find_cmdstan() is None:
        return f"CmdStan was not found. {_GET_CMDSTAN}"
    driver, version = _cmdstanpy().__version__, _cmdstanpy().cmdstan_version()
    if not driver.startswith("1.") and version and version < _OLDEST_FOR_CMDSTANPY_2:
        return (
            f"CmdStan {version[0]}.{version[1]} is too old for cmdstanpy {driver}. "
            'Upgrade CmdStan, or run: pip install "cmdstanpy<2".'
        )
    return None


def _stanli_loads() -> bool:
    try:
        import_module("stanli")
    except (ImportError, OSError):
        return False
    return True


def choose(name: str) -> Engine:
    if name not in ("auto", "cmdstan", "stanli"):
        raise InputError(f'There is no engine "{name}". Use auto, cmdstan or stanli.')
    # The embedded engine is the quicker for every model: see benchmarks/engines.py.
    if name == "stanli" or (name == "auto" and (_stanli_loads() or cmdstan_obstacle())):
        return Embedded()
    if obstacle := cmdstan_obstacle():
        raise SetupError(f"{obstacle} Or use {Option('engine', 'stanli')}.")
    return CmdStan(str(find_cmdstan()))
