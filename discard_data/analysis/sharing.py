"""Which files of an analysis's folder hold records, and which may be handed on."""

from collections.abc import Collection
from pathlib import Path

from discard_data.outputs import write_file
from discard_data.progress import say
from discard_data.text import listed

NAME = "README.txt"
_SCRIPT = "your paths, headers and codes"
_HOLDS = {
    "store": "every record, with any vessels and positions",
    "fit": "the rows that were fitted",
    "rival_*": "the rows that were fitted",
    "*_fit": "the rows that were fitted",
    "study.toml": _SCRIPT,
    "analysis.*": _SCRIPT,
    "*.csv": "results for too few trips or vessels, or your condition on the records",
}


def say_what_may_be_shared(folder: Path, safe: Collection[str]) -> None:
    """Any file that is not named as `safe` is taken to be confidential."""
    paths = sorted(folder.iterdir())
    shared = [path.name for path in paths if path.name in safe]
    kept = {
        path.name + "/" * path.is_dir(): next(
            (what for pattern, what in _HOLDS.items() if path.match(pattern)), "your own data"
        )
        for path in paths
        if path.name not in safe
    }
    lines = [
        "May be handed on:",
        *(f"  {name}" for name in shared or ["nothing"]),
        "",
        "Confidential, and not to be handed on:",
        *(f"  {name} holds {what}." for name, what in kept.items()),
        "  rerun/, which the scripts write, holds records too.",
    ]
    write_file(folder / NAME, "\n".join(lines) + "\n")
    say(
        f"May be handed on: {listed(shared) or 'nothing'}. Confidential, since they hold records, "
        f"small groups or your paths: {listed(kept, len(kept))}."
    )
