"""From a first plan to the fits that the answer rests on: follow each remedy, then try a rival."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import cast

from discard_data.advice import Remedy, remedies_of
from discard_data.analysis.answer import Answer, answer_of
from discard_data.analysis.choosing import completed, plan_for
from discard_data.analysis.plan import Plan
from discard_data.analysis.question import Question
from discard_data.analysis.steps import Steps
from discard_data.analysis.tag_rivals import elpd_gain, flexible_rival, other_readings
from discard_data.engines.repeats import runs_kept
from discard_data.errors import FitError, InputError, SetupError, gathered_warnings
from discard_data.fitting.checks.sampler import SAMPLER_CHECKS
from discard_data.fitting.comparison import ELPD_MARGIN, compare
from discard_data.fitting.model import FitOptions

_MOST_FITS = 7
_LEAST_GAP = 0.005
_AGREE = "They agree within a standard error."
_SET_ASIDE = "Set the competing model aside."
_STANDARD_ERRORS = 3.92  # in the width of a 95% interval


@dataclass(frozen=True, eq=False)
class Attempt:
    plan: Plan
    answer: Answer

    @property
    def complaints(self) -> list[str]:
        """A wrong model is mended first, and divergences before the poor mixing that they cause."""
        faults = self.answer.faults
        names = sorted(faults, key=lambda name: (name in SAMPLER_CHECKS, name != "divergences"))
        return [faults[name] for name in names]


def _advantage(rival: Attempt, chosen: Attempt) -> float:
    """In ELPD, or half of AICc. It is nothing where the fits cannot be ranked."""
    if (gain := elpd_gain(rival.answer.fit.internals, chosen.answer.fit.internals)) is not None:
        return gain
    with gathered_warnings(), suppress(InputError):
        ranked = compare({"rival": rival.answer.fit, "chosen": chosen.answer.fit}).sort("model")
        scores = ranked["elpd"] if "elpd" in ranked.columns else ranked["aicc"] / -2
        return float(scores.diff().fill_null(0)[1])
    return 0.0


def _disagree(rival: Answer, chosen: Answer) -> bool:
    estimate, lower, upper = chosen.ends
    return abs(rival.ends[0] - estimate) > max((upper - lower) / _STANDARD_ERRORS, _LEAST_GAP)


def _against(rival: Attempt, chosen: Attempt) -> str:
    return f"{rival.plan} gives {rival.answer.ends[0]:.3f}, against {chosen.answer.ends[0]:.3f}."


@dataclass
class Search:
    question: Question
    steps: Steps
    attempts: list[Attempt] = field(default_factory=list)
    has_fitted: bool = False
    _tried: list[Plan] = field(default_factory=list)

    def _attempt(self, plan: Plan, *reasons: str) -> Attempt:
        question, options = self.question, cast(FitOptions, plan.options)
        self._tried.append(plan)
        run = ", ".join(f"{name} {value}" for name, value in options.items())
        self.steps.add(
            f"Fit {len(self.attempts) + 1}: {plan}{f' ({run})' if run else ''}.", *reasons
        )
        with gathered_warnings() as said:
            options = options | FitOptions(engine=question.engine)
            fit = plan.build().fit(question.store, seed=question.seed, roles=plan.roles, **options)
        self.has_fitted = True
        answer = answer_of(fit, question, question.at)
        if widenings := fit.internals.estimate.widenings:
            self.steps.add("Its interval is widened.", *(one.said() for one in widenings))
        self.attempts.append(Attempt(plan, replace(answer, said=said + answer.said)))
        return self.attempts[-1]

    def _if_it_can_be_fitted(self, plan: Plan, *reasons: str) -> Attempt | None:
        try:
            return self._attempt(plan, *reasons)
        except (InputError, FitError, SetupError) as error:
            self.steps.add("That could not be fitted.", error.unworded)
            return None

    def _amended(self, plan: Plan, remedy: Remedy) -> Plan:
        if remedy.model:
            plan = plan_for(remedy.model, self.question)
        if remedy != Remedy(model=remedy.model):
            plan = plan.amended(remedy)
        return completed(plan, self.question)

    def _remedied(self, attempt: Attempt) -> Iterator[Attempt]:
        for complaint in attempt.complaints:
            for remedy in remedies_of(complaint):
                try:
                    plan = self._amended(attempt.plan, remedy)
                except InputError:  # it needs a column or a table that the study lacks
                    continue
                if plan in self._tried or len(self._tried) >= _MOST_FITS:
                    continue
                cause = f"It replaces fit {self.attempts.index(attempt) + 1}, which failed a check:"
                if better := self._if_it_can_be_fitted(plan, cause, complaint, *plan.reasons):
                    yield better

    def _first(self, plan: Plan) -> Attempt:
        try:
            return self._attempt(plan, *plan.reasons)
        except SetupError as error:  # a sampler needs no R
            other = {"meta": replace(plan, options={**plan.options, "method": "nuts"})}.get(
                plan.model
            )
            if plan.model == "relative-risk":
                other = plan_for("tag-return", self.question)
            if other is None:
                raise
            return self._attempt(other, error.unworded)

    def _rivals(self, chosen: Attempt) -> Iterator[Attempt]:
        # A further part, such as natural deaths, is only one reading of what called for it.
        for other in list(self.attempts):
            if other.plan.model == chosen.plan.model and set(other.plan.terms) < set(
                chosen.plan.terms
            ):
                yield other
        if not chosen.answer.fit.internals.definition.is_relative:
            return
        plan = completed(flexible_rival(chosen.plan, self.question), self.question)
        reason = (
            "A competing model, with non-linear effects and interactions that few tags could show."
        )
        if plan not in self._tried and (rival := self._if_it_can_be_fitted(plan, reason)):
            yield rival

    def _other_readings(self, chosen: Attempt) -> Iterator[Attempt]:
        """No fit can rank these, so each is held unless it agrees."""
        if not chosen.answer.fit.internals.definition.is_relative:
            return
        for plan in other_readings(chosen.plan, self.question):
            other = self._attempt(completed(plan, self.question), *plan.reasons)
            said = _against(other, chosen)
            if _disagree(other.answer, chosen.answer):
                self.steps.add("Widened the interval to cover both explanations.", said)
                yield other
            else:
                self.steps.add("Set that explanation aside.", said, _AGREE)

    @runs_kept()
    def run(self, plan: Plan) -> list[Attempt]:
        """The chosen fit, and then any rivals that the interval has to hold."""
        latest: Attempt | None = self._first(plan)
        while latest:
            latest = next(self._remedied(latest), None)
        chosen = min(reversed(self.attempts), key=lambda attempt: len(attempt.answer.faults))
        if chosen is not self.attempts[-1]:
            self.steps.add(f"Went back to {chosen.plan}.", "It failed fewer checks.")
        held = [chosen]
        for rival in () if chosen.answer.faults else self._rivals(chosen):
            said = _against(rival, chosen)
            if rival.answer.faults:
                self.steps.add(_SET_ASIDE, said, "It failed its checks.")
            elif not _disagree(rival.answer, chosen.answer):
                self.steps.add(_SET_ASIDE, said, _AGREE)
            elif (advantage := _advantage(rival, chosen)) < -ELPD_MARGIN:
                self.steps.add(_SET_ASIDE, said, "It predicts the study's fish worse.")
            elif advantage > ELPD_MARGIN:
                self.steps.add(
                    "Took the competing model.", said, "It predicts the study's fish better."
                )
                held[0] = rival
            else:
                self.steps.add(
                    "Widened the interval to cover the competing model.", said, "They fit as well."
                )
                held.append(rival)
        if not chosen.answer.faults:
            held += self._other_readings(held[0])
        return held
