"""What a model supplies, and the one route from data to a fit."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, field, fields, replace
from numbers import Integral, Real
from types import UnionType
from typing import TYPE_CHECKING, Any, ClassVar, Union, get_args, get_origin, get_type_hints

import numpy as np
import polars as pl

from discard_data.errors import FitWarning, InputError, warn
from discard_data.inference import engines
from discard_data.inference.diagnostics import Check, Review, convergence, sampler_checks
from discard_data.inference.engines import Draws, Sampling
from discard_data.inference.fit import Estimate, Fit
from discard_data.inference.formula import parse
from discard_data.inference.omissions import KEY, Outcomes, omission_checks
from discard_data.inference.prepared import Prepared
from discard_data.inference.priors import Prior, resolve
from discard_data.progress import say
from discard_data.store.calendar import names_in
from discard_data.store.store import read_tables
from discard_data.store.tables import Tables, filter_rows
from discard_data.text import choose_from, listed, squash

if TYPE_CHECKING:
    from discard_data.inference.simulation import Simulation
    from discard_data.report.page import Page

# Parameter values by name, one entry per draw.
Values = Mapping[str, np.ndarray]
Predictor = Callable[[Values], np.ndarray]
_DRAWS, _CAREFUL_ACCEPT = 1000, 0.99


@dataclass(frozen=True, kw_only=True)
class Model(ABC):
    """Settings that every model takes.

    Attributes:
        priors: replacements for the defaults that `priors_for` lists, such as
            ``{"gamma": "normal(-2, 1)"}``.
        reference: the level of a category, or the value of a number, that effects count from,
            such as ``{"season": "summer", "depth_m": 10}``.
        missing: "error", or "drop" to leave out and count the rows that lack a covariate.
    """

    priors: Mapping[str, str] = field(default_factory=dict)
    reference: Mapping[str, str | float] = field(default_factory=dict)
    missing: str = "error"

    name: ClassVar[str]
    _tables: ClassVar[tuple[str, ...]]
    _parts: ClassVar[tuple[str, ...]]  # the attributes that hold formulas
    _methods: ClassVar[tuple[str, ...]] = ("nuts",)
    _choices: ClassVar[dict[str, tuple[Any, ...]]] = {}
    _fit_class: ClassVar[type[Fit]] = Fit
    _mortality_parts: ClassVar[tuple[str, ...]]  # the designs that mortality depends on
    _outcome: ClassVar[str]  # what befell a fish, as in "died"
    _outcome_columns: ClassVar[tuple[str, ...]]
    _is_relative: ClassVar[bool] = False
    _observer_error: ClassVar[bool] = False
    _warmup: ClassVar[int] = 1000
    _target_accept: ClassVar[float] = 0.9
    _metric: ClassVar[str] = "dense_e"

    def __post_init__(self) -> None:
        for name, hint in get_type_hints(type(self)).items():
            if not name.startswith("_") and name != "name" and not _is_a(getattr(self, name), hint):
                wanted = str(getattr(hint, "__name__", hint)).replace("collections.abc.", "")
                raise InputError(f"{name} cannot be {getattr(self, name)!r}. It takes: {wanted}.")
        for name, allowed in {"missing": ("error", "drop"), **self._choices}.items():
            if getattr(self, name) not in allowed:
                raise InputError(
                    f'{name} cannot be "{getattr(self, name)}". Use '
                    f"{listed(filter(None, allowed)) or 'true or false'}."
                )
        for formula in self._formulas().values():
            parse(formula)
        for text in self.priors.values():
            Prior.parse(text)

    def _formulas(self) -> dict[str, str]:
        return {
            part: getattr(self, part) for part in self._parts if getattr(self, part) is not None
        }

    def _settings(self) -> dict[str, Any]:
        return {setting.name: getattr(self, setting.name) for setting in fields(self)}

    def replace(self, **settings: Any) -> "Model":
        """A copy with some settings changed."""
        known = [setting.name for setting in fields(self)]
        for name in settings.keys() - known:
            raise InputError(f'{self.name} has no setting "{name}". {choose_from(name, known)}')
        return replace(self, **settings)

    @abstractmethod
    def _prepare(self, tables: Tables, data: Prepared) -> None:
        """Complete `data`: its frame, outcomes, designs, state and default priors."""

    @abstractmethod
    def _stan_data(self, data: Prepared) -> dict[str, Any]: ...

    @abstractmethod
    def _starting_point(
        self, data: Prepared, stan_data: dict[str, Any], rng: np.random.Generator
    ) -> dict[str, Any]: ...

    @abstractmethod
    def _name_draws(self, data: Prepared, raw: Draws) -> Draws:
        """Stan's output under the user's names. A leading _ keeps a name out of the summary."""

    @abstractmethod
    def _log_likelihood(self, data: Prepared, values: Values, rows: slice) -> np.ndarray:
        """The log-likelihood of some rows of the frame, shaped (draws, rows)."""

    @abstractmethod
    def _predictor(self, data: Prepared, conditions: pl.DataFrame) -> Predictor:
        """A function from parameter values to mortality, shaped (draws, conditions)."""

    @abstractmethod
    def _describe(self, fit: Any, page: "Page") -> None:
        """Add this model's own sections to a report."""

    @abstractmethod
    def simulate(
        self, *, seed: int = 1, truth: Mapping[str, float] | str | None = None
    ) -> "Simulation":
        """Simulate a study from this model; each model adds the settings of its design."""

    @abstractmethod
    def _outcomes(self, tables: Tables, rows: pl.DataFrame) -> Outcomes:
        """The outcome of any rows of the main table, as stored."""

    @abstractmethod
    def _review(self, fit: Any) -> Review:
        """Test this model's assumptions against a fit."""

    def _upgraded(self, fit: Any) -> Review:
        """Bring a fit of format version 1 up to date in place, and review it."""
        return self._review(fit)

    def _baseline_conditions(self, data: Prepared) -> str:
        """For a relative model, the conditions whose survival is the baseline."""
        return ""

    def _maximise(self, data: Prepared, seed: int, draws: int) -> Estimate:
        raise NotImplementedError

    def _prepared(self, source: Any, where: str | None) -> Prepared:
        tables = read_tables(getattr(source, "_tables_in_memory", source), self._tables)
        data = Prepared.start(tables, self._tables, where)
        self._prepare(tables, data)
        self._require_references(data)
        data.priors = resolve(data.priors, self.priors)
        data.checks += self._omission_checks(tables, data)
        return data

    def _require_references(self, data: Prepared) -> None:
        known = [name for design in data.designs.values() for name in design.covariates]
        for column in self.reference:
            if squash(column) not in map(squash, known):
                raise InputError(
                    f'"{column}" has a reference but is in no formula. {choose_from(column, known)}'
                )
        for design in () if self._is_relative else data.designs.values():
            for column in design.stated_numbers(self.reference).keys() - design.centres.keys():
                raise InputError(
                    f"Measuring {column} from its reference would change the model. Add the "
                    "intercept and the lower terms to the formula, or drop the reference."
                )

    def _omission_checks(self, tables: Tables, data: Prepared) -> list[Check]:
        table = self._tables[0]
        stored = tables.require(table)
        omitted = {why: stored.join(rows, on=KEY, how="semi") for why, rows in data.dropped.items()}
        with suppress(KeyError, InputError):  # the condition may need a column that they lack
            omitted["set aside at import"] = filter_rows(tables.set_aside[table], data.where)
        # A condition chooses the fish to speak for, unless it is about outcomes or gaps.
        if data.where and {*self._outcome_columns, "null"} & set(names_in(data.where)):
            meeting = filter_rows(stored, data.where)
            omitted[f"not meeting {data.where}"] = stored.join(meeting, on=KEY, how="anti")
        return omission_checks(
            stored.join(data.frame, on=KEY, how="semi"),
            {why: rows for why, rows in omitted.items() if rows.height},
            lambda rows: self._outcomes(tables, rows),
            self._outcome,
        )

    def priors_for(self, data: Any, *, where: str | None = None) -> dict[str, str]:
        """The priors that a fit to `data` would use, by parameter."""
        return {name: str(prior) for name, prior in self._prepared(data, where).priors.items()}

    def fit(
        self,
        data: Any,
        *,
        where: str | None = None,
        method: str | None = None,
        engine: str = "auto",
        seed: int = 1,
        chains: int = 4,
        warmup: int | None = None,
        draws: int | None = None,
        target_accept: float | None = None,
    ) -> Any:
        """Fit the model, and return a `Fit`. The same data, engine and seed give the same draws.

        Args:
            data: a `Store`, a `Simulation`, a dict of sources by table, or one data frame.
            where: an SQL condition on the model's main table.
            method: "nuts", "ml" or "reml", where the model has it.
            engine: "cmdstan", "stanli", or "auto" for CmdStan if it is installed.
            draws: draws kept per chain, or resamples under "ml". If not given there are 1,000,
                and a run that mixes poorly is repeated once at twice the length.
            target_accept: if not given, a run that diverges is repeated once at 0.99.
        """
        method = method or self._methods[0]
        if method not in self._methods:
            raise InputError(
                f'{self.name} has no method "{method}". Use {" or ".join(self._methods)}.'
            )
        if method != "nuts" and self.priors:
            raise InputError(f"Priors play no part in {method}. Drop them, or add --method nuts.")
        settings = Sampling(
            seed,
            chains,
            self._warmup if warmup is None else warmup,
            _DRAWS if draws is None else draws,
            self._target_accept if target_accept is None else target_accept,
            self._metric,
        )
        if not (
            0 <= seed < 2**31
            and chains >= 1
            and settings.draws >= 10
            and settings.warmup >= 10
            and 0 < settings.target_accept < 1
        ):
            raise InputError(
                "Use a seed from 0 to 2147483647, at least 1 chain, at least 10 draws and 10 of "
                "warm-up, and a target_accept between 0 and 1."
            )
        sampler = engines.choose(engine) if method == "nuts" else None
        prepared = self._prepared(data, where)
        if sampler:
            estimate = self._sample(prepared, sampler, settings)
            if better := _second_try(estimate, settings, draws is None, target_accept is None):
                failed = listed(check.name for check in estimate.checks if not check.passed)
                prepared.notes.append(
                    f"A first run failed on {failed}, so it was repeated with {better.draws:,} "
                    f"draws a chain at a target acceptance of {better.target_accept}."
                )
                say(prepared.notes[-1])
                estimate = self._sample(prepared, sampler, better)
        else:
            estimate = self._maximise(prepared, seed, settings.draws)
        fit = self._fit_class(self, prepared, estimate, method, seed)
        review = self._review(fit)
        estimate.checks += prepared.checks + review.checks
        estimate.cautions += review.cautions
        prepared.notes += review.notes
        failures = [f"{c.finding} {c.remedy}" for c in estimate.checks if not c.passed]
        for message in failures + estimate.cautions:
            warn(message, FitWarning)
        return fit

    def _sample(self, data: Prepared, engine: engines.Engine, settings: Sampling) -> Estimate:
        stan_data, rng = self._stan_data(data), np.random.default_rng(settings.seed)
        starts = [self._starting_point(data, stan_data, rng) for _ in range(settings.chains)]
        code = engines.program(self.name.replace("-", "_"))
        say(f"Sampling {self.name} on {data.frame.height:,} rows with {engine.name}.")
        raw = engine.sample(code, stan_data, starts, settings)
        named = self._name_draws(data, raw) | {name: raw[name] for name in engines.STATISTICS}
        mixing = convergence(named)
        estimate = Estimate(named, sampler_checks(named, mixing), engine=engine.name)
        estimate.details = {"sampling": asdict(settings), "convergence": mixing}
        estimate.versions[engine.name] = engine.version
        return estimate


