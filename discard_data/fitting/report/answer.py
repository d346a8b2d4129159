"""The first section: the rate, of which fish, how sure it is, and how many die each year."""

import calendar

import polars as pl

from discard_data.errors import GatheredWarning, gathered_warnings, note
from discard_data.fitting.privacy import TOO_FEW
from discard_data.fitting.report import alerts
from discard_data.fitting.report.curves import add_curve, drawn_covariates
from discard_data.fitting.report.subject import Subject
from discard_data.prediction.coverage import covered
from discard_data.prediction.disclosure import LEAST
from discard_data.prediction.stops import stops_gathered
from discard_data.report import figures
from discard_data.report.page import Page
from discard_data.text import counted, listed

_SMALL, _MOST_NAMED = 0.05, 6
_ENDS = ("estimate", "lower", "upper")
_STAGES = {"at_vessel": "At-vessel", "post_release": "Post-release"}


def _fleets_and_years(subject: Subject) -> str:
    rows = covered(subject.strata, [], False).table if subject.strata else subject.rows
    words = ""
    if "fleet" in rows.columns and (count := rows["fleet"].drop_nulls().n_unique()):
        names = subject.rates("fleet")[0]["fleet"].to_list() if subject.keys("fleet") else []
        words = f" by {counted(count, 'fleet')}"
        if len(names) == count <= _MOST_NAMED:
            *others, last = names
            words = f" by the {', '.join(others)} and {last} fleets"
            if not others:
                words = f" by the {last} fleet"
    if subject.keys("year"):
        first, last = rows.select(first=pl.min("year"), last=pl.max("year")).row(0)
        words += f" in {first}" if first == last else f" from {first} to {last}"
    return words


def _which_fish(subject: Subject) -> str:
    fit, overall = subject.fit, subject.rates()[0]
    kind = subject.species or "fish"
    if subject.strata:
        fish = f"the {kind} discarded{_fleets_and_years(subject)}"
        if overall["unit"].item() not in ("fish", "thousands"):
            fish += ", by weight"
    elif subject.records is not None:
        fish = f"the {overall['fish'].item():,.0f} {kind} that observers saw discarded"
        fish += _fleets_and_years(subject)
    elif fit.source.spread:
        fish = f"{kind} in a new fishery like those studied"
    elif fit.definition.is_estimated:
        fish = f"{kind} caught like those that were studied"
    else:
        fish = kind
    where = subject.analysed.where if subject.analysed else subject.options.get("where")
    if where and (subject.strata or subject.records is not None):
        fish += f" (where {where})"
    if subject.held:
        fish += f", at {listed(f'{name} = {value}' for name, value in subject.held.items())}"
    return fish


def _sentence(subject: Subject) -> str:
    overall = subject.rates()[0]
    estimate, lower, upper = overall[_ENDS].row(0)
    given = ""
    if subject.fit.definition.is_relative:
        baseline = overall["baseline_survival"].item()
        given = f", if the baseline survival is {str(baseline).removesuffix('.0')}"
    form = ".3f" if abs(estimate) < _SMALL else ".2f"
    estimand, kind = subject.estimand, "Discard"
    if estimand.is_stated or estimand.stage == "at_vessel":
        kind = _STAGES.get(estimand.stage, kind)
    return (
        f"{kind} mortality is {estimate:{form}} ({subject.level} interval {lower:{form}} to "
        f"{upper:{form}}) for {_which_fish(subject)}{given}."
    )


def _basis(subject: Subject) -> str:
    """The study's fish and the observed ones are different fish, so each is counted."""
    fit, sentences = subject.fit, []
    if fit.definition.is_estimated:
        size = f"{fit.data.size:,} {fit.definition.description.unit}"
        sentences.append(f"The study had {size}.")
    if subject.strata:
        if seen := subject.rates()[0]["fish"].item():
            sentences.append(f"Its rates were applied to {seen:,.0f} fish that observers recorded.")
        sentences.append("Each stratum is weighted by its total discards.")
    if fit.source.spread:
        sentences.append("The interval is for one fishery, so it includes how far studies differ.")
    if others := len(subject.fits) - 1:
        sentences.append(f"Each interval also covers {counted(others, 'competing model')}.")
    return " ".join(sentences)


def _rounded(fish: float) -> str:
    return f"{float(f'{fish:.3g}'):,.0f}" if fish >= 100 else f"{fish:.3g}"


def _lead_with_the_dead(subject: Subject, page: Page) -> None:
    known = subject.dead(*subject.keys("year")).drop_nulls("estimate")
    if known.height:
        last = known.row(-1, named=True)
        estimate, lower, upper = (_rounded(last[end]) for end in _ENDS)
        when = f" in {last['year']}" if "year" in last else ""
        page.lead(
            f"Of the {last['discards']:,.0f} {last['unit']} discarded{when}, about {estimate} "
            f"died ({lower} to {upper})."
        )


def _add_dead(subject: Subject, page: Page, by: list[str]) -> None:
    dead = subject.dead(*by)
    if dead.is_empty():
        return
    table, unit = dead.select(*by, "discards", "mortality", *_ENDS), dead["unit"][0]
    if unit == "fish":
        table = table.with_columns(pl.col("discards", *_ENDS).round())
    if set(dead["rate_from"]) - {"observed", "stated"}:
        table = table.with_columns(dead["rate_from"])
    page.table(
        table.rename({"estimate": "dead"}),
        f"Dead discards by {' and '.join(by)}, in {unit}, with {subject.level} intervals.",
        f"dead discards by {' and '.join(by)}",
    )


