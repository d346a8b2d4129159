"""The simulation studies of Benoît et al. (2015): Tables 1, 3 and 4, and figures 7 and 8."""

import zlib
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import logit

from discard_data.assessment.design_study import DesignStudy, design_study
from discard_data.files import csv_text
from discard_data.fitting.model import FitOptions
from discard_data.models.survival_mixture.model import SurvivalMixture
from discard_data.outputs import write_file
from discard_data.progress import say
from discard_data.report import figures
from discard_data.report.page import Page
from discard_data.reproductions.shared import Run, by_name

_DAY = 24.0
_BY_CLASS = "~ 0 + vitality"
_TELEMETRY_CENSORING = (0.7, 1.4, 185 * _DAY)


@dataclass(frozen=True)
class Case:
    """A simulated study, with time in hours and M per year. The defaults are those of Table 1."""

    fish: Sequence[int]
    duration_h: float
    rate_per_h: float
    shape: float
    natural: Sequence[float] = ()
    delay_h: Sequence[float] = ()
    affected: Sequence[float] = (0.75, 0.5, 0.25)
    censoring: Sequence[float] = _TELEMETRY_CENSORING

    @property
    def model(self) -> SurvivalMixture:
        natural = {0: None, 1: "~ 1", 3: _BY_CLASS}[len(self.natural)]
        return SurvivalMixture(
            affected=_BY_CLASS,
            natural=natural,
            delay=_BY_CLASS if self.delay_h else None,
            starts=12,
            intervals="wald",
        )

    @property
    def design(self) -> dict[str, object]:
        return {
            "fish": list(self.fish),
            "duration_h": self.duration_h,
            "censoring": list(self.censoring),
        }

    @property
    def truth(self) -> dict[str, float]:
        truth = {"rate_intercept": np.log(self.rate_per_h), "shape": self.shape}
        for part, values in (
            ("affected", logit(self.affected)),
            ("natural", np.log(self.natural)),
            ("delay", np.log(self.delay_h)),
        ):
            names = ["intercept"] if len(values) == 1 else [f"vitality[{at}]" for at in (1, 2, 3)]
            truth |= {f"{part}_{name}": value for name, value in zip(names, values)}
        return truth

    def study(self, run: Run, name: str, replicates: int, method: str = "ml") -> DesignStudy:
        say(f"Simulating {name.replace('_', ' ')} ({method}).")
        options: FitOptions = (
            {"draws": 200} if method == "ml" else {"chains": 2, "draws": 750, "target_accept": 0.9}
        )
        options["method"] = method
        out = run.folder / "simulations" / f"{name}_{method}"
        return design_study(
            self.model,
            [self.design],
            truth=self.truth,
            replicates=replicates,
            seed=run.seed + zlib.crc32(name.encode()),  # cases of one design are not to share luck
            out=out,
            **options,
        )


def _generic(
    fish: int,
    days: float,
    rate: float,
    shape: float = 1.99,
    natural: Sequence[float] = (),
    delay: Sequence[float] = (),
) -> Case:
    return Case([fish] * 3, days * _DAY, rate / _DAY, shape, natural, [day * _DAY for day in delay])


_SIZES = (
    (100, 200),
    (30, 200),
    (10, 200),
    (100, 25),
    (100, 18),
    (100, 12),
    (30, 25),
    (30, 18),
    (30, 12),
)
TABLE_1 = dict(
    enumerate(
        [
            *(_generic(fish, days, 0.1, natural=[0.25]) for fish, days in _SIZES),
            *(_generic(100, 200, 0.03, natural=[m]) for m in (0.82, 2.71)),
            *(
                _generic(fish, 200, 0.1, natural=m)
                for m in ((0.25, 0.15, 0.09), (0.61, 0.37, 0.08), (2.71, 1.65, 0.05))
                for fish in (100, 30)
            ),
            *(
                _generic(100, days, rate, shape, delay=delay)
                for delay in ((1, 8, 15), (1, 25, 50))
                for days, rate, shape in ((200, 0.03, 1.99), (200, 0.02, 7.39), (60, 0.03, 1.99))
            ),
        ],
        start=1,
    )
)
# The paper gives no rate or shape for these two, so each takes the numbers of a generic case.
COD = Case(
    (101, 17, 10), 185 * _DAY, 0.1 / _DAY, 1.99, natural=[0.173], affected=(0.071, 0.329, 0.699)
)
SKATE = Case(
    (26, 39, 46),
    75,
    0.03,
    1.99,
    delay_h=(39.4, 28.6, 2.7),
    affected=(0.341, 0.5, 0.998),
    censoring=(1.8, 0.2, 75),
)


def _classes(name: str) -> list[str]:
    return [f"{name}[vitality={at}]" for at in (1, 2, 3)]


_TABLE_3 = dict(
    zip([*_classes("discard_mortality"), "natural_mortality_per_year"], (-0.83, 1.91, 1.61, -1.80))
)
_TABLE_4 = dict(
    zip(
        _classes("discard_mortality") + _classes("delay_h"),
        (19.2, -31.4, -5.5, -48.3, -71.3, -48.8),
    )
)


