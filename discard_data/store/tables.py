"""Tables held in memory: what a model reads, from a store or from a simulator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import duckdb
import polars as pl

from discard_data.errors import InputError
from discard_data.ingest.as_read import AsRead
from discard_data.ingest.roles import by_stored_name
from discard_data.remedies import Option, Phrase
from discard_data.store import views
from discard_data.store.calendar import names_in, with_calendar
from discard_data.validation.findings import Findings

SIMULATED = "simulated"
Parameters = Sequence[object] | Mapping[str, object] | None


def run_query(
    connection: duckdb.DuckDBPyConnection, query: str, parameters: Parameters = None
) -> pl.DataFrame:
    try:
        rows = connection.sql(query, params=parameters)
        if rows is None:
            return pl.DataFrame()
        if any("INTERVAL" in str(kind) for kind in rows.types):  # polars has no such type
            columns = [
                f"#{at}{'::VARCHAR' if 'INTERVAL' in str(kind) else ''} AS {views.quote(name)}"
                for at, (name, kind) in enumerate(zip(rows.columns, rows.types), start=1)
            ]
            rows = rows.project(", ".join(columns))
        return rows.pl()
    except duckdb.IOException:
        raise
    except (duckdb.Error, pl.exceptions.ComputeError) as error:
        raise InputError(f"The SQL failed. {error}") from error


def filter_rows(frame: pl.DataFrame, where: str | None) -> pl.DataFrame:
    """The rows for which an SQL condition is true, with their types and order unchanged."""
    if where is None:
        return frame
    dated = with_calendar(frame, names_in(where))
    with views.scratch_connection() as connection:
        try:
            rows = connection.from_arrow(plain(dated).with_row_index("_position").to_arrow())
            kept = rows.filter(where).project("_position").pl().to_series()
        except duckdb.Error as error:
            raise InputError(f'The condition "{where}" failed. {error}') from error
    return frame[kept.sort()]


def plain(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(pl.col(pl.Enum, pl.Categorical).cast(pl.String))


def is_simulated(frame: pl.DataFrame) -> bool:
    if "dataset" not in frame.columns:
        return False
    labels = frame["dataset"].drop_nulls().unique().cast(pl.String)
    return any(SIMULATED in label.lower() for label in labels)


@dataclass
class Tables:
    """Frames by table name. Those from a store carry _file and _line, to name rows in messages."""

    frames: dict[str, pl.DataFrame]
    findings: Findings = field(default_factory=Findings)
    set_aside: dict[str, pl.DataFrame] = field(default_factory=dict)
    as_read: dict[str, AsRead] = field(default_factory=dict)
    # What was decided in reading a source that no import has reported on.
    notes: list[str] = field(default_factory=list)

    @property
    def roles(self) -> dict[str, str]:
        return {name: role for own in self.as_read.values() for name, role in own.roles.items()}

    def headers(self, name: str) -> dict[str, str]:
        """The user's header for each of a table's columns."""
        known = self.as_read.get(name, AsRead(name)).headers
        return {c: known.get(c, c) for c in self.frames[name].columns if not c.startswith("_")}

    def with_roles(self, stated: Mapping[str, str]) -> "Tables":
        """Laid over those that the imports gave."""
        as_read = {name: self.as_read.get(name, AsRead(name)) for name in self.frames}
        return replace(
            self,
            as_read={
                name: replace(own, roles=own.roles | by_stored_name(stated, self.headers(name)))
                for name, own in as_read.items()
            },
        )

    def get(self, name: str) -> pl.DataFrame | None:
        frame = self.frames.get(name)
        if frame is None or frame.is_empty():
            return None
        if "_row" in frame.columns:
            return frame
        return frame.with_row_index("_row").with_columns(
            _import=pl.lit(1, pl.Int32), _line=pl.col("_row") + 1, _file=pl.lit(name)
        )

    def require(self, name: str) -> pl.DataFrame:
        frame = self.get(name)
        if frame is None:
            raise InputError(
                f"The store has no rows in {name}. Add them with: {Phrase('import', name)}"
            )
        return frame

    def linked_recaptures(self) -> pl.DataFrame:
        """Recaptures, each with the release_import and release_row of its release."""
        recaptures = self.require("tag_recaptures")
        with views.scratch_connection() as connection:
            for name, rows in (("releases", self.require("tag_releases")), ("found", recaptures)):
                named = (
                    pl.col("release_id")
                    if "release_id" in rows.columns
                    else pl.lit(None, pl.String)
                )
                keys = rows.select("tag_id", "date", "_import", "_row", release_id=named)
                connection.register(name, plain(keys).to_arrow())
            links = connection.sql(views.tag_links("releases", "found")).pl().drop("release_date")
        linked = recaptures.join(links, on=["_import", "_row"], how="left", maintain_order="left")
        at_fault = linked.filter(pl.col("release_row").is_null())
        if at_fault.height:
            orphan = at_fault.row(0, named=True)
            raise InputError(
                f"{orphan['_file']}, row {orphan['_line']}: the recapture of {orphan['tag_id']} "
                "has no release. Import its release, or import the recaptures again with "
                f"{Option('replace')} {Option('set-aside')}."
            )
        return linked