def _is_a(value: Any, hint: Any) -> bool:
    if get_origin(hint) in (Union, UnionType):
        return any(_is_a(value, option) for option in get_args(hint))
    return isinstance(value, {float: Real, int: Integral}.get(hint) or get_origin(hint) or hint)


def _second_try(
    first: Estimate, settings: Sampling, may_lengthen: bool, may_slow: bool
) -> Sampling | None:
    """The standard remedies for a failed run, where the user has left those settings open."""
    failed, better = {check.name for check in first.checks if not check.passed}, settings
    if may_slow and "divergences" in failed:
        better = replace(better, target_accept=_CAREFUL_ACCEPT)
    if may_lengthen and failed & {"r_hat", "ess_bulk", "ess_tail"}:
        better = replace(better, warmup=2 * settings.warmup, draws=2 * settings.draws)
    return None if better == settings else better


def stack(values: Values, names: list[str]) -> np.ndarray:
    """The named parameters side by side, shaped (draws, names)."""
    if not names:
        return np.zeros((len(next(iter(values.values()))), 0))
    return np.column_stack([values[name] for name in names])


def unstack(raw: Draws, variable: str, names: list[str]) -> Draws:
    """A Stan vector's elements under their own names."""
    return {name: raw[variable][..., at] for at, name in enumerate(names)}
