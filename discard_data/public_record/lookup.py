"""From a species' name to what was measured, what was adopted, and a rate to start from."""

import difflib

import polars as pl
from scipy.special import betaincinv

from discard_data.arguments import explained
from discard_data.datasets import taxonomy
from discard_data.datasets.entries import entries
from discard_data.datasets.estimates import estimates
from discard_data.datasets.loading import load_dataset
from discard_data.datasets.taxonomy import Taxon
from discard_data.errors import InputError
from discard_data.files import PathLike
from discard_data.prediction.summaries import tails
from discard_data.public_record.predicting import COLUMNS, poolable, predicted, usual_gear
from discard_data.public_record.result import Lookup
from discard_data.remedies import Option, worded
from discard_data.store.querying import studies_in
from discard_data.store.store import Store
from discard_data.text import choose_from, counted, listed

# How alike two epithets of one genus are, if one is the other misspelt.
_MISSPELT = 0.78


def _identified(name: str, family: str | None, studied: list[str]) -> Taxon:
    taxon = taxonomy.taxon_of(name)
    if family is not None:
        family, kinds = family.strip().capitalize(), taxonomy.kinds_by_family()
        if family not in kinds:
            raise InputError(f'No family "{family}" is known here. {choose_from(family, kinds)}')
        if taxon.family not in (None, family):
            raise InputError(f"{taxon.species} is of {taxon.family} here. Drop {Option('family')}.")
        genus = taxon.genus or taxon.species.partition(" ")[0]
        return taxon._replace(genus=genus, family=family, kind=kinds[family])
    if taxon.common_name or taxon.species in studied:
        return taxon
    nearest, epithet = taxonomy.nearest_names(name, studied), taxon.species.partition(" ")[2]
    epithets = [other.partition(" ")[2] for other in nearest if other.startswith(f"{taxon.genus} ")]
    if taxon.genus and not difflib.get_close_matches(epithet, epithets, cutoff=_MISSPELT):
        return taxon
    guess = (
        "Did you mean " + " or ".join(f'"{other}"' for other in nearest) + "? " if nearest else ""
    )
    raise InputError(
        f'"{name}" is no species that is known here. {guess}For another, give its scientific name, '
        f"with {Option('family')} if that is how it is spelt."
    )


def _by_study(rows: pl.DataFrame) -> pl.DataFrame:
    keys = ["study", "gear", "stage", "method", "follow_up_h", "dataset", "not_pooled"]
    is_apart = pl.col("n").is_null() | pl.col("not_pooled").str.contains("vitality")
    conditions = pl.col("conditions").drop_nulls()
    table = (
        rows.group_by(*keys, pl.when(is_apart).then("conditions").alias("_"), maintain_order=True)
        .agg(
            pl.when(pl.col("n").count() > 0).then(pl.col("deaths", "n").sum()),
            pl.col("mortality", "lower", "upper").first(),
            conditions=pl.when(conditions.n_unique() == 1).then(conditions.first()),
        )
        .sort("stage", "gear", "study", nulls_last=True, maintain_order=True)
    )
    dead, alive = table["deaths"].to_numpy(), (table["n"] - table["deaths"]).to_numpy()
    ends = {
        name: pl.coalesce(
            name, pl.Series(betaincinv(dead + 0.5, alive + 0.5, tail), nan_to_null=True)
        )
        for name, tail in zip(("lower", "upper"), tails(0.95))
    }
    return table.with_columns(
        mortality=pl.coalesce(pl.col("deaths") / pl.col("n"), "mortality"), **ends
    ).select(
        *keys[:5],
        pl.col("deaths").round(1),
        "n",
        "mortality",
        pl.col("lower").clip(upper_bound="mortality"),  # Jeffreys' never reaches 0 or 1
        pl.col("upper").clip(lower_bound="mortality"),
        "conditions",
        *keys[5:],
    )


def _gear(name: str, studied: pl.Series) -> str:
    gear, known = taxonomy.gear_of(name), sorted({*taxonomy.known_gears(), *studied.drop_nulls()})
    if gear not in known:
        raise InputError(f'There is no gear "{name}". {choose_from(gear, known)}')
    return gear


@explained
def lookup(
    species: str,
    *,
    gear: str | None = None,
    family: str | None = None,
    store: Store | PathLike | None = None,
    interval: float = 0.95,
) -> Lookup:
    """The published studies and adopted rates of a species, and the rate that they predict.

    Args:
        species: a scientific or a common name. It need not have been studied.
        gear: by default every gear is shown, and the rate is predicted for the most studied.
        family: for a species whose genus is not known here.
        store: your own studies, to stand among the others.

    >>> found = lookup("red snapper")
    >>> found.predicted["borrowed_from"].to_list()
    ['this species']
    """
    tails(interval)
    mine = store if isinstance(store, Store | None) else Store(store)
    rows, lacking = estimates(studies_in(mine.path) if mine else None)
    taxon = _identified(species, family, rows["species"].drop_nulls().unique().to_list())
    is_it = pl.col("species") == taxon.species
    rows = rows.with_columns(
        pl.when(is_it).then(pl.lit(getattr(taxon, name), pl.String)).otherwise(name).alias(name)
        for name in ("genus", "family")
    )
    own, adopted, pool = (
        rows.filter(is_it),
        load_dataset("adopted_rates").filter(is_it),
        poolable(rows, taxon.kind),
    )
    notes = [f"It lacks {listed(lacking)}, which could not be downloaded."] if lacking else []
    if gear is None:
        chosen = usual_gear(pool, taxon)
        if chosen:
            notes.append(f"The prediction is for {chosen}, the most studied. See {Option('gear')}.")
    else:
        chosen = _gear(gear, rows["gear"])
        is_other = (pl.col("gear") != chosen).fill_null(False)
        others = pl.concat([own.select("gear"), adopted.select("gear")]).filter(is_other)["gear"]
        if others.len():
            notes.append(
                f"Not shown: {counted(others.len(), 'rate')} of {listed(others.unique().sort())}."
            )
        own, adopted = own.filter(~is_other), adopted.filter(~is_other)
    table = pl.DataFrame(schema=COLUMNS)
    if chosen and usual_gear(pool, taxon):
        table, remarks = predicted(pool, taxon, chosen, interval)
        notes += remarks
    elif taxon.family is None:
        notes.append(f"No rate is predicted without the species' family. Add {Option('family')}.")
    else:
        notes.append(
            f"No rate is predicted: no study of {taxon.family} can be pooled, and too few families "
            f"of {taxon.kind} have one. Sharks and bony fish are never predicted from each other."
        )
    for name in own["dataset"].unique().sort():
        if name in entries():
            notes += [
                f"{name}: {' '.join([entries()[name].citation + '.', *entries()[name].notes])}"
            ]
    return Lookup(
        taxon.species,
        taxon.common_name,
        _by_study(own),
        adopted,
        table,
        interval,
        list(map(worded, notes)),
        lacking,
    )
