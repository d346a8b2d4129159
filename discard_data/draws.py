"""Draws by name, and blocks of them that keep memory bounded."""

from collections.abc import Iterator, Mapping

import numpy as np

# By name, shaped (chains, draws, ...).
Draws = dict[str, np.ndarray]
# By name, with the chains end to end.
Values = Mapping[str, np.ndarray]
# Among such values, each draw's number.
DRAW = "_draw"
# Which of those to take. None is a likelihood method's best value.
Pick = slice | np.ndarray | None
BLOCK_VALUES = 2_000_000


def evenly(total: int, count: int) -> np.ndarray:
    """The places of at most `count` of `total` draws, evenly spaced."""
    return np.linspace(0, total - 1, min(count, total)).astype(int)


def blocks(total: int, values_each: int) -> Iterator[slice]:
    step = max(1, BLOCK_VALUES // max(values_each, 1))
    return (slice(start, min(start + step, total)) for start in range(0, total, step))


def in_blocks(values: Values, rows: int) -> Iterator[Values]:
    for block in blocks(len(next(iter(values.values()))), rows):
        yield {name: column[block] for name, column in values.items()}


def stack(values: Values, names: list[str]) -> np.ndarray:
    """The named parameters side by side, shaped (draws, names)."""
    if not names:
        return np.zeros((len(next(iter(values.values()))), 0))
    return np.column_stack([values[name] for name in names])


def unstack(raw: Draws, variable: str, names: list[str]) -> Draws:
    """A Stan vector's elements under their own names."""
    return {name: raw[variable][..., at] for at, name in enumerate(names)}
