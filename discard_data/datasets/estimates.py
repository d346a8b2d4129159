"""One table of mortality estimates, from the catalogue and from a store."""

from collections.abc import Mapping

import duckdb
import polars as pl

from discard_data.datasets.downloads import NotAtHandError
from discard_data.datasets.entries import Entry, entries
from discard_data.datasets.loading import table_of
from discard_data.datasets.taxonomy import Taxon, gear_of, taxon_of
from discard_data.errors import InputError, warn
from discard_data.schema import table_schema
from discard_data.text import snake

MEANINGS = {
    "species": "Scientific name, where the name given is known",
    "common_name": "Common name",
    "genus": "Genus",
    "family": "Family",
    "gear": "Kind of gear",
    "stage": "at_vessel, post_release or total",
    "method": "How fates were seen",
    "follow_up_h": "How long the fish were watched (h)",
    "deaths": "Fish that died",
    "n": "Fish in the sample",
    "mortality": "deaths / n, or a published model's estimate",
    "lower": "Lower end of a published interval",
    "upper": "Upper end of a published interval",
    "conditions": "Which fish the estimate is of",
    "study": "The study",
    "dataset": "The catalogue's entry, or store",
    "not_pooled": "Why no predicted rate draws on it",
}
_NUMBERS = ("follow_up_h", "deaths", "n", "mortality", "lower", "upper")
_GIVEN = [name for name in MEANINGS if name not in ("common_name", "genus", "family", "dataset")]
STUDY_TABLES = ("outcomes", "survival", "meta_estimates")
_FURTHER = ("gear", "stage", "method", "study", "control", "vitality", "same_fish_as", "dataset")
_FISH = {"conditions": "'vitality ' || vitality", "study": "coalesce(study, dataset)"}
_BY_CLASS = "CASE WHEN vitality IS NOT NULL THEN 'of one vitality class' END"
_BY_TABLE: dict[str, dict[str, str]] = {
    "meta_estimates": {
        "follow_up_h": "held_h",
        "deaths": "coalesce(deaths, mortality * n)",
        "n": "n",
    },
    "outcomes": _FISH
    | {
        "follow_up_h": "held_h",
        "deaths": "coalesce(count, 1) * coalesce(deaths, dead, coalesce(n, 1) - alive)",
        "n": "coalesce(count, 1) * coalesce(n, coalesce(deaths, dead) + alive, 1)",
        "not_pooled": _BY_CLASS,
    },
    "survival": _FISH
    | {
        "stage": "coalesce(stage, 'post_release')",
        "follow_up_h": "median(time_h) FILTER (censoring = 'right') OVER same",
        "deaths": "coalesce(count, 1) * (censoring <> 'right')::INTEGER",
        "n": "coalesce(count, 1)",
        # Deaths over fish is a mortality only if few fish left the study while others still died.
        "not_pooled": f"coalesce({_BY_CLASS}, CASE WHEN quantile_cont(time_h, 0.1) FILTER "
        "(censoring = 'right') OVER same < quantile_cont(time_h, 0.9) FILTER (censoring <> "
        "'right') OVER same THEN 'fish left the study early' END)",
    },
}


def _padded(frame: pl.DataFrame, table: str) -> pl.DataFrame:
    """With a blank for each column that the SQL may name."""
    columns = table_schema(table).columns if table else {}
    numbers = {"count", *(name for name, c in columns.items() if c.sql_type != "VARCHAR")}
    absent = {*columns, *_FURTHER, "species", "count"} - set(frame.columns)
    return frame.with_columns(
        pl.col(pl.Enum, pl.Categorical).cast(pl.String),
        *(pl.lit(None, pl.Float64 if n in numbers else pl.String).alias(n) for n in sorted(absent)),
    )