def _bias_table(
    run: Run, name: str, paper: dict[str, float], studies: dict[str, DesignStudy]
) -> pl.DataFrame:
    rows = []
    for quantity, published in paper.items():
        for method, study in studies.items():
            row = by_name(study.summary, "quantity")[quantity]
            ours = study.replicates.filter(quantity=quantity)["estimate"].to_numpy()
            error = 100 * ours.std() / row["truth"] / np.sqrt(len(ours))
            run.record(
                f"{name}_bias_percent_{method}_{quantity}",
                100 * row["relative_bias"],
                published,
                "simulated",
            )
            rows.append(
                (
                    quantity,
                    method,
                    row["truth"],
                    row["mean"],
                    row["median"],
                    f"{100 * row['relative_bias']:.1f}\u00a0±\u00a0{error:.1f}",
                    f"{published:g}",
                    row["coverage"],
                    row["failed_checks"],
                )
            )
    return pl.DataFrame(
        rows,
        schema=[
            "quantity",
            "method",
            "truth",
            "mean",
            "median",
            "our bias (%)",
            "paper's bias (%)",
            "coverage",
            "failed checks",
        ],
        orient="row",
    )


def add_case_studies(run: Run, page: Page, replicates: int) -> None:
    assumed = (
        "The paper does not give this study's Weibull, so we assume a shape of 1.99 and a rate "
        "of {}; the biases are comparable only so far."
    )
    caption = (
        "Relative bias of the mean estimate, ± its Monte Carlo error. Coverage is of 95% "
        "intervals (Wald under ml). Fits that fail a check, mostly on a boundary, are kept."
    )
    page.section("Table 3: cod, with natural mortality")
    page.text(
        assumed.format("0.1 a day")
        + " Its mean M of 0.197 against a truth of 0.173 would be a bias of 14%, where it prints "
        "−1.8%."
    )
    page.table(
        _bias_table(run, "cod", _TABLE_3, {"ml": COD.study(run, "cod", replicates)}), caption
    )
    page.section("Table 4: winter skate, with delays")
    page.text(
        assumed.format("0.03 an hour")
        + " The nuts rows use the default priors and the posterior median."
    )
    page.table(
        _bias_table(
            run,
            "skate",
            _TABLE_4,
            {method: SKATE.study(run, "skate", replicates, method) for method in ("ml", "nuts")},
        ),
        caption,
    )


def _add_figure(page: Page, estimates: pl.DataFrame, second: str, axis: str, caption: str) -> None:
    figure, panels = figures.panels(2, across=1, height=2.9)
    for panel, stem, name in zip(
        panels, ("discard_mortality", second), ("Discard mortality", axis)
    ):
        for at, quantity in enumerate([*_classes(stem), stem]):
            rows = estimates.filter(quantity=quantity)
            if rows.height:
                x = rows["case"].to_numpy() + (0.22 * (at - 1) if at < 3 else 0)
                panel.vlines(x, rows["lower"], rows["upper"], color=figures.colour(at), lw=1)
                panel.plot(
                    x,
                    rows["median"],
                    "o",
                    ms=3.5,
                    color=figures.colour(at),
                    label=f"Class {at + 1}" if at < 3 else "All classes",
                )
                panel.plot(x, rows["truth"], "_", ms=9, color="black")
        panel.set(
            xlabel="Case of Table 1", ylabel=name, xticks=estimates["case"].unique().to_list()
        )
    if second.startswith("natural"):
        panels[1].set_yscale("symlog", linthresh=1)
        panels[1].set_yticks([0, 0.5, 1, 3, 10], ["0", "0.5", "1", "3", "10"])
        panels[1].set_ylim(0, None)
    figure.legend(*panels[1].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    page.figure(
        figure,
        f"{caption} Points are the median estimates, lines their central 95%, and black dashes "
        "the truth.",
    )


def add_generic_cases(run: Run, page: Page, replicates: int) -> None:
    tables = []
    for number, case in TABLE_1.items():
        study = case.study(run, f"case_{number}", replicates)
        spread = study.replicates.group_by("quantity").agg(
            lower=pl.col("estimate").quantile(0.025), upper=pl.col("estimate").quantile(0.975)
        )
        tables.append(
            study.summary.join(spread, on="quantity", maintain_order="left").with_columns(
                case=number
            )
        )
    estimates = pl.concat(tables, how="vertical_relaxed").select(
        "case", pl.exclude("case", "design")
    )
    write_file(run.folder / "table_1_cases.csv", csv_text(estimates))
    page.section("Figures 7 and 8: the 23 cases of Table 1")
    delayed = pl.col("case").is_in([number for number, case in TABLE_1.items() if case.delay_h])
    _add_figure(
        page,
        estimates.filter(~delayed),
        "natural_mortality_per_year",
        "Natural mortality (per year)",
        "Figure 7: cases with natural mortality.",
    )
    _add_figure(
        page, estimates.filter(delayed), "delay_h", "Delay (hours)", "Figure 8: cases with delays."
    )
    named = estimates.filter(pl.col("quantity").str.contains(r"^(discard_mortality|delay_h)\["))
    biases = named.with_columns((pl.col("relative_bias") * 100).round()).pivot(
        "quantity", index="case", values="relative_bias"
    )
    page.table(
        biases.rename(
            lambda name: (
                name.replace("discard_mortality", "mortality")
                .replace("[vitality=", " ")
                .rstrip("]")
            )
        ),
        "Relative bias (%) by class, under maximum likelihood. The paper reports at most 20% for "
        "mortality in cases 1 to 17, and highly biased delays.",
    )
