"""What an R function gives back, by either route."""

from typing import NamedTuple

import numpy as np


class Answer(NamedTuple):
    numbers: dict[str, np.ndarray]
    warnings: list[str]
    errors: list[str]