def _selected(frame: pl.DataFrame, table: str, own: Mapping[str, str]) -> pl.DataFrame:
    plain = {name: name for name in ("species", "gear", "stage", "method", "study")}
    sql = plain | _BY_TABLE.get(table, {}) | dict(own)
    columns = ", ".join(
        f"({sql.get(name, 'NULL')})::{'DOUBLE' if name in _NUMBERS else 'VARCHAR'} AS {name}"
        for name in _GIVEN
    )
    query = (
        f"SELECT {columns}, dataset ILIKE '%simulated%' AS is_simulated FROM fish WHERE "
        "same_fish_as IS NULL AND lower(coalesce(control::VARCHAR, '0')) NOT IN ('1', '1.0', "
        f"'true', 'yes', 'control') AND ({own.get('where', 'true')}) "
        "WINDOW same AS (PARTITION BY species, gear, study, dataset, vitality)"
    )
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
        connection.register("fish", _padded(frame, table).to_arrow())
        try:
            rows = connection.sql(query).pl()
        except duckdb.Error as error:
            raise InputError(f"No estimates can be made of this {table}. {error}") from error
    simulated = pl.when("is_simulated").then(pl.lit("simulated"))
    rows = rows.with_columns(not_pooled=pl.coalesce(simulated, "not_pooled")).drop("is_simulated")
    if table == "survival" or (table == "outcomes" and not own):
        keys = [name for name in _GIVEN if name not in ("deaths", "n")]
        return rows.group_by(keys).agg(pl.col("deaths", "n").sum()).sort(keys).select(_GIVEN)
    return rows


def _of_entry(entry: Entry) -> pl.DataFrame:
    frame = table_of(entry)
    for name in ("species", "gear"):
        if name not in frame.columns:
            frame = frame.with_columns(pl.lit(getattr(entry, name)).alias(name))
    rows = _selected(frame, next(iter(entry.tables), ""), entry.estimates or {})
    study = pl.col("study").fill_null(entry.name)
    return rows.with_columns(study, dataset=pl.lit(entry.name))


def _finished(rows: pl.DataFrame) -> pl.DataFrame:
    choices = {"total": [], **table_schema("outcomes").columns["stage"].choices}
    stages = {word: name for name, others in choices.items() for word in (name, *others)}
    taxa = pl.DataFrame(
        [(name, *taxon_of(name)) for name in rows["species"].drop_nulls().unique()],
        schema=dict.fromkeys(("given", *Taxon._fields), pl.String),
        orient="row",
    )
    rows = rows.rename({"species": "given"}).join(taxa, "given", "left", maintain_order="left")
    rows = rows.with_columns(
        pl.col("gear").replace({g: gear_of(g) for g in rows["gear"].drop_nulls().unique()}),
        pl.col("stage").replace({s: stages.get(snake(s)) for s in set(rows["stage"]) - {None}}),
        mortality=pl.coalesce("mortality", pl.col("deaths") / pl.col("n")),
    )
    why_not = (
        pl.when(pl.col("n").is_null())
        .then(pl.lit("no count of fish"))
        .when(pl.col("stage").is_null() | (pl.col("stage") == "total"))
        .then(pl.lit("not of one stated stage"))
        .when((pl.col("stage") == "post_release") & (pl.col("follow_up_h") == 0))
        .then(pl.lit("misses later deaths"))
        .when(pl.col("gear").is_null())
        .then(pl.lit("no gear"))
    )
    return (
        rows.filter(pl.col("n").fill_null(1) > 0)
        .with_columns(pl.col("n").cast(pl.Int64), not_pooled=pl.coalesce("not_pooled", why_not))
        .select(list(MEANINGS))
    )


def estimates(stored: Mapping[str, pl.DataFrame] | None = None) -> tuple[pl.DataFrame, list[str]]:
    """With the entries that could not be downloaded, which are warned of.

    `stored` has a store's tables. Its copies of a study that the catalogue has do not count again.
    """
    parts, lacking = [], []
    for entry in (entry for entry in entries().values() if entry.estimates is not None):
        try:
            parts.append(_of_entry(entry))
        except NotAtHandError as error:
            lacking.append(entry.name)
            warn(f"The estimates lack {entry.name}. {error}")
    rows = _finished(pl.concat(parts))
    for table, frame in (stored or {}).items():
        study = pl.col("study").fill_null(f"your {table}")
        own = _finished(_selected(frame, table, {}).with_columns(study, dataset=pl.lit("store")))
        known = rows.filter(pl.col("dataset") != "store")
        is_copy = pl.col("species").is_null() & pl.col("study").is_in(known["study"].implode())
        own = own.filter(~is_copy).join(known, ["study", "species"], "anti", maintain_order="left")
        rows = pl.concat([rows, own])
    return rows, lacking
