"""Hyman et al. (2026): depth, temperature and the post-release mortality of gray triggerfish."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from discard_data.datasets.loading import load_dataset
from discard_data.errors import gathered_warnings
from discard_data.fitting.comparison import compare
from discard_data.fitting.fit import Fit
from discard_data.fitting.report import alerts
from discard_data.fitting.report.agreement import add_agreement
from discard_data.fitting.report.parameters import add_diagnostics
from discard_data.fitting.report.sources import add_data_account
from discard_data.models.tag_return.model import TagReturn
from discard_data.prediction.stops import stops_gathered
from discard_data.prediction.summaries import summarise
from discard_data.report.page import Page
from discard_data.reproductions import hyman2026_figures as drawing
from discard_data.reproductions.shared import Run, by_name, with_interval
from discard_data.store.store import Store

INTERVAL = 0.8
NOT_DEEP_HOOKED, CHARTER = "deep_hooked = 0", "fleet = 'c'"
BASELINES = (1.0, 0.925, 0.85)
_COVARIATES = {"g0": [], "g1": ["depth_m"], "g2": ["depth_m", "sst_c"]}
_THETA_PRIORS = {"depth_m": "normal(20, 5)", "sst_c": "normal(25, 2.5)"}
PRINTED_PRIORS = {
    "theta_depth_m": "normal(20, 2.5)",
    "alpha_private": "normal(0, 1)",
    "alpha_for_hire": "normal(0, 1)",
}
# Table 2: ELPD, its difference from the best, and that difference's SE.
_TABLE_2 = {
    "g2": (-1819.66, 0.0, 0.0),
    "g1": (-1832.96, -13.30, 5.62),
    "g0": (-1842.10, -22.45, 7.09),
}
# Table 3: our name for the parameter, then the estimate and its 80% interval.
_TABLE_3 = {
    "alpha_0": ("alpha_0", -0.92, -1.22, -0.65),
    "alpha_private": ("alpha_private", 1.23, 0.28, 2.12),
    "alpha_for_hire": ("alpha_for_hire", 0.83, 0.47, 1.17),
    "gamma": ("gamma", -1.30, -1.75, -0.99),
    "beta_depth": ("beta_depth_m", -0.06, -0.10, -0.04),
    "beta_sst": ("beta_sst_c", -0.11, -0.16, -0.08),
    "theta_depth": ("theta_depth_m", 31.25, 26.49, 33.97),
    "theta_sst": ("theta_sst_c", 22.85, 21.02, 24.80),
}
_IN_RESULTS = {"february": 0.06, "august": 0.65, "2016": 0.17, "2020_2021": 0.43}
_DIFFERENCES = (
    "Priors. The text prints N(20, 2.5) for the depth threshold and N(0, 1) for the effort "
    "slopes. The authors' code has N(20, 5) and N(0, 2), and only those give Table 3. They are "
    "used here, and the printed ones are shown as a sensitivity run. Neither set is a default "
    "for other species.",
    "Softplus in projections. The model is fitted with log(1 + exp(x − θ)) − log(1 + exp(−θ)), "
    "and the authors' script projects with 2 in place of each 1, which moves both thresholds up "
    "by log 2. Columns marked as_published do the same and match Table 4; the others use the "
    "fitted function, and are a few points higher.",
    "Projections use charter trips only, for 2022 to 2024 as well as for the hindcast. Records "
    "with no SST are left out, and 2020 and 2021 are pooled.",
    "A recapture in the quarter of release has the probability that the text gives, with that "
    "quarter's remaining fraction. The archived Stan code has the fish outlive the fraction and "
    "then face a whole quarter; we follow the text.",
    "A baseline survival of 0.925 is −0.078 on the log scale, where the text prints −0.78. In "
    "Table 3 the row β_T* is the depth threshold, and α_i is the for-hire slope. The tables say "
    "MAP but hold medians, so our medians stand beside them, with the mean and density mode.",
    "The supplement's selectivity formula is garbled, so the archive's table is interpolated. "
    "Fish with no length get the mean selectivity.",
    "Survival and the reporting rate appear only as a product, so every mortality is relative "
    "to a stated baseline survival.",
    "The paper's softplus bends over one metre or degree and counts from 0, so the formulas here "
    "ask for bend=1 and a reference of 0. By default the bend is a fifth of the covariate's SD.",
    "The study has 12 calendar quarters, where the text says 13. Our absolute ELPD is higher "
    "than Table 2's, so the archive may not be exactly what the paper fitted; the differences "
    "between models agree.",
    "Four recaptures are dated before their release. The two that fall in an earlier quarter "
    "are left out, and the two in the quarter of release are kept. Duplicate rows and repeated "
    "tag numbers are kept, as in the paper, and listed below with six cells whose private "
    "effort equals their for-hire effort.",
)


def model(name: str = "g2") -> TagReturn:
    """One of the paper's three models, with the priors of the authors' code."""
    priors = {"gamma": "normal(-2.67, 1)", "alpha_0": "normal(-4, 1)", "beta_0": "-lognormal(0, 1)"}
    priors |= dict.fromkeys(("alpha_private", "alpha_for_hire"), "normal(0, 2)")
    for column in _COVARIATES[name]:
        priors |= {f"beta_{column}": "-lognormal(0, 1)", f"theta_{column}": _THETA_PRIORS[column]}
    terms = " + ".join(f"threshold({column}, bend=1)" for column in _COVARIATES[name]) or "1"
    return TagReturn(
        survival=f"~ {terms}",
        reference=dict.fromkeys(_COVARIATES[name], 0),
        priors=priors,
        study_end="2024-12-31",
        missing_length="mean",
    )


def as_published(fit: Fit, records: pl.DataFrame, by: str, baseline: float = 1.0) -> pl.DataFrame:
    """Mean mortality with the softplus of the authors' projections."""
    draws = fit.draws()
    groups = records.drop_nulls(fit.covariates).sort(by).partition_by(by, maintain_order=True)
    means = []
    for group in groups:
        distinct, counts = np.unique(
            group.select(fit.covariates).to_numpy(), axis=0, return_counts=True
        )
        log_survival = np.zeros((draws.height, len(counts)))
        for column, values in zip(fit.covariates, distinct.T):
            slope, theta = (
                draws[f"{name}_{column}"].to_numpy()[:, None] for name in ("beta", "theta")
            )
            log_survival += slope * (
                np.log(2 + np.exp(values - theta)) - np.log(2 + np.exp(-theta))
            )
        means.append(1 - baseline * np.exp(log_survival) @ counts / counts.sum())
    return summarise(np.column_stack(means), INTERVAL).with_columns(
        pl.Series(by, [group[by][0] for group in groups])
    )


