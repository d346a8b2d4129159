"""Runs `analyse` on the files of random studies, beside a fit of each one's true model."""

import sys
import time
import traceback
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

import discard_data as dd
from benchmarks.plain.random_study import RandomStudy, random_study
from benchmarks.questions import written
from benchmarks.resumable import Row, results, seeds_of, with_error
from discard_data.cli.options import Format
from discard_data.cli.printing import show
from discard_data.errors import gathered_warnings
from discard_data.models.catalogue import build_model
from discard_data.progress import quiet

_LEAST_COVERED, _LEAST_COVERED_OF_A_KIND, _LEAST_ANSWERED, _WIDEST = 0.93, 0.9, 0.85, 1.3
_REPORT_EVERY = 7  # drawing one takes as long as the analysis, and moves no number
_UNWIDENED = {"checks": {"widening_level": 0}}  # the true model has no doubt to hold
_ENDS = ("estimate", "lower", "upper")


def _true_models_width(study: RandomStudy, store: Path, seed: int) -> float | None:
    if study.true_model is None:
        return None
    name, settings, options = study.true_model
    if options.get("method", build_model(name, settings).definition.methods[0]) == "nuts":
        options = options | {"chains": 2, "draws": 500, "target_accept": 0.9}
    try:
        fit = build_model(name, settings | _UNWIDENED).fit(store, seed=seed, **options)
        rate = fit.mortality(store, observer_error=True, **study.flags)
    except (dd.InputError, dd.FitError):
        return None
    return float(rate.select(pl.col("upper").clip(0, 1) - pl.col("lower").clip(0, 1)).item())


def analysed(study: RandomStudy, seed: int) -> Row:
    """With the exit status that the command would have: 1 is a traceback."""
    row: Row = {
        "kind": study.kind,
        "truth": study.mortality,
        **dict.fromkeys((*_ENDS, "true_width")),
    }
    with TemporaryDirectory() as folder, gathered_warnings(), quiet():
        out = Path(folder, "answer")
        try:
            files, report = written(study.tables, Path(folder)), seed % _REPORT_EVERY == 0
            start = time.monotonic()
            found = dd.analyse(files, out=out, seed=seed, report=report, **study.flags)
            row["seconds"] = time.monotonic() - start
        except dd.DiscardDataError as error:
            return row | {"exit": 2, "cause": str(error)}
        except Exception:
            return row | {"exit": 1, "cause": traceback.format_exc()}
        row |= pl.read_csv(out / "mortality.csv").select(_ENDS).row(0, named=True)
        row |= {"true_width": _true_models_width(study, out / "store", seed)}
    steps = found.steps["step"].to_list()
    row["widened"] = [one.name for one in found.fit.internals.estimate.widenings]
    return row | {"exit": 0 if found.ok else 3, "cause": " ".join(found.causes), "steps": steps}


def _random(seed: int) -> Row:
    return analysed(random_study(seed), seed)


def summary(rows: pl.DataFrame, kind: str) -> Row:
    answered = rows.filter(exit=0).with_columns(width=pl.col("upper") - pl.col("lower"))
    covers = answered["truth"].is_between(answered["lower"], answered["upper"])
    ratio = (answered["width"] / answered["true_width"]).median()
    meets = covers.sum() >= _LEAST_COVERED_OF_A_KIND * answered.height
    if kind == "all":
        meets = (
            covers.sum() >= _LEAST_COVERED * answered.height
            and answered.height >= _LEAST_ANSWERED * rows.height
            and isinstance(ratio, float)
            and ratio < _WIDEST
        )
    return {
        "studies": kind,
        "count": rows.height,
        "exit_0": with_error(rows["exit"] == 0),
        **{f"exit_{status}": (rows["exit"] == status).sum() for status in (3, 2)},
        "tracebacks": (rows["exit"] == 1).sum(),
        "coverage": with_error(covers),
        "bias": (answered["estimate"] - answered["truth"]).mean(),
        "width": answered["width"].median(),
        "true_models_width": answered["true_width"].median(),
        "width_ratio": ratio,
        "meets": bool(meets and 1 not in rows["exit"]),
        "data": "simulated",
    }


def studied(count: int, seed: int) -> pl.DataFrame:
    return results("whole path", _random, seeds_of(seed, count))


def main(count: int, seed: int) -> None:
    rows = studied(count, seed)
    kinds = rows.sort("kind").partition_by("kind")
    table = pl.DataFrame([summary(rows, "all"), *(summary(own, own["kind"][0]) for own in kinds)])
    table.write_csv("build/whole_path.csv")
    show(table, Format.table)
    if not table["meets"].all():
        sys.exit("The whole path falls short.")


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
