"""Campbell et al. (2014): a meta-analysis of red snapper release mortality."""

import numpy as np
import polars as pl
from scipy.special import logit

from discard_data.datasets.loading import load_dataset
from discard_data.errors import gathered_warnings
from discard_data.files import PathLike
from discard_data.fitting.report import alerts
from discard_data.fitting.report.sources import add_data_account
from discard_data.models.meta.fit import MetaFit
from discard_data.models.meta.model import Meta
from discard_data.prediction.records import grid
from discard_data.report import figures
from discard_data.report.page import Page
from discard_data.reproductions.shared import Run, by_name
from discard_data.store.store import Store

_INTERACTION = "timing[immediate]:venting[vented]"
_SEASONS = ("winter", "spring", "fall", "summer", "annual")
# Our name for each term, then its coefficient and SE in Table 2 and in Table 3.
_TERMS = {
    "intercept": ("intercept", (-1.9136, 0.7085), (-1.782, 0.706)),
    "depth": ("depth_m", (0.0209, 0.0046), (0.0176, 0.0054)),
    "commercial": ("sector[commercial]", (2.2769, 0.4228), None),
    "immediate": ("timing[immediate]", (0.5304, 0.7009), (0.5542, 0.688)),
    "vented": ("venting[vented]", (0.6955, 0.6732), (0.6858, 0.6611)),
    "immediate_vented": (_INTERACTION, (-1.4858, 0.7419), (-1.4951, 0.7273)),
    "winter": ("season[winter]", (-0.9905, 0.2789), (-0.9974, 0.2715)),
    "spring": ("season[spring]", (-0.7701, 0.2872), (-0.7833, 0.2794)),
    "fall": ("season[fall]", (-0.3364, 0.235), (-0.3397, 0.2287)),
    "annual": ("season[annual]", (-0.3668, 0.3522), (-0.4132, 0.3446)),
    "circle_hook": ("circle_hook", (0.0139, 0.2107), (0.0023, 0.2054)),
}
_DEPTHS = np.arange(0, 101, 5)


def snapper_store(folder: PathLike) -> Store:
    """The bundled table in a store, with circle hooks set against J and mixed hooks together."""
    store = Store(folder)
    table = load_dataset("red_snapper").with_columns(circle_hook=pl.col("hook") == "circle")
    store.add("meta_estimates", table, values={"species": "Red snapper"}, replace=True)
    return store


def model(*, sector: bool = True) -> Meta:
    reference = {"timing": "delayed", "venting": "not vented", "season": "summer"} | (
        {"sector": "recreational"} if sector else {}
    )
    return Meta(
        formula=f"~ depth_m{' + sector' if sector else ''}"
        " + timing * venting + season + circle_hook",
        reference=reference,
        study_level=False,
    )


def _curve(fit: MetaFit[Meta], changes: dict[str, float]) -> pl.DataFrame:
    """Mortality by depth under the paper's weights: 0.2 a season, and 0.5 for other terms."""
    weights = {name: 0.2 if name.startswith("season") else 0.5 for name, *_ in _TERMS.values()}
    return fit.combination(grid(**{**weights, "intercept": 1, "depth_m": _DEPTHS, **changes}))


def _columns_of_table_4(fit: MetaFit[Meta]) -> dict[str, pl.DataFrame]:
    seasons = {
        s: {f"season[{other}]": float(other == s) for other in _SEASONS if other != "summer"}
        for s in _SEASONS
    }
    sectors = {
        "commercial": {"sector[commercial]": 1.0},
        "recreational": {"sector[commercial]": 0.0},
    }
    columns: dict[str, dict[str, float]] = {"average": {}, **seasons, **sectors}
    return {name: _curve(fit, changes) for name, changes in columns.items()}


def _add_coefficients(run: Run, page: Page, fit: MetaFit[Meta], recreational: bool) -> None:
    ours, suffix, rows = by_name(fit.summary()), ("_recreational" if recreational else ""), []
    for quantity, (name, *tables) in _TERMS.items():
        if paper := tables[recreational]:
            run.record(quantity + suffix, ours[name], paper[0])
            rows.append(
                (
                    name,
                    f"{paper[0]:.4f}",
                    f"{ours[name]['estimate']:.4f}",
                    paper[1],
                    ours[name]["se"],
                    ours[name]["p_value"],
                    abs(ours[name]["estimate"] - paper[0]) / paper[1],
                )
            )
    tau2, q = ((0.31, 663.20), (0.29, 440.81))[recreational]
    run.record("tau2" + suffix, ours["tau2"], tau2)
    run.record("q_e" + suffix, ours["q_e"], q)
    page.section("Table 3: recreational estimates" if recreational else "Table 2: all estimates")
    table = pl.DataFrame(
        rows,
        schema=["term", "paper", "ours", "paper's SE", "our SE", "our p", "gap in SEs"],
        orient="row",
    )
    page.table(
        table,
        f"Logit coefficients from {fit.data.height} estimates. τ² is "
        f"{ours['tau2']['estimate']:.3f} (paper: {tau2}), Q is {ours['q_e']['estimate']:.2f} "
        f"(paper: {q:.2f}) and I² is {ours['i2']['estimate']:.1f}%.",
    )


def _add_table_4(
    run: Run,
    page: Page,
    curves: dict[str, pl.DataFrame],
    equal: pl.DataFrame,
    paper: dict[str, list[float]],
) -> None:
    page.section("Table 4: predictions")
    cells = {
        name: [f"{ours:.3f} ({theirs:.3f})" for ours, theirs in zip(curve["estimate"], paper[name])]
        for name, curve in curves.items()
    }
    page.table(
        pl.DataFrame({"depth (m)": _DEPTHS, **cells, "equal weights": equal["estimate"]}),
        "Ours, as_published (the paper's). The last column is our average with equal weight on "
        "the four timing and venting cells. Depths under 10 m and over 95 m are extrapolated.",
    )
    for at in np.flatnonzero(_DEPTHS % 50 == 0).tolist():
        run.record(
            f"average_{_DEPTHS[at]}m_as_published",
            curves["average"].row(at, named=True),
            paper["average"][at],
        )
        run.record(f"average_{_DEPTHS[at]}m", equal.row(at, named=True), paper["average"][at])


