"""A page for checking each call by eye."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from matplotlib.figure import Figure

from discard_data.progress import Progress
from discard_data.remedies import Phrase
from discard_data.report import figures
from discard_data.report.gate import Gate
from discard_data.report.page import Page
from discard_data.telemetry.tracks import Study, Track

_BINS, _MOST_FISH, _MOST_NAMES = 350, 250, 12
_DEATH, _LIFE = figures.colour(1), figures.colour(2)


def _figure(track: Track, fate: Mapping[str, float | None], stations: list[str]) -> Figure:
    has_depths = np.isfinite(track.depth).any()
    figure = figures.Shown(figsize=(9, 3 if has_depths else 1.9))
    panels = figure.subplots(1 + has_depths, sharex=True, squeeze=False)[:, 0]
    figure.subplots_adjust(0.13, 0.16 if has_depths else 0.25, 0.99, 0.96, hspace=0.12)
    last = max(track.hours[-1], fate["time_h"] or 0, fate["time_end_h"] or 0, 1)
    bins = (track.hours / last * _BINS).astype(int)
    rows = pl.DataFrame(
        {"day": bins * last / _BINS / 24, "depth": track.depth, "station": track.station}
    )
    if has_depths:
        ranges = rows.filter(pl.col("depth").is_finite()).group_by("day")
        day, low, high = ranges.agg(low=pl.min("depth"), high=pl.max("depth"))
        gaps = np.full(len(day), np.nan)  # one broken line is far smaller than many
        x, y = (
            np.column_stack(parts).ravel() for parts in ((day, day, gaps), (low, high + 1e-3, gaps))
        )
        panels[0].plot(x, y, lw=1.3, color=figures.colour(0))
        panels[0].set(ylabel="Depth (m)", ylim=(1.05 * high.to_numpy().max() + 1, -1))
    visits = rows.select("day", "station").unique()
    seen, place = np.unique(visits["station"], return_inverse=True)
    panels[-1].plot(visits["day"], place, "|", ms=4, color="#555555")
    shown = slice(None, None, 1 + len(seen) // (_MOST_NAMES // 2 + 2))
    panels[-1].set_yticks(
        np.arange(len(seen))[shown], [stations[at][:16] for at in seen[shown]], fontsize=7
    )
    panels[-1].set(
        xlabel="Days from release", xlim=(-last / 2400, last / 23.5), ylim=(-0.7, len(seen) - 0.3)
    )
    for panel in panels if fate["time_h"] is not None else []:
        start = (fate["time_h"] or 0) / 24
        if fate["censoring"] == "right":
            panel.axvline(start, color=_LIFE, lw=1.5)
        else:
            panel.axvspan(
                start, (fate["time_end_h"] or 24 * start) / 24, color=_DEATH, alpha=0.35, lw=1.5
            )
    return figure


def fates_page(
    study: Study,
    fates: pl.DataFrame,
    tables: Mapping[str, pl.DataFrame],
    lead: str,
    notes: list[str],
    confidential: bool,
) -> Page:
    gate, stations = Gate(confidential), study.array.names
    gate.withhold_records(study.fish)
    gate.withhold("station", stations)
    page = Page("The fate of each tagged fish", simulated="data" in fates.columns, gate=gate)
    fates = fates.with_columns(fish="tag_id")
    if confidential:
        stations = [gate.text(name, "station") for name in stations]
        is_own = pl.col("called_by") == "analyst"
        fates = fates.with_columns(
            fish=pl.format("Row {}", pl.row_index() + 1),
            reason=pl.when(is_own).then(pl.lit("Your own call.")).otherwise("reason"),
        )
        naming = f"Each fish is named by its row of the fates. For tags, add {Phrase('open')}."
        notes = [*notes, naming]
    page.lead(lead)
    page.bullets(notes)
    for heading, table in tables.items():
        page.section(heading)
        page.table(table, f"{heading}.")
    ordered = fates.sort(
        ~pl.col("doubtful"),
        pl.col("detections") == 0,
        pl.col("fate") != "dead",
        maintain_order=True,
    )
    page.section("Fates")
    page.table(
        ordered.select("fish", "fate", "time_h", "time_end_h", "doubtful", "reason"),
        "The doubtful first.",
    )
    detected = ordered.filter(pl.col("detections") > 0)
    progress = Progress("drawing", min(detected.height, _MOST_FISH))
    with figures.styled(), page.chapter("Each fish"):
        page.text("Orange marks when a fish died, and green when it was last known to be alive.")
        if detected.height > _MOST_FISH:
            page.text(f"The first {_MOST_FISH} of {detected.height:,} fish are drawn.")
        for at, fate in enumerate(detected.head(_MOST_FISH).iter_rows(named=True)):
            page.section(
                f"{fate['fish']}: {fate['fate']}{', doubtful' if fate['doubtful'] else ''}"
            )
            page.figure(_figure(study.tracks[fate["tag_id"]], fate, stations), fate["reason"])
            progress.reach(at)
    return page
