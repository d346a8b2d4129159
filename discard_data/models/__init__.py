"""A subpackage for each model. Importing one alone loads none of its code."""

from importlib import import_module

MODELS = (
    "tag-return",
    "capture-history",
    "survival-mixture",
    "meta",
    "dead-or-alive",
    "relative-risk",
    "joint",
    "cox",
)


def subpackage(name: str) -> str:
    return f"{__name__}.{name.replace('-', '_')}"


def r_package(name: str) -> str | None:
    """The R package that every likelihood fit of a model calls, if there is one."""
    return getattr(import_module(subpackage(name)), "R_PACKAGE", None) if name in MODELS else None
