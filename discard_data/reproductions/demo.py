"""A first run: the main job from files to a report, and a meta-analysis of real data."""

from pathlib import Path

from discard_data.arguments import explained
from discard_data.errors import SetupError
from discard_data.files import PathLike, csv_text
from discard_data.fitting.comparison import compare
from discard_data.models.meta.fit import MetaFit
from discard_data.models.meta.model import Meta
from discard_data.models.tag_return.model import TagReturn
from discard_data.outputs import new_folder, write_file
from discard_data.progress import say
from discard_data.reproductions import campbell2014, reproduce
from discard_data.reproductions.shared import Outcome
from discard_data.store.store import Store

_FORMULAS = {
    "depth_and_sst": "~ threshold(depth_m) + threshold(sst_c)",
    "depth": "~ threshold(depth_m)",
    "constant": "~ 1",
}
_STUDY_SEED = 2


def _simulated_job(folder: Path, engine: str, seed: int) -> Outcome:
    say("Importing a simulated tagging study.")
    store = Store(folder / "store")
    study = TagReturn(survival=_FORMULAS["depth_and_sst"]).simulate(seed=_STUDY_SEED, fish=4000)
    for table, rows in study.tables.items():
        say(
            str(
                store.add(
                    table, write_file(folder / "simulated_files" / f"{table}.csv", csv_text(rows))
                )
            )
        )
    fits = {
        name: TagReturn(survival=formula).fit(store, engine=engine, seed=seed)
        for name, formula in _FORMULAS.items()
    }
    chosen = compare(fits).filter("chosen")["model"].item()
    remark = f"PSIS-LOO chooses {_FORMULAS[chosen]}."
    for name, fit in fits.items():
        fit.save(folder / "fits" / name, report=False)
    fits[chosen].report(folder / "report.html", store, baseline_survival=[1, 0.925, 0.85])
    rates = fits[chosen].mortality(store, by="year")
    return Outcome(
        rates,
        all(fit.ok for fit in fits.values()),
        ["The tagging study is simulated.", remark],
        [Path("report.html")],
    )


def _snapper_job(folder: Path, engine: str, seed: int) -> MetaFit[Meta]:
    say("Meta-analysis of the real red snapper estimates of Campbell et al. (2014).")
    store, model = campbell2014.snapper_store(folder / "red_snapper_store"), campbell2014.model()
    try:
        fit = model.fit(store, engine=engine, seed=seed)
    except SetupError:
        fit = model.fit(store, method="nuts", engine=engine, seed=seed)
    fit.save(folder / "red_snapper")
    return fit


@explained
def demo(
    out: PathLike = "discard-data-demo",
    *,
    data: PathLike | None = None,
    engine: str = "auto",
    seed: int = 1,
) -> Outcome:
    """Run the main job on a simulated study, or the triggerfish in `data`; then red snapper."""
    with new_folder(out, "red_snapper") as folder:
        if data is None:
            job = _simulated_job(folder, engine, seed)
        else:
            found = reproduce(
                "hyman2026", out=folder / "hyman2026", data=data, engine=engine, seed=seed
            )
            job = Outcome(found.table, found.ok, found.remarks, [Path("hyman2026/report.html")])
        snapper = _snapper_job(folder, engine, seed)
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
