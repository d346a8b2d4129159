"""Parsing formulas. They are read, never run: only the forms listed here have a meaning."""

import ast
import math
import re
from functools import lru_cache
from typing import NamedTuple

from discard_data.errors import InputError

_FUNCTIONS = {"C": "category", "factor": "category", "log": "log", "threshold": "threshold"}
_FORMS = (
    "column names, C(x), log(x), I(x^2), threshold(x) and threshold(x, bend=1), joined by +, : "
    "and *"
)


class Factor(NamedTuple):
    kind: str  # value, category, log, power or threshold
    column: str
    power: float = 1.0
    bend: float | None = None


Term = tuple[Factor, ...]


def _factor(expression: str, is_name: bool) -> Factor | None:
    if is_name:
        return Factor("value", expression)
    quoted = re.findall(r"`([^`]*)`", expression)
    try:
        call = ast.parse(
            re.sub(r"`[^`]*`", "quoted", expression).replace("^", "**"), mode="eval"
        ).body
    except SyntaxError:
        return None
    match call:
        case ast.Call(ast.Name(function), [ast.Name(column)], []) if function in _FUNCTIONS:
            return Factor(_FUNCTIONS[function], quoted[0] if quoted else column)
        case ast.Call(
            ast.Name("threshold"),
            [ast.Name(column)],
            [ast.keyword("bend", ast.Constant(int(bend) | float(bend)))],
        ) if 0 < bend < math.inf:
            return Factor("threshold", quoted[0] if quoted else column, bend=float(bend))
        case ast.Call(
            ast.Name("I"), [ast.BinOp(ast.Name(column), ast.Pow(), ast.Constant(int(power)))], []
        ):
            return Factor("power", quoted[0] if quoted else column, float(power))
    return None


def without_each_term(formula: str) -> dict[str, str]:
    """For each term that no interaction contains, the formula without it."""
    intercept, terms = parse(formula)
    spelled = {term: ":".join(map(_spelling, term)) for term in terms}
    return {
        text: "~ "
        + " + ".join(
            [str(int(intercept or len(terms) == 1)), *(t for t in spelled.values() if t != text)]
        )
        for term, text in spelled.items()
        if not any(set(term) < set(other) for other in terms)
    }


def joined(*formulas: str) -> str:
    """One formula with an intercept and the terms of all."""
    terms = (":".join(map(_spelling, term)) for text in formulas for term in parse(text)[1])
    return "~ " + " + ".join(dict.fromkeys(["1", *terms]))


def _spelling(factor: Factor) -> str:
    name = factor.column if factor.column.isidentifier() else f"`{factor.column}`"
    forms = {"value": name, "category": f"C({name})", "power": f"I({name}**{factor.power:g})"}
    bend = "" if factor.bend is None else f", bend={factor.bend:.15g}"
    return forms.get(factor.kind, f"{factor.kind}({name}{bend})")


@lru_cache(maxsize=256)
def parse(formula: str) -> tuple[bool, tuple[Term, ...]]:
    """Whether the formula has an intercept, and its other terms."""
    from formulaic import Formula
    from formulaic.errors import FormulaicError
    from formulaic.formula import SimpleFormula

    try:
        parsed = Formula(formula)
    except (FormulaicError, SyntaxError, ValueError) as error:
        cause = str(error).partition("\n")[0].rstrip(".")
        raise InputError(f'Cannot read the formula "{formula}": {cause}. Use {_FORMS}.') from error
    if not isinstance(parsed, SimpleFormula):
        raise InputError(
            f'The formula "{formula}" must have one side and no "|", as in "~ depth_m + season".'
        )
    intercept, terms = False, []
    for term in parsed:
        if [factor.expr for factor in term.factors] == ["1"]:
            intercept = True
            continue
        factors = []
        for written in term.factors:
            factor = _factor(written.expr, written.eval_method.value == "lookup")
            if factor is None:
                raise InputError(f'"{written.expr}" has no meaning in a formula. Use {_FORMS}.')
            factors.append(factor)
        terms.append(tuple(factors))
    if not intercept and not terms:
        raise InputError(f'The formula "{formula}" has no terms. Write "~ 1" for a constant.')
    return intercept, tuple(terms)
