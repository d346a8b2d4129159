"""What runs of Stock Synthesis did with a discard mortality, for a review panel."""

import polars as pl

from discard_data.report import figures
from discard_data.report.page import Page

_AXES = {
    "dead_discards_thousands": "Dead discards (thousands of fish)",
    "spawning_output": "Spawning output",
    "f": "F",
}
_MOST_NAMED, _MOST_FLEETS = 6, 12


def _sentence(row: dict[str, object], first: str) -> str:
    names = {"dead_discards": "dead discards", "spawning_output": "spawning output", "f": "F"}
    changes = {words: row[f"{name}_change_percent"] for name, words in names.items()}
    said = ", ".join(
        f"{words} by {value:+.1f}%" for words, value in changes.items() if value is not None
    )
    return f"In {row['year']}, {row['run']} differs from {first} in {said}."


def _add_changes(page: Page, changes: pl.DataFrame, last: pl.DataFrame) -> None:
    figure, panels = figures.panels(len(_AXES))
    for at, rows in enumerate(changes.partition_by("run")):
        is_named = not rows["run"][0].startswith("draw-") and at < _MOST_NAMED
        colour, order = (figures.colour(at), 3) if is_named else ("#c3cad1", 2)
        for panel, name in zip(panels, _AXES):
            label = rows["run"][0] if is_named and panel is panels[0] else None
            panel.plot(rows["year"], rows[name], color=colour, zorder=order, label=label, lw=1.2)
    forecast = changes.filter("forecast")["year"].to_numpy()
    for panel, label in zip(panels, _AXES.values()):
        panel.set(xlabel="Year", ylabel=label, ylim=(0, None))
        if forecast.size:
            panel.axvspan(forecast.min() - 0.5, forecast.max(), color="#f0f2f4", lw=0, zorder=0)
    figure.legend(loc="outside lower center", ncols=_MOST_NAMED)
    caption = "Spawning output and F are in the model's units. Shading is the forecast."
    page.figure(figure, caption, "changes")
    page.table(last, "The last year of data.")


def _add_rates(page: Page, table: pl.DataFrame) -> None:
    first = table.filter(pl.col("run") == pl.first("run")) if "run" in table.columns else table
    fleets = first.filter(~pl.col("forecast")).partition_by("fleet")[:_MOST_FLEETS]
    figure, panels = figures.panels(len(fleets), height=2.3, across=4 if len(fleets) == 4 else 3)
    for panel, rows in zip(panels, fleets):
        named = panel is panels[0]
        panel.plot(
            rows["year"],
            rows["applied"],
            "o",
            ms=3,
            color=figures.colour(0),
            label="Applied" if named else None,
        )
        for at, (name, label) in enumerate({"control": "Control file", "fit": "Fit"}.items(), 1):
            if name in rows.columns:
                panel.plot(
                    rows["year"],
                    rows[name],
                    "-" * at,
                    lw=1,
                    color=figures.colour(at),
                    label=label if named else None,
                )
        panel.set(xlabel="Year", ylabel="Discard mortality", ylim=(-0.03, 1.03))
        figures.title(panel, rows["fleet"][0])
    figure.legend(loc="outside lower center", ncols=3)
    page.figure(figure, "The applied rate is dead discards over discards, in numbers.", "rates")


def check_page(
    lead: str,
    causes: list[str],
    compared: list[str],
    table: pl.DataFrame,
    summary: pl.DataFrame,
    changes: pl.DataFrame | None,
    last: pl.DataFrame | None,
) -> Page:
    page = Page("Discard mortality in Stock Synthesis")
    page.lead(lead)
    for cause in causes:
        page.alert(cause)
    page.bullets(compared)
    with figures.styled():
        if changes is not None and last is not None:
            page.section("What the change did")
            page.bullets(
                _sentence(row, changes["run"][0]) for row in last[1:_MOST_NAMED].to_dicts()
            )
            _add_changes(page, changes, last)
        page.section("The rates applied")
        _add_rates(page, table)
        page.table(
            summary, "Means over years with the same stated rates. A forecast is not judged."
        )
    return page
