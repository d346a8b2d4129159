"""Discard mortality for stock assessments: one validated store and one suite of models.

The names listed here are the public API. Each is imported on first use, so that a quick
command does not wait for Stan, R or Great Expectations.
"""

from importlib import import_module, metadata
from typing import Any

_HOMES = {
    "errors": "DiscardDataError InputError StoreError SetupError FitError DiscardDataWarning "
    "DataWarning ExtrapolationWarning FitWarning RWarning",
    "ingest.layout": "Layout",
    "ingest.sst": "add_sst",
    "validation.findings": "Findings ValidationError",
    "validation.suites": "export_suites",
    "store.store": "Store validate",
    "inference.baseline": "Baseline",
    "inference.comparison": "compare loo",
    "inference.fit": "Fit",
    "inference.records": "grid",
    "inference.simulation": "Simulation",
    "models": "load_fit",
    "models.tag_return.model": "TagReturn",
    "models.capture_history.model": "CaptureHistory",
    "models.survival_mixture.model": "SurvivalMixture",
    "models.meta.model": "Meta",
    "datasets.bundled": "list_datasets load_dataset sql",
    "assessment.dead_discards": "dead_discards",
    "assessment.what_if": "what_if",
    "assessment.sensitivity": "sensitivity",
    "assessment.evidence": "evidence",
    "assessment.exports": "export_ss3 export_csv",
    "assessment.design_study": "design_study",
    "reproductions": "reproduce",
    "reproductions.demo": "demo",
    "installation": "doctor",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
__all__ = sorted(_HOME_OF)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return metadata.version("discard-data")
    if name not in _HOME_OF:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOME_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
