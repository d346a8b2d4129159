"""A paragraph for a working paper, and the command that repeats the fit."""

import json
from importlib import metadata
from typing import cast

from discard_data.files import plain_json
from discard_data.fitting.definition import Fitted
from discard_data.fitting.estimate import Sampled
from discard_data.fitting.settings import formula_parts, formulas_of, settings_of
from discard_data.remedies import Option, shell_command
from discard_data.report import citations
from discard_data.report.page import Page
from discard_data.text import counted, listed

_ENGINES = {
    "metafor": (
        "restricted maximum likelihood in metafor (Viechtbauer 2010)",
        citations.VIECHTBAUER,
    ),
    "lme4": ("maximum likelihood in lme4 (Bates et al. 2015)", citations.BATES),
    "survival": (
        "partial likelihood in R's survival package (Therneau and Grambsch 2000)",
        citations.THERNEAU,
    ),
}
_USUAL_DRAWS, _DRAWN_FOR_EACH = 1000, 4


def _changed_settings(fit: Fitted) -> dict[str, object]:
    usual, own = (
        cast("dict[str, object]", plain_json(settings_of(m)))
        for m in (type(fit.model)(), fit.model)
    )
    return {name: value for name, value in own.items() if value != usual[name]}


def _written(value: object) -> str:
    return (
        json.dumps(value, default=str)
        if isinstance(value, list | dict | bool | None)
        else str(value)
    )


def command(fit: Fitted) -> str:
    options, parts = [], formula_parts(type(fit.model))
    for name, value in _changed_settings(fit).items():
        if name in ("priors", "reference"):
            pairs = cast("dict[str, object]", value).items()
            options += [Option(name.removesuffix("s"), f"{k}={v}") for k, v in pairs]
        else:
            flag = "formula" if name in parts and value is not None else "set"
            is_first = flag == "formula" and name == parts[0]
            options.append(
                Option(flag, _written(value) if is_first else f"{name}={_written(value)}")
            )
    run: dict[str, object] = {"where": fit.data.where, "method": fit.method, "seed": fit.seed}
    if fit.method == "nuts":
        sampling = cast("dict[str, object]", cast(Sampled, fit.estimate.details)["sampling"])
        run["engine"] = fit.estimate.engine
        run |= {
            key.replace("_", "-"): sampling[key]
            for key in ("chains", "warmup", "draws", "target_accept")
        }
    elif (
        draws := fit.estimate.size // (_DRAWN_FOR_EACH if fit.estimate.engine else 1)
    ) != _USUAL_DRAWS:
        run["draws"] = draws
    options += [Option("role", name, role) for name, role in fit.data.as_read.roles.items()]
    options += [Option(flag, str(value)) for flag, value in run.items() if value is not None]
    return shell_command(fit.model.name, "STORE", options)


def _fitting(fit: Fitted) -> tuple[str, list[str]]:
    if fit.method != "nuts":
        how, *works = _ENGINES.get(fit.estimate.engine or "", ("maximum likelihood",))
        return (
            f"It was fitted by {how}. Intervals of mortality are from {fit.estimate.size:,} draws.",
            works,
        )
    run = cast(Sampled, fit.estimate.details)["sampling"]
    priors = "; ".join(f"{name} ~ {prior}" for name, prior in fit.priors.items())
    return (
        f"It was fitted in Stan (Stan Development Team), with {counted(run['chains'], 'chain')} of "
        f"{run['draws']:,} draws after {run['warmup']:,} of warm-up. The priors were: {priors}."
    ), [citations.STAN]


def paragraph(fit: Fitted) -> tuple[str, list[str]]:
    """The text, and the works that it cites."""
    data, account, estimate = fit.data, fit.definition.description, fit.estimate
    formulas = "; ".join(f"{part} {text}" for part, text in formulas_of(fit.model).items())
    others = [
        f"{name} = {_written(value)}"
        for name, value in _changed_settings(fit).items()
        if name not in (*formulas_of(fit.model), "priors")
    ]
    reasons = (
        data.left_out["reason"].value_counts(sort=True).sort("count", "reason", descending=True)
    )
    omitted = listed(f"{count:,} ({reason})" for reason, count in reasons.rows())
    how, works = _fitting(fit)
    failed = listed(check.name for check in estimate.failures)
    widened = listed(dict.fromkeys(one.name for one in estimate.widenings))
    versions = {"discard-data": metadata.version("discard-data")} | estimate.versions
    software = [f"{name} {number}" for name, number in versions.items() if name != "r_bridge"]
    sentences = [
        f"Discard mortality was estimated with {account.method}",
        f"The data were {data.size:,} "
        f"{'simulated ' if data.simulated else ''}{account.unit}"
        + (f" of {listed(data.species)}" if data.species else "")
        + ".",
        f"Rows left out: {omitted}." if omitted else "No row was left out.",
        f"The formulas were: {formulas}.",
        *([f"Other settings were: {'; '.join(others)}."] if others else []),
        *(
            [f"Mortality is relative to survival at: {fit.source.baseline_conditions}."]
            if fit.definition.is_relative
            else []
        ),
        how,
        f"Of {counted(len(estimate.checks), 'check')} on the fit, "
        + (f"these failed: {failed}." if failed else "none failed."),
        *([f"Intervals of mortality were widened for: {widened}."] if widened else []),
        f"The software was {listed(software)}.",
    ]
    return " ".join(sentences), sorted([*account.citations, *works])


def add_methods(fit: Fitted, page: Page) -> None:
    text, works = paragraph(fit)
    page.text(text)
    page.bullets(works)


def add_command(fit: Fitted, page: Page) -> None:
    page.text(f"{fit.headline}. With STORE holding the same data (hash {fit.data.digest()[:12]}):")
    page.code(command(fit))
