"""The Cox section of a report."""

import numpy as np

from discard_data.fitting.report.conditions import typical_conditions
from discard_data.models.cox.fit import CoxFit
from discard_data.models.cox.settings import CoxFitted
from discard_data.models.survival_mixture import nonparametric
from discard_data.models.survival_mixture.fates import ALIVE, DIED_AT
from discard_data.models.survival_mixture.outputs import class_label
from discard_data.report import figures
from discard_data.report.page import Page
from discard_data.store.columns import distinct_rows
from discard_data.text import fold, listed

_MOST_CURVES = 7


def describe(fit: CoxFitted, page: Page) -> None:
    frame = fit.data.frame
    frame = frame.with_columns(_kind=np.where(frame["_event"], DIED_AT, ALIVE))
    classes, class_of = distinct_rows(frame, list({c: 0 for d in fit.designs for c in d.levels}))
    if classes.height > _MOST_CURVES:
        classes, class_of = distinct_rows(frame, [])
    held = {k: v for k, v in typical_conditions(fit).items() if k not in classes.columns}
    figure, panel = figures.small(3.8)
    for at, row in enumerate(classes.iter_rows(named=True)):
        fish = frame.filter(class_of == at)
        times = np.linspace(0, fish["_time"].to_numpy().max(), 120)
        fitted = CoxFit(fit).survival(times.tolist(), classes[at], at=held)
        figures.steps(
            panel, times, fitted, at, f"{class_label(row) or 'All fish'} (n = {fish.height})"
        )
        observed = nonparametric.curve(fish, times, np.random.default_rng(fit.seed))[1]
        panel.step(times, observed["estimate"], ":", where="post", color=figures.colour(at), lw=1)
    panel.axvline(fit.data.state.horizon_h, color="grey", lw=0.8)
    panel.set(xlabel="Hours since release", ylabel="Share alive", ylim=(0, 1.02), xlim=(0, None))
    figure.legend(loc="outside lower center", ncols=2)
    others = f" for {listed(f'{k} {fold(v)}' for k, v in held.items())}" if held else ""
    page.section("Survival over time")
    page.figure(
        figure,
        f"Fitted survival{others}, with its 95% band. Dotted: the Kaplan-Meier estimate of all the "
        "class's fish. Mortality is counted to the grey line.",
        "survival",
    )
