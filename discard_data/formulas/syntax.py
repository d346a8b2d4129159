"""Parsing formulas. They are read, never run: only the forms listed here have a meaning."""

import ast
import math
import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple

from discard_data.errors import InputError

_FUNCTIONS = {name: name for name in ("log", "sqrt", "scale", "threshold")}
_FUNCTIONS |= dict.fromkeys(("C", "factor", "as_factor"), "category")
_FUNCTIONS["as_numeric"] = "number"
_FORMS = (
    "column names, factor(x), as.numeric(x), log(x), sqrt(x), scale(x), I(x^2), poly(x, 2), ns(x, "
    "3), s(x), threshold(x), threshold(x, bend=1), (1 | group), strata(x) and cluster(x), joined "
    "by +, : and *"
)
_SMOOTH_DEGREES, _MOST_DEGREES = 3, 20
_NAME = r"(?:`[^`]*`|[^\W\d][\w.]*)"
# A name that is no function's, and no argument's or its value.
_COLUMN = re.compile(r"`[^`]*`|(?<![\w.%])(?<!= )(?<!=)[^\W\d][\w.]*(?![\w.]|\s*(?:[(=]|::))")
_DOT = re.compile(r"`[^`]*`|(?<![\w.])\.(?![\w.])")
_GROUPING = re.compile(
    rf"(?:^|(?<=[~+]))\s*(?:\(\s*1\s*\|(?P<random>\s*{_NAME}(?:\s*[:/]\s*{_NAME})*)"
    rf"|(?P<kind>strata|cluster)\((?P<names>\s*{_NAME}(?:\s*,\s*{_NAME})*))\s*\)\s*(?:\+|$|(?=-))"
)


class Factor(NamedTuple):
    kind: str  # value, number, category, log, sqrt, scale, power, poly, raw_poly, ns or threshold
    column: str
    power: float = 1.0  # or the degrees of a poly or a spline
    bend: float | None = None


class Grouping(NamedTuple):
    """Rows that are alike in all of `columns`."""

    kind: str  # random, strata or cluster
    columns: tuple[str, ...]


Term = tuple[Factor, ...]


def _with_degrees(
    function: str, given: list[object], named: dict[object, object]
) -> tuple[str, object]:
    """The kind and degrees of poly(x, 2), ns(x, df = 3) or s(x, k = 4), whose k is one more."""
    raw = named.pop("raw", False) if function == "poly" else False
    key = {"poly": "degree", "ns": "df", "s": "k"}[function]
    values = [*given, *([named.pop(key)] if key in named else [])]
    if named or len(values) > 1:
        return function, None
    if function == "s":
        return "ns", values[0] - 1 if values and isinstance(
            values[0], int
        ) else None if values else _SMOOTH_DEGREES
    return "raw_poly" if raw else function, values[0] if values else 1


def _literal(node: ast.expr) -> object:
    if isinstance(node, ast.Name):
        return {"TRUE": True, "T": True, "FALSE": False, "F": False}.get(node.id, node)
    return node.value if isinstance(node, ast.Constant) else node


def _with_stand_ins(code: str) -> tuple[str, dict[str, str]]:
    """Python's parser cannot read names such as soak.time or lambda, so each has a stand-in."""
    stand_ins: dict[str, str] = {}
    plain = _COLUMN.sub(lambda m: stand_ins.setdefault(m[0].strip("`"), f"_{len(stand_ins)}"), code)
    return plain, {stand_in: name for name, stand_in in stand_ins.items()}


def _tree(plain: str) -> ast.expr | None:
    try:
        return ast.parse(plain.replace("^", "**").strip(), mode="eval").body
    except SyntaxError:
        return None


def as_python(expression: str) -> tuple[ast.expr | None, dict[str, str]]:
    """R's code as a syntax tree, and the column that each of its names stands for."""
    plain, names = _with_stand_ins(expression)
    return _tree(plain), names


def _factor(plain: str, names: dict[str, str]) -> Factor:
    factor, expression = None, re.sub(r"\b_\d+\b", lambda m: names.get(m[0], m[0]), plain)
    match _tree(plain):
        case ast.Name(column):
            factor = Factor("value", column)
        case ast.Call(ast.Name(function), [ast.Name(column)], []) if function in _FUNCTIONS:
            factor = Factor(_FUNCTIONS[function], column)
        case ast.Call(
            ast.Name("threshold"),
            [ast.Name(column)],
            [ast.keyword("bend", ast.Constant(int(bend) | float(bend)))],
        ) if 0 < bend < math.inf:
            factor = Factor("threshold", column, bend=float(bend))
        case ast.Call(
            ast.Name("I"), [ast.BinOp(ast.Name(column), ast.Pow(), ast.Constant(int(power)))], []
        ):
            factor = Factor("power", column, float(power))
        case ast.Call(ast.Name("poly" | "ns" | "s" as function), [ast.Name(column), *given], named):
            options: dict[object, object] = {key.arg: _literal(key.value) for key in named}
            kind, degrees = _with_degrees(function, list(map(_literal, given)), options)
            if isinstance(degrees, int) and degrees > _MOST_DEGREES:
                raise InputError(
                    f'"{expression}" has more than the limit of {_MOST_DEGREES} columns. Ask for '
                    "fewer."
                )
            if isinstance(degrees, int) and degrees >= 1:
                factor = Factor(kind, column, float(degrees))
    if factor is None:
        raise InputError(f'"{expression}" has no meaning in a formula. Use {_FORMS}.')
    return factor._replace(column=names.get(factor.column, factor.column))


