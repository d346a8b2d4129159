"""Models by name, as commands and saved fits give them."""

from collections.abc import Mapping
from importlib import import_module

from discard_data.arguments import explained
from discard_data.errors import InputError
from discard_data.files import PathLike
from discard_data.fitting.fit import Fit
from discard_data.fitting.loading import load
from discard_data.fitting.model import DEFINED, Model
from discard_data.models import MODELS, subpackage
from discard_data.text import choose_from


def model_class(name: str) -> type[Model]:
    """One of ours, or any other that has been imported."""
    ours = (*MODELS, "stated")  # which estimates nothing, and so has none of their checks
    if name in ours:
        import_module(f"{subpackage(name)}.model")
    if name not in DEFINED:
        known = dict.fromkeys([*ours, *DEFINED])
        raise InputError(f'There is no model "{name}". {choose_from(name, known)}')
    return DEFINED[name]


def build_model(name: str, settings: Mapping[str, object]) -> Model:
    return model_class(name)().replace(**settings)


@explained
def load_fit(folder: PathLike) -> Fit[Model]:
    """Open a folder written by `Fit.save`. This needs neither Stan nor R.

    >>> study = DeadOrAlive(formula="~ depth_m").simulate(seed=1)
    >>> fit = DeadOrAlive(formula="~ depth_m").fit(study, method="ml")
    >>> _ = fit.save("cages", report=False)
    >>> load_fit("cages").summary().equals(fit.summary())
    True
    """
    return load(folder, build_model)
