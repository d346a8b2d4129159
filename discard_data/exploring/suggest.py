"""Which models a store's tables can support, and the command for each."""

from collections.abc import Iterable
from dataclasses import replace

import polars as pl

from discard_data.arguments import explained
from discard_data.errors import InputError
from discard_data.files import PathLike
from discard_data.fitting.settings import formula_parts
from discard_data.models.catalogue import model_class
from discard_data.models.joint.settings import SOURCES
from discard_data.models.shared.tagging import RECAPTURED
from discard_data.prediction.estimand import is_control, stages_in
from discard_data.remedies import Option, fit_command
from discard_data.schema import TABLES
from discard_data.store.columns import levels_of
from discard_data.store.store import Store, read_tables
from discard_data.store.tables import Tables, filter_rows
from discard_data.store.views import literal
from discard_data.text import fold, listed

_COVARIATES = ("vitality", "depth_m", "sst_c")
_MOST_BLANKS = 0.1
_WITHIN_A_TRIP = ("cage", "tank", "haul", "tow")
_GROUPINGS = ("cage", "tank", "haul", "tow", "set", "trip_id", "trip")
_BASELINE = "a baseline survival that you state, and that the covariates do not change reporting"
# What each model reads, and what it assumes.
_MODELS = {
    "dead-or-alive": (
        ("outcomes",),
        "that the fish were watched until deaths ceased, and that holding them killed none unless "
        "there are controls",
    ),
    "survival-mixture": (
        ("survival",),
        "that deaths level off within the study, and that captivity kills none",
    ),
    "relative-risk": (
        ("tag_releases", "tag_recaptures"),
        f"{_BASELINE}; that recapture is rare, and the fish compared meet the same effort",
    ),
    "tag-return": (
        ("tag_releases", "tag_recaptures"),
        f"{_BASELINE}; that effort, or the encounter formula, explains when tags come back",
    ),
    "capture-history": (
        ("tag_releases", "tag_recaptures"),
        "that length changes a fish's staying but not its recapture, and that recapture is steady",
    ),
    "meta": (("meta_estimates",), "that the studies are like your fishery, and share no bias"),
    "joint": ((), "that all sources share one curve of survival, and all methods see it alike"),
}


def _varying(
    rows: pl.DataFrame, names: Iterable[str], least: int = 2, blanks: float = 0
) -> list[str]:
    """The columns with several values, which no more than a share of `blanks` lack."""
    return [
        n
        for n in names
        if n in rows.columns
        and rows[n].null_count() <= blanks * rows.height
        and rows[n].drop_nulls().n_unique() >= least
    ]


def _is_nested(rows: pl.DataFrame, inner: str, outer: str) -> bool:
    """Whether the labels of `inner` start again in each `outer`, or each lies within one."""
    pairs, outers = rows.n_unique([inner, outer]), rows[outer].n_unique()
    return pairs > outers and (pairs == rows[inner].n_unique() or inner in _WITHIN_A_TRIP)


def _random_terms(rows: pl.DataFrame, most: int | None) -> list[str]:
    """Every level of the study. A model that takes only one gets the widest."""
    columns = [
        column
        for column in _varying(rows, _GROUPINGS, 2)
        if rows[column].n_unique() < rows.height or "n" in rows.columns
    ]
    terms: dict[str, int] = {}
    for column in sorted(columns, key=lambda name: (name in _WITHIN_A_TRIP, rows[name].n_unique())):
        outer = [
            other
            for other in columns
            if other != column and other in terms and _is_nested(rows, column, other)
        ]
        is_reused = outer and rows.n_unique([column, outer[-1]]) > rows[column].n_unique()
        names = [outer[-1], column] if is_reused else [column]
        count = rows.n_unique(names)
        if (
            count >= 5
            and count not in terms.values()
            and (count < rows.height or "n" in rows.columns)
        ):
            terms[":".join(names)] = count
    return [f"(1 | {name})" for name in list(terms)[:most]]


def _counts_of_the_dead(name: str, rows: pl.DataFrame) -> list[str]:
    rows, stages = rows.filter(~is_control(rows)), stages_in(rows).filter(~is_control(rows))
    early = rows.filter(stages == "at_vessel")
    has_both = name == "dead-or-alive" and 0 < early.height < rows.height
    later = rows.filter(stages != "at_vessel") if has_both else rows
    groups = (
        [] if name == "meta" else _random_terms(later, 1 if name == "survival-mixture" else None)
    )
    terms = _varying(later, _COVARIATES, blanks=_MOST_BLANKS)
    terms = ["vitality"] if "vitality" in terms else terms
    words = ["--formula", "~ " + " + ".join([*(terms or ["1"]), *groups])]
    if has_both and (own := _varying(early, [n for n in _COVARIATES if n != "vitality"])):
        words += ["--formula", "at_vessel=~ " + " + ".join(own + _random_terms(early, None))]
    if any(later[term].has_nulls() for term in terms):
        words += ["--set", "missing=drop"]
    return [*words, "--method", "nuts"] if groups and name == "survival-mixture" else words