def sides(formula: str) -> tuple[str, str]:
    """The left side, which may be empty, and the rest from its tilde."""
    found = re.match(r"((?:`[^`]*`|[^`~])*)(~.*)", formula, re.S)
    return (found[1].strip(), found[2]) if found else ("", formula)


def _with_right_side(formula: str, right: str) -> str:
    return formula.removesuffix(sides(formula)[1]) + right


def names_in(formula: str) -> list[str]:
    """The columns of the right side."""
    return [name.strip("`") for name in _COLUMN.findall(sides(formula)[1])]


def renamed(formula: str, name_for: Callable[[str], str]) -> str:
    def replacement(found: re.Match[str]) -> str:
        name = name_for(found[0].strip("`"))
        return found[0] if name == found[0].strip("`") else quoted(name)

    return _with_right_side(formula, _COLUMN.sub(replacement, sides(formula)[1]))


def with_dot_as(formula: str, columns: Sequence[str]) -> str:
    """As in R, a dot stands for every other column."""
    every = f"({' + '.join(map(quoted, columns))})" if columns else "1"
    right = _DOT.sub(lambda found: every if found[0] == "." else found[0], sides(formula)[1])
    return _with_right_side(formula, right)


def _names(text: str) -> tuple[str, ...]:
    return tuple(name.strip("`") for name in re.findall(_NAME, text))


def groupings(formula: str, kind: str | None = None) -> list[Grouping]:
    """As in lme4, (1 | trip / haul) is (1 | trip) + (1 | trip:haul)."""
    found = []
    for term in _GROUPING.finditer(formula):
        if term["kind"]:
            found.append(Grouping(term["kind"], _names(term["names"])))
            continue
        tiers = [
            _names(tier) for tier in re.findall(rf"{_NAME}(?:\s*:\s*{_NAME})*", term["random"])
        ]
        found += [Grouping("random", sum(tiers[: at + 1], ())) for at in range(len(tiers))]
    return [grouping for grouping in dict.fromkeys(found) if kind in (None, grouping.kind)]


def quoted(column: str) -> str:
    return column if column.isidentifier() else f"`{column}`"


def spelled_grouping(grouping: Grouping) -> str:
    names = list(map(quoted, grouping.columns))
    if grouping.kind == "random":
        return f"(1 | {':'.join(names)})"
    return f"{grouping.kind}({', '.join(names)})"


def _fixed_part(formula: str) -> str:
    text = re.sub(r"\b(splines|mgcv|survival)::", "", with_dot_as(sides(formula)[1], ["_all"]))
    text = re.sub(r"\bas\.(factor|numeric)\(", r"as_\1(", text)
    if not groupings(text):
        return text
    rest = _GROUPING.sub("", text).strip().removesuffix("+")
    return rest if rest.strip("~ ") else "~ 1"


def without_each_term(formula: str) -> dict[str, str]:
    """For each term that no interaction contains, the formula without it."""
    intercept, terms = parse(formula)
    kept = list(map(spelled_grouping, groupings(formula)))
    spelled = {term: ":".join(map(_spelling, term)) for term in terms}
    return {
        text: f"{sides(formula)[0]} ~ ".lstrip()
        + " + ".join(
            [
                str(int(intercept or len(terms) == 1)),
                *(t for t in spelled.values() if t != text),
                *kept,
            ]
        )
        for term, text in spelled.items()
        if not any(set(term) < set(other) for other in terms)
    }


def joined(*formulas: str) -> str:
    """One formula with an intercept and the terms of all."""
    terms = (":".join(map(_spelling, term)) for text in formulas for term in parse(text)[1])
    return "~ " + " + ".join(dict.fromkeys(["1", *terms]))


def _spelling(factor: Factor) -> str:
    name = quoted(factor.column)
    forms = {
        "value": name,
        "number": f"as.numeric({name})",
        "category": f"C({name})",
        "power": f"I({name}**{factor.power:g})",
    }
    forms |= {kind: f"{kind}({name}, {factor.power:g})" for kind in ("poly", "ns")}
    forms["raw_poly"] = f"poly({name}, {factor.power:g}, raw=True)"
    bend = "" if factor.bend is None else f", bend={factor.bend:.15g}"
    return forms.get(factor.kind, f"{factor.kind}({name}{bend})")


@lru_cache(maxsize=256)
def parse(formula: str) -> tuple[bool, tuple[Term, ...]]:
    """Whether the formula has an intercept, and its other terms but for `groupings`."""
    from formulaic import Formula
    from formulaic.errors import FormulaicError
    from formulaic.formula import SimpleFormula

    if re.search(r"\([^()]*\|", re.sub("`[^`]*`", "", fixed := _fixed_part(formula))):
        raise InputError(
            f'"{formula}" has a random term that no model takes. Only intercepts can be random: '
            "add (1 | haul), (1 | trip/haul) or (1 | trip) + (1 | tank)."
        )
    plain, names = _with_stand_ins(fixed)
    try:
        parsed = Formula(plain)
    except (FormulaicError, SyntaxError, ValueError) as error:
        cause = str(error).partition("\n")[0].rstrip(".")
        raise InputError(f'Cannot read the formula "{formula}": {cause}. Use {_FORMS}.') from error
    if not isinstance(parsed, SimpleFormula):
        raise InputError(
            f'The formula "{formula}" can have "|" only in a term such as (1 | haul). Write it '
            'like "~ depth_m + season".'
        )
    intercept, terms = False, []
    for term in parsed:
        if [factor.expr for factor in term.factors] == ["1"]:
            intercept = True
            continue
        terms.append(tuple(_factor(written.expr, names) for written in term.factors))
    if not intercept and not terms:
        raise InputError(f'The formula "{formula}" has no terms. Write "~ 1" for a constant.')
    return intercept, tuple(terms)