def _add_rates(subject: Subject, page: Page, by: str) -> None:
    figure, panel = figures.small()
    tables, described = subject.rates(by)[: len(subject.stated)], []
    for at, table in enumerate(tables):
        labels = [calendar.month_abbr[m][0] for m in table[by]] if by == "month" else table[by]
        baseline = f"Baseline {table['baseline_survival'][0]}" if len(tables) > 1 else ""
        figures.whiskers(panel, labels, table, at, baseline, 0.2 * (at - (len(tables) - 1) / 2))
        described += [
            f"{key}: {value:.2f}" for key, value in table[by, "estimate"].drop_nulls().rows()
        ]
    panel.set(xlabel=by.capitalize(), ylabel="Mortality", ylim=(0, 1))
    if len(tables) > 1:
        panel.legend()
    caption = f"Mean mortality of the discards by {by}, with {subject.level} intervals."
    page.figure(figure, caption, f"by-{by}", f"{caption} {listed(described, 12)}.")


def _add_figure(subject: Subject, page: Page) -> None:
    names = drawn_covariates(subject, page.gate) if subject.fit.designs else []
    if names:
        add_curve(subject, page, names[0], "answer")
        return
    figure, panel = figures.small(1.5)
    estimate, lower, upper = subject.rates()[0][_ENDS].row(0)
    panel.hlines(0, lower, upper, color=figures.colour(0), lw=2.5)
    panel.plot(estimate, 0, "o", ms=9, color=figures.colour(0), clip_on=False)
    panel.set(xlim=(0, 1), yticks=[], xlabel="Mortality")
    panel.spines["left"].set_visible(False)
    page.figure(
        figure, f"Mortality, with its {subject.level} interval.", "answer", _sentence(subject)
    )


def _add_years_and_fleets(subject: Subject, page: Page) -> None:
    varies = bool(subject.fit.covariates)
    periods = [by for by in subject.keys("year", "month") if varies and subject.rates(by)[0].height]
    has_fleets = bool(subject.strata and subject.keys("fleet"))
    if periods or has_fleets:
        page.section(f"By {' and '.join(periods + ['fleet'] * has_fleets)}")
    with page.side_by_side():
        for by in periods:
            _add_rates(subject, page, by)
        if "year" in periods:
            table = pl.concat(subject.rates("year")[: len(subject.stated)], how="vertical_relaxed")
            kept = ["baseline_survival"] * (len(subject.stated) > 1)
            kept += ["year", *_ENDS, "fish", "trips", "data"]
            page.table(
                table.select(pl.selectors.by_name(kept, require_all=False)).rename(
                    {"estimate": "mortality"}
                ),
                f"Mortality by year, with {subject.level} intervals, and what was observed.",
                "mortality by year",
            )
    if has_fleets:
        _add_dead(subject, page, subject.keys("year", "fleet"))
    if subject.hidden or (subject.strata and "fleet" in subject.strata.keys and not has_fleets):
        page.text(
            f"Hidden: groups with under {LEAST} trips or vessels, and those from which such a "
            "one could be worked out."
        )


def _add_assumptions(subject: Subject, page: Page) -> None:
    fit = subject.fit
    page.section("What it rests on")
    page.bullets([f"{subject.estimand}.", *fit.definition.description.assumptions])
    if fit.estimate.checks and not fit.estimate.failures:
        page.text(f"The fit passed {counted(len(fit.estimate.checks), 'check')}.")


def add_answer(subject: Subject, page: Page) -> None:
    fit, analysed = subject.fit, subject.analysed
    if page.simulated:
        page.alert(
            alerts.SIMULATED if fit.data.simulated else "The observer records are simulated."
        )
    if fit.source.obstacle:
        page.lead(fit.source.obstacle)
        alerts.add_failures(fit, page)
        return
    if subject.too_few is not None and analysed:  # its causes may tell of those records too
        page.lead(f"{TOO_FEW} It is in mortality.csv.")
        if analysed.causes:
            page.alert("A check failed, so do not use that number.")
        return
    if subject.too_few is not None:
        page.alert(TOO_FEW)
    with gathered_warnings() as cautions, stops_gathered() as stops:
        sentence = _sentence(subject)
        if subject.unweighted:
            note(f"Dead discards are not shown. {subject.unweighted}")
        elif subject.strata:
            subject.strata.note_exact_totals()
    for cause in analysed.causes if analysed else stops.values():
        page.alert(f"Do not use this number. {cause}")
    if not analysed:
        alerts.add_failures(fit, page)
    page.lead(sentence)
    if subject.strata:
        _lead_with_the_dead(subject, page)
    page.text(_basis(subject))
    if fit.definition.is_relative:
        page.text(alerts.RELATIVE.format(fit.source.baseline_conditions))
    if subject.strata and subject.keys("year"):
        _add_dead(subject, page, ["year"])
    with page.side_by_side():
        _add_figure(subject, page)
        with page.aside():
            _add_assumptions(subject, page)
    for widening in fit.estimate.widenings:
        page.text(widening.said())
    said = (
        analysed.said if analysed else [*map(GatheredWarning, fit.estimate.cautions), *subject.said]
    )
    alerts.add_new_alerts(page, [*said, *(() if analysed else cautions)])
    with gathered_warnings() as cautions:
        _add_years_and_fleets(subject, page)
    if not subject.confidential:  # else they are about groups that are hidden, and would name them
        alerts.add_new_alerts(page, cautions)
