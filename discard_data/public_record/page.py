"""A species' studies, adopted rates and predicted rates, on one page."""

import polars as pl

from discard_data.report import figures
from discard_data.report.page import Page

_WHEN = {"at_vessel": "at the vessel", "post_release": "after release", "total": "both stages"}


def _add_forest(page: Page, table: pl.DataFrame) -> None:
    when = pl.col("stage").replace(_WHEN)
    rows = table.with_columns(
        estimate="mortality",
        label=pl.concat_str("source", "gear", "conditions", separator=" · ", ignore_nulls=True),
        group=pl.when(kind="study")
        .then("Study, " + when.fill_null("stage unstated"))
        .otherwise(pl.col("kind").str.to_titlecase()),
    ).with_columns(
        label=pl.when(kind="predicted").then(when + ", " + pl.col("source")).otherwise("label")
    )
    rows = pl.concat([rows.filter(kind=kind) for kind in ("predicted", "adopted", "study")])
    figure = figures.forest(rows["label"].to_list(), rows, "Mortality", rows["group"].to_list())
    figure.set_figheight(figure.get_figheight() + 0.3)
    figure.axes[0].set_xlim(-0.01, 1.01)
    caption = (
        "A study's interval is of its own fish. A predicted one is for a fishery not yet studied."
    )
    page.figure(figure, caption, "forest")


def page_of(
    title: str, table: pl.DataFrame, predicted: pl.DataFrame, notes: list[str], interval: float
) -> Page:
    page = Page(f"Discard mortality of {title}: the public record")
    with figures.styled(), page.chapter("The answer"):
        if predicted.is_empty():
            page.lead("The studies at hand predict no rate.")
        else:
            row = predicted.row(-1, named=True)
            page.lead(
                f"On {row['gear']}, the predicted mortality ({_WHEN[row['stage']]}) is "
                f"{row['estimate']:.2f}, from studies of {row['borrowed_from']}. In one fishery it "
                f"may be {row['lower']:.2f} to {row['upper']:.2f} ({100 * interval:g}% interval)."
            )
            page.table(predicted, "Predicted rates. The estimate is the mean over fisheries.")
        page.bullets(notes)
        if table.height:
            _add_forest(page, table)
    for kind, heading, caption in (
        ("adopted", "Adopted rates", "Decisions, not measurements. Model-transcribed."),
        ("study", "Studies", "Each with a 95% interval, unless its conditions say otherwise."),
    ):
        rows = table.filter(kind=kind).drop("kind")
        if rows.height:
            page.section(heading)
            page.table(rows.select(s.name for s in rows if s.count()), caption)
    page.section("Methods")
    page.text(
        "Each stage has a binomial model, whose logit has normal effects of gear, family, genus, "
        "species, study, and the species in a study. The prediction is for a new study. "
        "The stages are combined as 1 - (1 - at-vessel) * (1 - post-release). Sharks are never "
        "pooled with bony fish, nor adopted rates with anything."
    )
    return page
