"""Whether a year's dead discards are covered, with subsampled hauls and uneven observer cover."""

import sys

import polars as pl

import discard_data as dd
from benchmarks.plain.hauls import fishery
from benchmarks.resumable import Row, results, seeds_of, with_error
from discard_data.cli.options import Format
from discard_data.cli.printing import show
from discard_data.errors import gathered_warnings
from discard_data.progress import quiet
from discard_data.store.tables import Tables

_LEAST_COVERAGE = 0.9


def last_year(seed: int) -> Row:
    played, row = fishery(seed), {}
    with gathered_warnings(), quiet():
        model = dd.DeadOrAlive(formula="~ depth_m + length_mm")
        fit = model.fit(Tables({"outcomes": played.study}), method="ml", draws=400, seed=seed)
        for unit, totals in played.totals.items():
            tables, truth = Tables({"discard_totals": totals}), played.dead[unit][-1]
            dead = dd.dead_discards(fit, played.observed, tables, by="year", uncovered="borrow")
            found = dead.row(-1, named=True)
            row[unit] = {
                "covers": found["lower"] <= truth <= found["upper"],
                "bias": found["estimate"] / truth - 1,
                "width": (found["upper"] - found["lower"]) / truth,
                "borrowed": found["strata_borrowed"],
            }
    return row


def main(count: int, seed: int) -> None:
    rows = results("removals", last_year, seeds_of(seed, count))
    by_unit = {unit: rows[unit].struct.unnest() for unit in ("fish", "t")}
    table = pl.DataFrame(
        {"unit": unit, "fisheries": own.height, "coverage": with_error(own["covers"])}
        | own.select(pl.col("bias", "width", "borrowed").mean()).row(0, named=True)
        | {"data": "simulated"}
        for unit, own in by_unit.items()
    )
    show(table, Format.table)
    if any(own["covers"].sum() < _LEAST_COVERAGE * count for own in by_unit.values()):
        sys.exit("The intervals cover too seldom.")


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