def _add_table_2(run: Run, page: Page, fits: Mapping[str, Fit]) -> None:
    page.section("Table 2: model choice")
    with stops_gathered() as stops:
        ranking = compare(fits)
    for cause in stops.values():
        page.alert(cause)
    paper = pl.DataFrame(
        [_TABLE_2[name] for name in ranking["model"]],
        schema=["paper's elpd", "paper's delta", "paper's se"],
        orient="row",
    )
    page.table(
        ranking.select("model", "chosen", "elpd", "delta_elpd", "se_delta", "max_pareto_k").hstack(
            paper
        ),
        "PSIS-LOO. The simplest model within 4 of the best ELPD is chosen.",
    )
    for name, row in zip(ranking["model"], ranking.iter_rows(named=True)):
        run.record(f"elpd_{name}", row["elpd"], _TABLE_2[name][0])
        run.record(f"delta_elpd_{name}", row["delta_elpd"], _TABLE_2[name][1])
    run.remarks.append(
        f"PSIS-LOO chooses {ranking.filter('chosen')['model'].item()}; the paper chose g2."
    )
    page.text(run.remarks[-1])


def _add_table_3(run: Run, page: Page, fit: Fit) -> None:
    page.section("Table 3: parameters of g2")
    ours, rows = by_name(fit.summary(INTERVAL)), []
    for quantity, (name, *paper) in _TABLE_3.items():
        run.record(quantity, ours[name], paper[0])
        published = with_interval(dict(zip(("estimate", "lower", "upper"), paper)))
        rows.append(
            (
                name,
                published,
                with_interval(ours[name]),
                *(ours[name][key] for key in ("mean", "mode", "r_hat", "ess_bulk", "ess_tail")),
            )
        )
    columns = ["parameter", "paper", "our median", "mean", "mode", "R-hat", "bulk ESS", "tail ESS"]
    page.table(pl.DataFrame(rows, schema=columns, orient="row"), "Estimates with 80% intervals.")


def _add_table_4(run: Run, page: Page, fit: Fit, recent: pl.DataFrame) -> None:
    page.section("Table 4: annual mortality")
    paper = by_name(
        load_dataset("published_estimates").filter(source="Hyman et al. 2026"), "conditions"
    )
    rows = []
    for baseline in BASELINES:
        ours = by_name(
            fit.mortality(recent, by="year", baseline_survival=baseline, interval=INTERVAL), "year"
        )
        for year, theirs in by_name(as_published(fit, recent, "year", baseline), "year").items():
            published = paper[f"{year}, baseline survival {baseline:g}"]
            rows.append(
                (
                    str(year),
                    baseline,
                    with_interval(published),
                    with_interval(theirs),
                    with_interval(ours[year]),
                )
            )
            name = f"mortality_{year}" + ("" if baseline == 1 else f"_baseline_{baseline}")
            run.record(f"{name}_as_published", theirs, published["estimate"])
            run.record(name, ours[year], published["estimate"])
    columns = ["year", "baseline survival", "paper", "as_published", "ours"]
    page.table(
        pl.DataFrame(rows, schema=columns, orient="row"),
        "Charter discards: medians and 80% intervals. as_published uses the softplus of the "
        "authors' projections; ours uses the one that was fitted.",
    )


