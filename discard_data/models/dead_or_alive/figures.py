"""The dead-or-alive sections of a report."""

import numpy as np
import polars as pl

from discard_data.draws import stack
from discard_data.fitting.report.conditions import typical_conditions
from discard_data.fitting.tallies import fish_in, like_the_fish
from discard_data.formulas.random_effects import Term
from discard_data.models.dead_or_alive import detection, risks
from discard_data.models.dead_or_alive.fit import OutcomeFit
from discard_data.models.dead_or_alive.settings import AT_VESSEL, CONTROL, MAIN, OutcomeFitted
from discard_data.models.dead_or_alive.terms import all_terms, members, terms_of
from discard_data.prediction.summaries import summarise
from discard_data.report import figures
from discard_data.report.page import Page
from discard_data.store.columns import as_numbers

_NAMES = {MAIN: "fished", AT_VESSEL: "at the vessel", CONTROL: "controls"}
_MOST_LINES = 200


def _grouping(term: Term) -> str:
    return ":".join(term.columns) + (" (at the vessel)" if term.sd.startswith(AT_VESSEL) else "")


def _fates_by(rows: pl.DataFrame, key: pl.Expr) -> pl.DataFrame:
    groups = rows.with_columns(_fish=fish_in(rows)).group_by(key, maintain_order=True)
    fates = groups.agg(fish=pl.sum("_fish"), dead=pl.col("_fish").filter("_died").sum())
    return fates.with_columns(share=pl.col("dead") / pl.col("fish"))


def _add_groups(fit: OutcomeFitted, page: Page, term: Term) -> None:
    figure, panel = figures.small(2.8)
    column = term.groups.column
    groups = _fates_by(fit.data.frame.drop_nulls(column), pl.col(column).alias("group"))
    figures.dots(panel, groups["fish"], groups["share"], 16)
    panel.locator_params(axis="x", nbins=4)  # there may be six digits in each label
    panel.set(
        xlabel=f"Fish in the {_grouping(term)}", ylabel="Share dead", ylim=(0, 1), xlim=(0, None)
    )
    page.figure(figure, "The share dead in each group.", "groups")


def _add_slopes(fit: OutcomeFitted, page: Page, term: Term, name: str) -> None:
    """A line for each group, over the values that its own fish had."""
    data, values = fit.data, fit.estimate.typical(100)
    fish = data.frame.filter(members(term, data.frame))
    part, levels = fish["_part"][0], term.design.levels.get(name) if term.design else None
    alike = {key: pl.lit(v) for key, v in typical_conditions(fit).items() if key != name}
    siblings = [other for other in terms_of(data, part) if other.sd == term.sd]
    figure, panel = figures.small(2.8)
    for own in fish.partition_by(term.groups.column, maintain_order=True)[:_MOST_LINES]:
        x = (
            np.array(levels)
            if levels
            else np.linspace(min(as_numbers(own[name])), max(as_numbers(own[name])), 25)
        )
        rows = own[[0] * len(x)].with_columns(pl.Series(name, x), **alike)
        found = risks.Matrices.of(data, rows)
        predictor = found.of_fishing(stack(values, all_terms(data)))
        predictor += sum(other.shifts(values, rows) for other in siblings)
        panel.plot(
            x, found.link.share(predictor).mean(axis=0), color=figures.colour(0), lw=0.9, alpha=0.6
        )
    panel.set(xlabel=figures.label(name), ylabel="Mortality", ylim=(-0.02, 1.02))
    page.figure(figure, f"The fitted curve of each {_grouping(term)}.", f"slopes-{name}")


def _add_detection(fit: OutcomeFitted, page: Page) -> None:
    fish, values = fit.data.frame.filter(_part=MAIN), fit.estimate.thinned(400)
    names, shares, rates = [], [], []
    for own in fish.partition_by(detection.CLASS, maintain_order=True)[:_MOST_LINES]:
        names.append(
            own[detection.CLASS][0].removeprefix("detection").strip("[]") or "Any other fish"
        )
        shares.append(np.average(own["_died"], weights=fish_in(own)))
        like = like_the_fish(own)
        some = like.gather_every(like.height // 500 + 1)
        rates.append(risks.part_mortality(fit.data, MAIN, some)(values).mean(axis=1))
    figure, panel = figures.small(2.8)
    figures.whiskers(panel, names, summarise(np.column_stack(rates), 0.95), name="Dead")
    panel.plot(range(len(names)), shares, "D", ms=4.5, color="black", label="Not detected")
    panel.set(ylabel="Share of fish", ylim=(0, 1))
    figure.legend(loc="outside lower center", ncols=2)
    page.figure(figure, "The fish that were never detected, and those that died.", "detection")


def describe(fit: OutcomeFitted, page: Page) -> None:
    page.section("The dead and the living")
    tallies = _fates_by(fit.data.frame, pl.col("_part").replace(_NAMES).alias("kind"))
    page.table(tallies, "The fish that were fitted.")
    if AT_VESSEL in fit.data.designs:
        page.table(
            OutcomeFit(fit).by_stage(at=typical_conditions(fit)),
            "Mortality by stage, with 95% intervals.",
        )
    terms = [term for term in terms_of(fit.data) if not page.gate.has_small_groups(term.columns)]
    with page.side_by_side():
        for term in {term.sd: term for term in terms}.values():
            _add_groups(fit, page, term)
        for term in terms:
            for name in term.design.covariates_of(term.varying) if term.design else ():
                _add_slopes(fit, page, term, name)
        if detection.CLASS in fit.data.frame.columns:
            _add_detection(fit, page)
