"""The survival-mixture sections of a report."""

import numpy as np
import polars as pl

from discard_data.models.survival_mixture import nonparametric, outputs
from discard_data.models.survival_mixture.fit import MixtureFit
from discard_data.models.survival_mixture.parts import fished, fitted_classes
from discard_data.models.survival_mixture.settings import PARTS, MixtureFitted
from discard_data.report import figures
from discard_data.report.page import Page
from discard_data.store.columns import distinct_rows

_MOST_CURVES = 7


def add_survival_curves(fit: MixtureFitted, page: Page) -> None:
    data = fit.data
    categories = list(
        dict.fromkeys(name for design in data.designs.values() for name in design.levels)
    )
    classes, class_of = distinct_rows(fished(data), categories)
    if classes.height > _MOST_CURVES:
        classes, class_of = distinct_rows(fished(data), [])
    values = fit.estimate.typical(100)
    figure, panel = figures.small(3.8)
    methods, rng = set(), np.random.default_rng(fit.seed)
    for at, row in enumerate(classes.iter_rows(named=True)):
        fish = fished(data).filter(class_of == at)
        times = np.linspace(0, fish["_time"].to_numpy().max(), 150)
        method, observed = nonparametric.curve(fish, times, rng)
        methods.add(method)
        some = fish.gather_every(max(fish.height // 100, 1)).select(
            "_time", *outputs.covariates_of(data, *PARTS)
        )
        rows = some.join(pl.DataFrame({"_at": times}), how="cross", maintain_order="left_right")
        fitted = outputs.survival(data, rows, rows["_at"].to_numpy())(values).reshape(
            -1, len(times)
        )
        figures.steps(panel, times, observed, at, width=0.6)
        label = f"{outputs.class_label(row) or 'All fish'} (n = {fish.height})"
        panel.plot(times, fitted.mean(axis=0), color=figures.colour(at), lw=1.8, label=label)
    panel.set(xlabel="Hours since release", ylabel="Share alive", ylim=(0, 1.02), xlim=(0, None))
    figure.legend(loc="outside lower center", ncols=2)
    page.figure(
        figure,
        f"Fitted survival (thick) over the {' or '.join(sorted(methods))} estimate (thin) and "
        "its 95% band.",
        "survival",
    )


def describe(fit: MixtureFitted, page: Page) -> None:
    results = MixtureFit(fit)
    page.section("Survival over time")
    add_survival_curves(fit, page)
    if fitted_classes(fit.data).height <= outputs.MOST_CLASSES:
        source = (
            ""
            if fit.method == "nuts"
            else f" Intervals are {'Wald' if fit.model.intervals == 'wald' else 'bootstrap'}."
        )
        page.table(
            results.by_class(),
            "Mortality by class, with 95% intervals. Post-release mortality is of the fish "
            f"alive at release.{source}",
        )
        page.table(
            results.time_to(0.95),
            f"Hours by which 95% of the post-release deaths have occurred.{source}",
        )
    if fit.method == "ml":
        page.section("Optima")
        aicc = "" if results.aicc is None else f", and AICc is {results.aicc:.2f}"
        page.text(f"The log-likelihood, for time in hours, is {results.log_likelihood:.3f}{aicc}.")
        page.table(results.optima(), f"Where the {fit.model.starts} starts ended.")