def _add_projections(
    run: Run, page: Page, fit: Fit, charter: pl.DataFrame, recent: pl.DataFrame
) -> None:
    page.section("Mortality by depth, temperature, month and year")
    drawing.add_curves(page, fit, INTERVAL)
    with alerts.warnings_onto(page):
        ours = {
            by: fit.mortality(rows, by=by, baseline_survival=1, interval=INTERVAL)
            for by, rows in (("month", recent), ("year", recent), ("years", charter))
        }
    theirs = {by: as_published(fit, charter if by == "years" else recent, by) for by in ours}
    drawing.add_rates(page, ours, theirs)
    for label, by, key in (
        ("february", "month", 2),
        ("august", "month", 8),
        ("2016", "years", "2016"),
        ("2020_2021", "years", "2020–21"),
    ):
        run.record(
            f"mortality_{label}_as_published", by_name(theirs[by], by)[key], _IN_RESULTS[label]
        )
        run.record(f"mortality_{label}", by_name(ours[by], by)[key], _IN_RESULTS[label])


def _add_printed_priors(
    run: Run, page: Page, fits: Mapping[str, Fit], recent: pl.DataFrame
) -> None:
    page.section("Sensitivity to the priors")
    rows = []
    for label, fit in fits.items():
        theta = by_name(fit.summary(INTERVAL))["theta_depth_m"]
        annual = by_name(fit.mortality(recent, by="year", interval=INTERVAL), "year")
        rows.append((label, with_interval(theta, 1), *map(with_interval, annual.values())))
    run.record("theta_depth_printed_priors", theta)
    run.record("mortality_2022_printed_priors", annual[2022])
    page.table(
        pl.DataFrame(
            rows, schema=["priors", "depth threshold (m)", *map(str, annual)], orient="row"
        ),
        "Medians and 80% intervals, at baseline survival 1. Two plausible priors give clearly "
        "different rates.",
    )


def reproduce(run: Run) -> Page:
    store = Store(run.folder / "store")
    store.add_dataset("gray_triggerfish", folder=run.data, replace=True)
    fits = {name: run.fit(name, model(name), store, where=NOT_DEEP_HOOKED) for name in _COVARIATES}
    best = fits["g2"]
    printed = run.fit(
        "g2_printed_priors",
        model().replace(priors={**best.model.priors, **PRINTED_PRIORS}),
        store,
        where=NOT_DEEP_HOOKED,
    )
    year = pl.col("date").dt.year()
    charter = store.table("observer", CHARTER).with_columns(
        year=year,
        month=pl.col("date").dt.month(),
        years=pl.when(year.is_in([2020, 2021]))
        .then(pl.lit("2020–21"))
        .otherwise(year.cast(pl.String)),
    )
    recent = charter.filter(year.is_between(2022, 2024))
    run.record("fish", best.data.height, 3744)
    page = Page("Gray triggerfish post-release mortality: Hyman et al. (2026) reproduced")
    page.text(
        "Hyman, Ramsay, Wilms and Frazer (2026), Frontiers in Marine Science 13:1743605, "
        "doi:10.3389/fmars.2026.1743605. The data were collected by the Florida Fish and "
        f"Wildlife Research Institute. {best.data.height:,} fish are fitted; the paper reports "
        "3,744."
    )
    alerts.open_with_alerts(best.internals, page)
    _add_table_2(run, page, fits)
    with gathered_warnings():  # shown once, beside the projections
        _add_table_3(run, page, best)
        _add_table_4(run, page, best, recent)
        _add_projections(run, page, best, charter, recent)
        _add_printed_priors(
            run, page, {"the authors' code": best, "the printed text": printed}, recent
        )
    page.section("Where we differ from the paper")
    page.bullets(_DIFFERENCES)
    page.section("Map of releases")
    drawing.add_map(page, best.data)
    best.internals.definition.describe(best.internals, page)
    add_agreement(best.internals, page)
    add_diagnostics(best.internals, page)
    page.section("The data")
    add_data_account(best.internals, page, observed=None, vessels=True)
    store.findings().to_html(run.folder / "findings.html")
    repeats = store.findings().table.filter(
        pl.col("rule").is_in(
            ["duplicate_row", "recapture_before_release", "fleets_with_equal_effort"]
        )
    )
    page.table(
        repeats.select("rule", "file", "row", "column_name", "value"),
        "Faults in the archive. findings.html, beside this report, also lists the repeated tags "
        "and missing values.",
    )
    return page
