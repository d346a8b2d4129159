"""The models: a subpackage and a Stan program each."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from discard_data.errors import InputError
from discard_data.files import PathLike
from discard_data.text import choose_from

if TYPE_CHECKING:
    from discard_data.inference.model import Model

MODELS = {
    "tag-return": "TagReturn",
    "capture-history": "CaptureHistory",
    "survival-mixture": "SurvivalMixture",
    "meta": "Meta",
}


def model_class(name: str) -> "type[Model]":
    if name not in MODELS:
        raise InputError(f'There is no model "{name}". {choose_from(name, MODELS)}')
    return getattr(import_module(f"{__name__}.{name.replace('-', '_')}.model"), MODELS[name])


def build_model(name: str, /, **settings: Any) -> "Model":
    return model_class(name)().replace(**settings)


def load_fit(folder: PathLike) -> Any:
    """Open a folder written by `Fit.save`. This needs neither Stan nor R."""
    from discard_data.inference.storage import load

    return load(folder, build_model)
