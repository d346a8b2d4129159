"""The one route from data to a fit: prepare, estimate, review."""

from dataclasses import dataclass, replace
from functools import partial

from discard_data.engines.stan import Engine, Sampling, choose
from discard_data.errors import FitWarning, InputError, warn
from discard_data.fitting.checks.dropped_rows import omission_checks
from discard_data.fitting.definition import Definition, Fitted
from discard_data.fitting.estimate import Estimate
from discard_data.fitting.intake import Data, in_our_terms, tables_for, with_every_column
from discard_data.fitting.prepared import Prepared, StateT
from discard_data.fitting.priors import on_the_intercept, resolve
from discard_data.fitting.safeguards import safeguards
from discard_data.fitting.sampling import Posterior, next_try
from discard_data.fitting.settings import Settings, SettingsT, formulas_of
from discard_data.fitting.shapes import maximised_in_order
from discard_data.fitting.widening import widen
from discard_data.formulas.design import covariates_in
from discard_data.formulas.syntax import names_in
from discard_data.progress import say
from discard_data.remedies import Option
from discard_data.text import choose_from, listed, squash

_DRAWS = 1000


@dataclass(frozen=True)
class Request:
    """The arguments of `Model.fit`. None leaves a choice to the model."""

    method: str | None
    engine: str
    seed: int
    chains: int
    warmup: int | None
    draws: int | None
    target_accept: float | None

    def __post_init__(self) -> None:
        if not (
            0 <= self.seed < 2**31
            and self.chains >= 1
            and all(count is None or count >= 10 for count in (self.draws, self.warmup))
            and (self.target_accept is None or 0 < self.target_accept < 1)
        ):
            raise InputError(
                "Use a seed from 0 to 2147483647, at least 1 chain, at least 10 draws and 10 of "
                "warm-up, and a target_accept between 0 and 1."
            )


def _require_references(model: Settings, data: Prepared, is_relative: bool) -> None:
    known = covariates_in(data.designs.values())
    for column in model.reference:
        if squash(column) not in map(squash, known):
            raise InputError(
                f'"{column}" has a reference but is in no formula. {choose_from(column, known)}'
            )
    for design in () if is_relative else data.designs.values():
        if refused := design.stated_numbers(model.reference).keys() - design.centres.keys():
            column = min(refused)
            raise InputError(
                f"Measuring {column} from its reference would change the model. Add the "
                "intercept and the lower terms to the formula, or drop the reference."
            )


def _stated_priors(
    definition: Definition[SettingsT, StateT], model: SettingsT, data: Prepared[StateT]
) -> dict[str, str]:
    """One on "mortality" goes to whichever parameter is its logit."""
    stated = dict(model.priors)
    if "mortality" not in stated or "mortality" in data.priors:
        return stated
    if definition.is_relative:
        raise InputError(
            f"{model.name} estimates only relative mortality. Give what is known as "
            f"{Option('baseline-survival')}, when you predict."
        )
    name, sign = definition.level or ("", 0)
    has_stages = "_is_staged" in data.frame.columns or "capture_intercept" in data.priors
    is_logit = getattr(model, "link", "logit") == "logit"
    if name not in data.priors or has_stages or not is_logit:
        raise InputError(
            "A prior on mortality needs one stage, and an intercept that is its logit. "
            f"This fit has not: choose from {listed(data.priors)}."
        )
    on_mortality = stated.pop("mortality")
    if name in stated:
        data.caution(f"The prior on {name} takes the place of that on mortality.")
        return stated
    stated[name] = on_the_intercept(on_mortality, sign, data.priors[name])
    data.notes.append(f"The prior on mortality is {name} ~ {stated[name]}.")
    if classes := [column for design in data.designs.values() for column in design.levels]:
        data.caution(f"The prior on mortality is of the reference level of {listed(classes)}.")
    return stated