def _liveliest(tables: Tables) -> str:
    """The vitality whose tags come back most often: words have no order of their own."""
    releases = tables.require("tag_releases")
    if releases["vitality"].dtype.is_numeric():
        return levels_of(releases["vitality"])[0]
    shares = releases.select("vitality", back=RECAPTURED.of(tables, releases).values)
    ranked = shares.group_by("vitality").agg(share=pl.col("back").sum() / (pl.len() + 20))
    return str(ranked.sort("share", "vitality")["vitality"][-1])


def _tag_returns(name: str, tables: Tables) -> list[str]:
    releases = tables.require("tag_releases")
    terms, has_cells = _varying(releases, _COVARIATES), bool(_varying(releases, ["cell"]))
    if not terms:
        raise InputError(
            "No release has a varying depth_m, sst_c or vitality throughout, and tag returns only "
            "compare fish."
        )
    best = {
        term: releases[term].quantile(0.05) if term != "vitality" else _liveliest(tables)
        for term in terms
    }
    references = [
        word for term, value in best.items() for word in ("--reference", f"{term}={fold(value)}")
    ]
    if name == "relative-risk":
        groups = (["strata(cell)"] if has_cells else []) + [
            f"cluster({c})" for c in _varying(releases, ["trip_id"], 15)
        ]
        return ["--formula", "~ " + " + ".join(terms + groups), *references]
    words = ["--formula", "~ " + " + ".join(terms), *references]
    if tables.get("effort") is None:
        words += ["--formula", f"encounter=~ {'cell + ' if has_cells else ''}(1 | period)"]
    unmeasured = "length_mm" in releases.columns and releases["length_mm"].null_count()
    return words + (
        ["--set", "missing_length=mean"]
        if unmeasured and tables.get("selectivity") is not None
        else []
    )


def _capture_histories(tables: Tables) -> list[str]:
    if not tables.require("tag_recaptures")["tag_id"].is_duplicated().any():
        raise InputError("No fish was recaptured twice.")
    if "length_mm" not in tables.require("tag_releases").columns:
        raise InputError(
            "The releases have no length_mm, without which a death cannot be told from a missed "
            "capture."
        )
    return []


def _joint(tables: Tables) -> list[str]:
    present = [rows for table in SOURCES.values() if (rows := tables.get(table)) is not None]
    if len(present) < 2:
        raise InputError(f"The store has fewer than two of {listed(SOURCES.values())}.")
    shared = [n for n in _COVARIATES if all(_varying(rows, [n], 1) for rows in present)]
    varying = [n for n in shared if any(_varying(rows, [n]) for rows in present)]
    return ["--formula", "~ " + " + ".join(varying or ["1"])]


def _options(name: str, tables: Tables) -> list[str]:
    if name == "joint":
        return _joint(tables)
    needed = _MODELS[name][0]
    if lacking := [table for table in needed if tables.get(table) is None]:
        raise InputError(f"The store has no {' or '.join(lacking)}.")
    main = tables.require(needed[0])
    species = levels_of(main["species"]) if "species" in main.columns else []
    where = f"species = {literal(species[0])}" if len(species) > 1 else None
    tables = replace(tables, frames=tables.frames | {needed[0]: filter_rows(main, where)})
    if name == "capture-history":
        words = _capture_histories(tables)
    elif needed[0] == "tag_releases":
        words = _tag_returns(name, tables)
    else:
        words = _counts_of_the_dead(name, tables.require(needed[0]))
    return words + (["--where", where] if where else [])


@explained
def suggest(store: Store | PathLike) -> pl.DataFrame:
    """A row per model: whether it is `possible`, what it `assumes` and a `command`, or `why_not`.

    The commands, in the caller's language, are starting points with the covariates of every row.
    """
    store = store if isinstance(store, Store) else Store(store)
    tables = read_tables(store, [name for name in TABLES if name != "observer"])
    rows: list[tuple[object, ...]] = []
    for name, (_, assumes) in _MODELS.items():
        try:
            words, part = _options(name, tables), formula_parts(model_class(name))[0]
            options = [Option(flag[2:], value) for flag, value in zip(words[::2], words[1::2])]
            rows.append(
                (name, True, assumes, fit_command(name, part, str(store.path), options), None)
            )
        except InputError as error:
            rows.append((name, False, None, None, str(error)))
    schema = {"model": pl.String, "possible": pl.Boolean} | dict.fromkeys(
        ("assumes", "command", "why_not"), pl.String
    )
    return pl.DataFrame(rows, schema=schema, orient="row")
