"""What a user sees of a model: its settings, `fit`, `priors_for` and `simulate`."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from typing import ClassVar, Generic, Self, TypedDict, Unpack, cast

from typing_extensions import TypeVar

from discard_data.arguments import with_explained_methods
from discard_data.errors import InputError
from discard_data.files import PathLike
from discard_data.fitting.definition import Definition
from discard_data.fitting.fit import Fit
from discard_data.fitting.intake import Data, tables_for
from discard_data.fitting.pipeline import Request, fitted_to, prepared_for
from discard_data.fitting.prepared import StateT_co
from discard_data.fitting.settings import Settings
from discard_data.fitting.simulation import Simulation, Truth
from discard_data.ingest.layout import Layout, ReadingOptions

FitT_co = TypeVar("FitT_co", bound=Fit, covariant=True, default=Fit)
# Every model that has been imported, by name, so that its saved fits can be opened.
DEFINED: dict[str, "type[Model]"] = {}


class FitOptions(TypedDict, total=False):
    """The arguments of `Model.fit` that say how to fit."""

    method: str | None
    engine: str
    chains: int
    warmup: int | None
    draws: int | None
    target_accept: float | None


@with_explained_methods
class Model(Settings, ABC, Generic[FitT_co, StateT_co]):
    """A model with its settings. `definition` and `fit_class` are for those who write one."""

    fit_class: ClassVar[type[Fit]] = Fit

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        with_explained_methods(cls)
        if "name" in vars(cls):
            DEFINED[cls.name] = cls

    @property
    @abstractmethod
    def definition(self) -> Definition[Self, StateT_co]: ...

    def priors_for(self, data: Data, *, where: str | None = None) -> dict[str, str]:
        """The priors that a fit to `data` would use, by parameter."""
        priors = prepared_for(self.definition, self, data, where).priors
        return {name: str(prior) for name, prior in priors.items() if self.definition.posterior}

    def fit(
        self,
        data: Data,
        *,
        where: str | None = None,
        method: str | None = None,
        engine: str = "auto",
        seed: int = 1,
        chains: int = 4,
        warmup: int | None = None,
        draws: int | None = None,
        target_accept: float | None = None,
        allow: Sequence[str] = (),
        mapping: Layout | PathLike | None = None,
        **reading: Unpack[ReadingOptions],
    ) -> FitT_co:
        """Fit the model, and return a `Fit`. The same data, engine and seed give the same draws.

        Args:
            data: a `Store`, a `Simulation`, a dict of sources by table, or one data frame.
            where: an SQL condition on the model's main table.
            method: "nuts", "ml" or "reml", where the model has it.
            engine: "cmdstan", "stanli", or "auto" for the quicker that works.
            draws: draws kept per chain, or resamples under "ml". If not given there are 1,000,
                and a run that mixes poorly is repeated once at twice the length.
            target_accept: if not given, a run that diverges is repeated once at 0.99.
            allow, mapping, reading: how to read a frame or file of the main table, as for
                `Store.add`. A store takes only `roles`.
        """
        if mapping is not None:
            stated = Layout.for_file(mapping, self.definition.tables[0], data, **reading)
            reading = cast(ReadingOptions, stated.options)
        if reading or allow:
            data = tables_for(self, data, self.definition.tables, reading, allow)
        asked = Request(method, engine, seed, chains, warmup, draws, target_accept)
        return cast(FitT_co, self.fit_class(fitted_to(self.definition, self, data, where, asked)))

    def simulate(self, *, seed: int = 1, truth: Truth = None) -> Simulation:
        """Simulate a study from this model; each model adds the settings of its design."""
        raise InputError(f"{self.name} has no simulator. Use a model that has one.")


def simulated(model: Model, seed: int, design: Mapping[str, object]) -> Simulation:
    """`model.simulate`, with settings that only that model knows."""
    return cast("Callable[..., Simulation]", model.simulate)(seed=seed, **design)
