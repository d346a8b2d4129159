"""Benoît et al. (2015): the survival mixture on real plaice and cod, and its simulation studies."""

import polars as pl

from discard_data.fitting.report import alerts
from discard_data.models.survival_mixture.model import SurvivalMixture
from discard_data.remedies import Option
from discard_data.report.page import Page
from discard_data.reproductions import benoit2015_simulations as simulations
from discard_data.reproductions.shared import Run, by_name
from discard_data.store.store import Store

_REPLICATES = 50
_POINTS = (
    "Equations 5 and 6 misplace a bracket, and in 7 and 8 the exponent printed as 2 is γ. We "
    "follow the appendix, whose A8 is the negative log-likelihood.",
    "Equation 4 holds only for γ = 1. A share q of the deaths has occurred by t0 + (−log(1 − "
    "q))^(1/γ) / α.",
    "Before t0 the Weibull part is 1, so fish censored early stay in the fit; the paper removed "
    "five. M is per year.",
    "The plaice found dead within half an hour are left-censored at their recorded time. The "
    "public file holds the moribund class alone, whereas Table 2 shares the Weibull with three "
    "more classes.",
    "The paper takes fish as independent, so the plaice fit asks for clusters=[]. By default it "
    "fails the clustering check: plaice from one haul share their fate, and these intervals are "
    "too narrow for a fleet.",
    "Likelihoods can have several optima, so each fit starts from many points and reports its "
    "rivals and boundaries.",
    "The data of case studies II and III were not available to us, so they are simulated from "
    "Tables 3 and 4.",
)


def reproduce(run: Run) -> Page:
    store = Store(run.folder / "store")
    store.add_dataset("gulf_cod", folder=run.data, replace=True)
    store.add_dataset("plaice_deck", folder=run.data)
    plaice = run.fit(
        "plaice",
        SurvivalMixture(capture="~ 1", clusters=[]),
        store,
        where="species = 'American plaice'",
    )
    cod = run.fit(
        "gulf_cod",
        SurvivalMixture(affected="~ vitality"),
        store,
        where="species = 'Atlantic cod' AND vitality <= 3",
    )
    estimates = by_name(plaice.summary()) | by_name(cod.summary())
    run.record("plaice_moribund_capture_mortality", estimates["capture_mortality"], 0.851)
    run.record("plaice_moribund_discard_mortality", estimates["discard_mortality"], 0.962)
    run.record("gulf_cod_log_likelihood", cod.log_likelihood)
    for vitality in (1, 2, 3):
        run.record(
            f"gulf_cod_mortality_class_{vitality}",
            estimates[f"discard_mortality[vitality={vitality}]"],
        )
    page = Page("The generalised survival mixture: Benoît et al. (2015) reproduced")
    page.text(
        "Benoît et al. (2015), A generalized model for longitudinal short- and long-term "
        "mortality data for commercial fishery discards and recreational fishery "
        "catch-and-releases, ICES Journal of Marine Science. The real data are those of Benoît, "
        "Hurlbut, Chassé and Jonsen (2012), from ICES Cooperative Research Report 351 (Breen and "
        "Catchpole, eds, 2021), doi:10.17895/ices.pub.8006."
    )
    page.section("Real data: plaice and cod")
    page.table(
        run.comparison().drop("data"),
        "Maximum likelihood, with 95% profile intervals. Published values are the paper's Table "
        "2; it does not analyse these tank-held cod.",
    )
    for name, fit in (
        ("Moribund American plaice", plaice),
        ("Southern Gulf of St Lawrence cod, vitality 1 to 3", cod),
    ):
        own = Page(name)
        fit.internals.definition.describe(fit.internals, own)
        page.section(name)
        alerts.open_with_alerts(fit.internals, page)
        page.blocks += [block for block in own.blocks if block["kind"] != "section"]
        page.table(pl.DataFrame({"check": list(map(str, fit.checks))}), "Checks.")
    page.section("Where we differ from the paper")
    page.bullets(_POINTS)
    page.simulated = True
    replicates = run.replicates or _REPLICATES
    page.text(
        f"Each simulation below has {replicates:,} replicates. The paper's have 1,000: add "
        f"{Option('replicates', '1000')}."
    )
    simulations.add_case_studies(run, page, replicates)
    simulations.add_generic_cases(run, page, replicates)
    return page
