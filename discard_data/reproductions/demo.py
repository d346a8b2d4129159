"""A first run: the main job from files to a report, and a meta-analysis of real data."""

from pathlib import Path
from typing import Any

import discard_data as dd
from discard_data.files import PathLike, csv_text, new_folder, write_file
from discard_data.progress import say
from discard_data.reproductions import campbell2014, reproduce
from discard_data.reproductions.shared import Outcome

_FORMULAS = {
    "depth_and_sst": "~ threshold(depth_m) + threshold(sst_c)",
    "depth": "~ threshold(depth_m)",
    "constant": "~ 1",
}
_STUDY_SEED = 2


def _simulated_job(folder: Path, options: dict[str, Any]) -> Outcome:
    say("Importing a simulated tagging study.")
    store = dd.Store(folder / "store")
    study = dd.TagReturn(survival=_FORMULAS["depth_and_sst"]).simulate(seed=_STUDY_SEED, fish=4000)
    for table, rows in study.tables.items():
        say(
            str(
                store.add(
                    table, write_file(folder / "simulated_files" / f"{table}.csv", csv_text(rows))
                )
            )
        )
    fits = {
        name: dd.TagReturn(survival=formula).fit(store, **options)
        for name, formula in _FORMULAS.items()
    }
    try:
        chosen = dd.compare(fits).filter("chosen")["model"].item()
        remark = f"PSIS-LOO chooses {_FORMULAS[chosen]}."
    except dd.SetupError as error:
        chosen, remark = next(iter(fits)), f"The models were not compared. {error}"
    for name, fit in fits.items():
        fit.save(folder / "fits" / name, report=False)
    fits[chosen].report(folder / "report.html", store, baseline_survival=[1, 0.925, 0.85])
    table = fits[chosen].mortality(store, by="year")
    return Outcome(
        table,
        all(fit.ok for fit in fits.values()),
        ["The tagging study is simulated.", remark],
        [Path("report.html")],
    )


def _snapper_job(folder: Path, options: dict[str, Any]) -> Any:
    say("Meta-analysis of the real red snapper estimates of Campbell et al. (2014).")
    store, model = campbell2014.snapper_store(folder / "red_snapper_store"), campbell2014.model()
    try:
        fit = model.fit(store, **options)
    except dd.SetupError:
        fit = model.fit(store, method="nuts", **options)
    fit.save(folder / "red_snapper")
    return fit


def demo(
    out: PathLike = "discard-data-demo",
    *,
    data: PathLike | None = None,
    engine: str = "auto",
    seed: int = 1,
) -> Outcome:
    """Run the main job on a simulated study, or the triggerfish in `data`; then red snapper."""
    options: dict[str, Any] = {"engine": engine, "seed": seed}
    with new_folder(out, "red_snapper") as folder:
        if data is None:
            job = _simulated_job(folder, options)
        else:
            found = reproduce("hyman2026", out=folder / "hyman2026", data=data, **options)
            job = Outcome(found.table, found.ok, found.remarks, [Path("hyman2026/report.html")])
        snapper = _snapper_job(folder, options)
    at_30_m = snapper.marginal(
        {"depth_m": [30], "sector": ["recreational"], "circle_hook": [1]}
    ).row(0, named=True)
    remark = (
        "Red snapper (real data): recreational release mortality at 30 m on circle hooks, "
        f"averaged over seasons and treatments, is {at_30_m['estimate']:.2f} "
        f"({at_30_m['lower']:.2f} to {at_30_m['upper']:.2f})."
    )
    reports = [Path(out) / report for report in (*job.reports, Path("red_snapper/report.html"))]
    return Outcome(job.table, job.ok and snapper.ok, [*job.remarks, remark], reports)
