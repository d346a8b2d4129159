"""How often the checks of capture-history fail on studies simulated from that model itself."""

import sys
from functools import partial

import numpy as np

import discard_data as dd
from discard_data.engines.executor import Executor
from discard_data.errors import gathered_warnings

CHECKS = ("time_at_large", "first_release", "steady_capture")
LEVELS = (0.005, 0.05, 0.5)


def p_values(seed: int) -> list[float | None]:
    """At the size of Shertzer et al. (2018). These checks need only a short chain."""
    study = dd.CaptureHistory().simulate(seed=seed)
    model = dd.CaptureHistory().replace(**study.settings)
    with gathered_warnings():
        fit = model.fit(study, chains=1, warmup=200, draws=200, target_accept=0.8, seed=seed)
    found = {check.name: check.value for check in fit.checks}
    return [found[name] for name in CHECKS]


def main(studies: int) -> None:
    tasks = [partial(p_values, seed) for seed in range(1, studies + 1)]
    found = np.array(Executor().results(tasks, "simulated studies"))
    for name, column in zip(CHECKS, found.T):
        print(name, *(f"p < {level}: {(column < level).mean():.1%}" for level in LEVELS), sep="  ")


if __name__ == "__main__":
    main(int(sys.argv[1]))