def _prepared(
    definition: Definition[SettingsT, StateT], model: SettingsT, source: Data, where: str | None
) -> tuple[SettingsT, SettingsT, Prepared[StateT]]:
    """With the model in the user's terms, and in ours."""
    if not definition.is_estimated:
        raise InputError("Stated rates cannot be fitted again. Change them in their table.")
    tables = tables_for(model, source, definition.tables)
    rows = definition.start(tables, where)
    rows.as_read = replace(rows.as_read, roles=tables.roles)
    if others := definition.other_defaults(model, rows):
        model = model.replace(**others)
    as_given = with_every_column(model, rows)
    model = in_our_terms(
        as_given,
        rows.as_read,
        rows.frame.columns or [c for f in tables.frames.values() for c in f.columns],
    )
    data = definition.prepare(model, tables, rows)
    named = {squash(name) for text in formulas_of(model).values() for name in names_in(text)}
    data.caution_if_pooled([name for name in data.frame.columns if squash(name) in named])
    _require_references(model, data, definition.is_relative)
    data.priors = resolve(data.priors, _stated_priors(definition, model, data))
    if definition.outcome:
        data.checks += omission_checks(
            tables,
            definition.tables[0],
            data,
            definition.outcome,
            model.thresholds.level("rows_left_out"),
        )
    return as_given, model, data


def prepared_for(
    definition: Definition[SettingsT, StateT],
    model: SettingsT,
    source: Data,
    where: str | None = None,
) -> Prepared[StateT]:
    return _prepared(definition, model, source, where)[2]


def _sampled(
    posterior: Posterior[StateT],
    model: Settings,
    data: Prepared[StateT],
    engine: Engine,
    asked: Request,
) -> Estimate:
    settings = Sampling(
        asked.seed,
        asked.chains,
        asked.warmup or posterior.warmup,
        asked.draws or _DRAWS,
        asked.target_accept or posterior.target_accept_for(data),
        posterior.metric_for(data),
    )
    estimate = posterior.sample(model, data, engine, settings)
    # Each remedy is used once, and the later keeps the earlier.
    while better := next_try(
        estimate,
        settings,
        asked.draws is None and settings.draws == _DRAWS,
        asked.target_accept is None,
    ):
        data.notes.append(
            f"A run failed on {listed(check.name for check in estimate.failures)}, so it was "
            f"repeated with {better.draws:,} draws a chain at a target acceptance of "
            f"{better.target_accept}."
        )
        say(data.notes[-1])
        estimate, settings = posterior.sample(model, data, engine, better), better
    return estimate


def fitted_to(
    definition: Definition[SettingsT, StateT],
    model: SettingsT,
    source: Data,
    where: str | None,
    asked: Request,
) -> Fitted[SettingsT, StateT]:
    method = asked.method or definition.methods[0]
    if method not in definition.methods:
        raise InputError(
            f'{model.name} has no method "{method}". Use {" or ".join(definition.methods)}.'
        )
    if method != "nuts" and model.priors:
        other = f", or add {Option('method', 'nuts')}" if "nuts" in definition.methods else ""
        raise InputError(f"Priors play no part in {method}. Drop them{other}.")
    engine = choose(asked.engine) if method == "nuts" else None
    as_given, model, data = _prepared(definition, model, source, where)
    if engine and definition.posterior:
        estimate = _sampled(definition.posterior, model, data, engine, asked)
    else:
        maximise = partial(definition.maximise, model, seed=asked.seed, draws=asked.draws or _DRAWS)
        estimate = maximised_in_order(maximise, definition.term_names, data)
    fit = Fitted(model, definition, data, estimate, method, asked.seed, as_given)
    review = definition.review(fit) + safeguards(fit)
    estimate.checks += data.checks + review.checks
    data.notes += review.notes
    if model.thresholds.widening_level:
        widen(estimate, review.widenings, asked.seed)
    else:
        data.notes.append("The intervals are the model's own, and hold no doubt, as was asked.")
    for check in estimate.failures:
        warn(check.fault(), FitWarning)
    return fit
