"""What `lookup` returns."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from discard_data.arguments import with_explained_methods
from discard_data.datasets.taxonomy import names_of
from discard_data.errors import FitWarning, InputError, warn
from discard_data.files import PathLike
from discard_data.report.page import Page, as_text_table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from discard_data.fitting.fit import Fit
    from discard_data.prediction.source import Mortality


@with_explained_methods
@dataclass(frozen=True)
class Lookup:
    """The public record on one species. It is a source of mortality, as a fit is.

    Attributes:
        studies: a row for each study, gear and stage, with its deaths and a 95% interval.
        adopted: the rates that assessments adopted. They take no part in the prediction.
        predicted: for each stage and the `total`, the mean rate (`estimate`) and an interval for
            one fishery, with whom it was `borrowed_from`, and as a `prior`.
        lacking: the datasets that could not be downloaded.
    """

    species: str
    common_name: str | None
    studies: pl.DataFrame
    adopted: pl.DataFrame
    predicted: pl.DataFrame
    interval: float = 0.95
    notes: list[str] = field(default_factory=list)
    lacking: list[str] = field(default_factory=list)

    @property
    def title(self) -> str:
        return self.species + (f" ({self.common_name})" if self.common_name else "")

    @property
    def table(self) -> pl.DataFrame:
        """All three side by side. `kind` is study, adopted or predicted."""
        source = pl.concat_str("adopted_in", "fleet", "period", separator=", ", ignore_nulls=True)
        parts = {
            "study": self.studies.rename({"study": "source"}),
            "adopted": self.adopted.select("gear", "mortality", "read_from", source=source),
            "predicted": self.predicted.select(
                *("stage", "gear", "lower", "upper", "prior"),
                source="from " + pl.col("borrowed_from"),
                mortality="estimate",
            ),
        }
        rows = pl.concat([p.with_columns(kind=pl.lit(k)) for k, p in parts.items()], how="diagonal")
        return rows.select("kind", pl.exclude("kind"))

    def __str__(self) -> str:
        parts = [self.title]
        for heading, table in {
            "Studies": self.studies.drop("dataset"),
            "Adopted rates": self.adopted.drop("species", "common_name"),
            f"Predicted for a new fishery, with {100 * self.interval:g}% intervals": self.predicted,
        }.items():
            text = as_text_table(table.select(series.name for series in table if series.count()))
            parts.append(f"{heading}:\n{text}" if table.height else f"{heading}: none.")
        return "\n\n".join([*parts, "\n".join(self.notes)])

    def _predicted_at(self, stage: str | None) -> pl.DataFrame:
        if self.predicted.is_empty():
            raise InputError(
                f"There is no predicted rate for {self.species}. {' '.join(self.notes)}"
            )
        rows = self.predicted.filter(stage=stage) if stage else self.predicted.tail(1)
        if rows.is_empty():
            stages = " or ".join(self.predicted["stage"])
            raise InputError(f'No rate is predicted for "{stage}". The stage can be {stages}.')
        return rows

    def prior(self, stage: str) -> str:
        """For a study of that stage, as in ``priors={"mortality": found.prior("at_vessel")}``."""
        return str(self._predicted_at(stage)["prior"].item())

    def fit(self, stage: str | None = None) -> "Fit":
        """The prediction as a fit, to save or report. By default it has every stage predicted."""
        from discard_data.models.stated.model import Stated

        row = self._predicted_at(stage)
        rate = row.select("stage", "lower", "upper", mortality="estimate")
        fit = Stated(interval=self.interval).fit(rate)
        caution = (
            f"No fish of this fishery was studied: the rate is predicted for {self.species} on "
            f"{row['gear'].item()}, from studies of {row['borrowed_from'].item()}."
        )
        if self.lacking:
            caution += f" It lacks {', '.join(self.lacking)}, which could not be downloaded."
        fit.internals.data.species = names_of(self.species)
        fit.internals.data.notes += self.notes
        fit.internals.estimate.cautions.append(caution)
        warn(caution, FitWarning)
        return fit

    def mortality_source(self) -> "Mortality":
        return self.fit().mortality_source()

    def _page(self) -> Page:
        from discard_data.public_record.page import page_of

        return page_of(self.title, self.table, self.predicted, self.notes, self.interval)

    def report(self, path: PathLike) -> Path:
        """Write the tables and the forest plot as HTML."""
        return self._page().write(path)

    def plot(self) -> "Figure":
        """The forest plot, as matplotlib's."""
        figures = self._page().figures
        if not figures:
            raise InputError(f"There is no rate of {self.species} to plot.")
        return figures["forest"]

    def _repr_html_(self) -> str:
        return self._page().fragment()
