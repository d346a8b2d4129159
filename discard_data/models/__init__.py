"""A subpackage for each model."""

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