def _add_average_figure(
    page: Page, fit: MetaFit[Meta], average: pl.DataFrame, equal: pl.DataFrame, paper: list[float]
) -> None:
    figure, panels = figures.panels(2)
    share, n = fit.data["mortality"].to_numpy(), fit.data["n"].to_numpy()
    for panel, scale, axis in zip(panels, (logit, np.asarray), ("Logit of mortality", "Mortality")):
        panel.scatter(
            fit.data["depth_m"],
            scale(share),
            s=6 + n * share * (1 - share) / 2,
            color="grey",
            alpha=0.4,
            lw=0,
        )
        for at, (name, curve) in enumerate((("as_published", average), ("Equal weights", equal))):
            figures.band(
                panel,
                _DEPTHS,
                pl.DataFrame(
                    {end: scale(curve[end].to_numpy()) for end in ("estimate", "lower", "upper")}
                ),
                at,
                name,
            )
        panel.plot(
            _DEPTHS, scale(np.array(paper)), "x", ms=4, color="black", label="Paper's Table 4"
        )
        panel.set(xlabel=figures.label("depth_m"), ylabel=axis)
    panels[1].legend(loc="lower right")
    page.figure(
        figure,
        "Figure 3: the average model, with 95% intervals. A point's area grows with the "
        "estimate's precision.",
    )


def _add_group_figures(
    page: Page, fit: MetaFit[Meta], curves: dict[str, pl.DataFrame], paper: dict[str, list[float]]
) -> None:
    treatments = {
        f"{timing}, {venting}": _curve(
            fit, {"timing[immediate]": now, "venting[vented]": vented, _INTERACTION: now * vented}
        )
        for now, timing in enumerate(("delayed", "immediate"))
        for vented, venting in enumerate(("not vented", "vented"))
    }
    groups = {
        "Figure 4: timing and venting. The paper tabulates no values for it.": treatments,
        "Figure 5: seasons, as_published. Crosses are the paper's Table 4.": {
            name: curves[name] for name in _SEASONS
        },
        "Figure 6: sectors, as_published. Crosses are the paper's Table 4.": {
            name: curves[name] for name in ("commercial", "recreational")
        },
    }
    for caption, group in groups.items():
        figure, (panel,) = figures.panels()
        for at, (name, curve) in enumerate(group.items()):
            panel.plot(
                _DEPTHS, curve["estimate"], color=figures.colour(at), label=name.capitalize()
            )
            if name in paper:
                panel.plot(_DEPTHS, paper[name], "x", ms=3.5, color=figures.colour(at))
        panel.set(xlabel=figures.label("depth_m"), ylabel="Mortality", ylim=(0, 1))
        panel.legend(loc="upper left", ncols=2)
        page.figure(figure, caption)


def reproduce(run: Run) -> Page:
    store = snapper_store(run.folder / "store")
    fit = run.fit("all", model(), store)
    page = Page("Red snapper release mortality: Campbell et al. (2014) reproduced")
    page.text(
        "Campbell, Driggers, Sauls and Walter (2014), Fishery Bulletin 112:283–296, "
        "doi:10.7755/FB.112.4.5. The estimates are its Table 1, model-transcribed."
    )
    with gathered_warnings():  # the page states each of them
        recreational = run.fit(
            "recreational", model(sector=False), store, where="sector = 'recreational'"
        )
        nested = run.fit("study_level", model().replace(study_level=True), store)
        curves = _columns_of_table_4(fit)
        equal = fit.marginal(grid(depth_m=_DEPTHS, circle_hook=0.5))
        published = load_dataset("published_estimates").filter(source="Campbell et al. 2014")
        paper = {
            name: published.filter(pl.col("conditions").str.starts_with(name))["estimate"].to_list()
            for name in curves
        }
        _add_coefficients(run, page, fit, False)
        _add_coefficients(run, page, recreational, True)
        _add_table_4(run, page, curves, equal, paper)
        page.section("Figures 3 to 6")
        _add_average_figure(page, fit, curves["average"], equal, paper["average"])
        _add_group_figures(page, fit, curves, paper)
        errors = [by_name(one.summary())["sector[commercial]"]["se"] for one in (fit, nested)]
        run.record("commercial_se_with_study_level", errors[1])
        page.section("Where we differ from the paper")
        page.bullets(
            [
                "One of Table 1's 75 rows was illegible in the copy transcribed, and is not "
                "invented. That is why the coefficients differ a little from the paper's.",
                "Table 4's average weights the timing × venting interaction by 0.5. Equal "
                "weight on its four cells means 0.25, which at 50 m gives "
                f"{equal['estimate'][10]:.3f} in place of "
                f"{curves['average']['estimate'][10]:.3f}. The paper's weighting is labelled "
                "as_published; marginal() uses equal weights.",
                "The paper treats each row as its own study, so these fits ask for "
                "study_level=false. With a study level, which is the default, the SE of the "
                f"commercial effect rises from {errors[0]:.2f} to {errors[1]:.2f}, because that "
                "effect rests on one study.",
            ]
        )
        alerts.open_with_alerts(fit.internals, page)
        fit.internals.definition.describe(fit.internals, page)
    page.section("The data")
    add_data_account(fit.internals, page, observed=None, vessels=True)
    return page
