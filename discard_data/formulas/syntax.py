"""Parsing formulas. They are read, never run: only the forms listed here have a meaning."""

import ast
import math
import re
from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import NamedTuple, cast

from discard_data.errors import InputError

_FUNCTIONS = {name: name for name in ("log", "sqrt", "scale", "threshold", "mo", "offset")}
_FUNCTIONS |= dict.fromkeys(("C", "factor", "as_factor"), "category")
_FUNCTIONS["as_numeric"] = "number"
_FORMS = (
    "column names, factor(x), as.numeric(x), log(x), sqrt(x), scale(x), I(x^2), poly(x, 2), ns(x, "
    '3), s(x, k=10, by=group), mo(x, c("mild", "severe")), offset(log(x)), threshold(x, bend=1), '
    "(1 | group), (x | group), strata(x), cluster(x) and frailty(x), joined by +, : and *"
)
_MOST_DEGREES = 20
SMOOTHS, OFFSETS = ("s", "s_by_class"), ("offset", "log_offset")
_NAME = r"(?:`[^`]*`|[^\W\d][\w.]*)"
_TEXT = r"""(?P<text>"[^"]*"|'[^']*')"""
# Text in quotes, or else a name that is no function's, no argument's and no logical value.
_COLUMN = re.compile(
    rf"`[^`]*`|{_TEXT}|=\s*(?P<logical>TRUE|FALSE|True|False|T|F)\b(?![\w.])"
    r"|(?<![\w.%])[^\W\d][\w.]*(?![\w.]|\s*(?:[(=]|::))"
)
_DOT = re.compile(rf"`[^`]*`|{_TEXT}|(?<![\w.])\.(?![\w.])")
_GROUPING = re.compile(
    r"(?:^|(?<=[~+]))\s*(?:\((?P<varying>(?:`[^`]*`|[^()|`]|\([^()|]*\))+)(?P<bar>\|\|?)"
    rf"(?P<random>\s*{_NAME}(?:\s*[:/]\s*{_NAME})*)"
    rf"|(?:survival::)?(?P<kind>strata|cluster|frailty)\((?P<names>\s*{_NAME}(?:\s*,\s*{_NAME})*))"
    r"\s*\)\s*(?:\+|$|(?=-))"
)


class Factor(NamedTuple):
    """`kind` is value, number, category, power, raw_poly, log_offset, or its function's name."""

    kind: str
    column: str
    power: float = 1.0  # or the degrees of a poly or a spline, which s(x) alone leaves at 0
    bend: float | None = None
    by: str = ""
    order: tuple[str, ...] = ()


class Grouping(NamedTuple):
    """Rows that are alike in all of `columns`. For slopes, `varying` is what precedes the bar."""

    kind: str  # random, slopes, strata, cluster or frailty
    columns: tuple[str, ...]
    varying: str = "1"
    is_correlated: bool = True


Term = tuple[Factor, ...]


def _curve(
    function: str, column: str, given: list[ast.expr], named: dict[str | None, ast.expr]
) -> Factor | None:
    """poly(x, 2), ns(x, df = 3), or s(x, k = 4, by = hook), whose k is a degree more."""
    raw = function == "poly" and _literal(named.pop("raw", ast.Constant(False)))
    by = _factor_of(named.pop("by")) if function == "s" and "by" in named else Factor("value", "")
    key = {"poly": "degree", "ns": "df", "s": "k"}[function]
    sizes = list(map(_literal, [*given, *([named.pop(key)] if key in named else [])]))
    if named or len(sizes) > 1 or by is None or by.kind not in ("value", "category"):
        return None
    if sizes and not (isinstance(sizes[0], int) and sizes[0] > (function == "s")):
        return None
    degrees = cast(int, sizes[0] if sizes else 1) - (function == "s")
    kind = "raw_poly" if raw else "s_by_class" if by.kind == "category" else function
    return Factor(kind, column, float(degrees), by=by.column)


def _literal(node: ast.expr) -> object:
    if isinstance(node, ast.Name):
        return {"TRUE": True, "T": True, "FALSE": False, "F": False}.get(node.id, node)
    return node.value if isinstance(node, ast.Constant) else node


def _with_names(text: str, name_for: Callable[[str], str]) -> str:
    """`name_for` is given each column as it is written."""
    return _COLUMN.sub(lambda m: m[0] if m["text"] or m["logical"] else name_for(m[0]), text)


def _with_texts(code: str, change: Callable[[str], str]) -> str:
    return re.sub(
        rf"`[^`]*`|{_TEXT}", lambda m: f'"{change(m[0][1:-1])}"' if m["text"] else m[0], code
    )


def _masked(code: str) -> str:
    """With text in quotes as hexadecimal, so that no bracket or bar in it is taken for syntax."""
    return _with_texts(code, lambda text: text.encode().hex())


def _unmasked(text: str) -> str:
    return bytes.fromhex(text).decode()


def _with_stand_ins(code: str) -> tuple[str, dict[str, str]]:
    """Python's parser cannot read names such as soak.time or lambda, so each has a stand-in."""
    stand_ins: dict[str, str] = {}
    plain = _with_names(code, lambda n: stand_ins.setdefault(n.strip("`"), f"_{len(stand_ins)}"))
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


def _factor_of(node: ast.expr | None) -> Factor | None:
    match node:
        case ast.Name(column):
            return Factor("value", column)
        case ast.Call(ast.Name(function), [ast.Name(column)], []) if function in _FUNCTIONS:
            return Factor(_FUNCTIONS[function], column)
        case ast.Call(ast.Name("offset"), [ast.Call(ast.Name("log"), [ast.Name(column)], [])], []):
            return Factor("log_offset", column)
        case ast.Call(
            ast.Name("threshold"),
            [ast.Name(column)],
            [ast.keyword("bend", ast.Constant(int(bend) | float(bend)))],
        ) if 0 < bend < math.inf:
            return Factor("threshold", column, bend=float(bend))
        case ast.Call(
            ast.Name("I"), [ast.BinOp(ast.Name(column), ast.Pow(), ast.Constant(int(power)))], []
        ):
            return Factor("power", column, float(power))
        case ast.Call(
            ast.Name("mo"), [ast.Name(column), ast.Call(ast.Name("c"), levels, [])], []
        ) | ast.Call(
            ast.Name("mo"),
            [ast.Name(column)],
            [ast.keyword("levels", ast.Call(ast.Name("c"), levels, []))],
        ) if levels and all(isinstance(level, ast.Constant) for level in levels):
            order = (_unmasked(v) if isinstance(v, str) else str(v) for v in map(_literal, levels))
            return Factor("mo", column, order=tuple(order))
        case ast.Call(ast.Name("poly" | "ns" | "s" as function), [ast.Name(column), *given], named):
            return _curve(function, column, given, {key.arg: key.value for key in named})
    return None


def _factor(plain: str, names: dict[str, str]) -> Factor:
    factor = _factor_of(_tree(plain))
    expression = re.sub(r"\b_\d+\b", lambda m: names.get(m[0], m[0]), _with_texts(plain, _unmasked))
    if factor is None:
        raise InputError(f'"{expression}" has no meaning in a formula. Use {_FORMS}.')
    if factor.kind != "power" and factor.power > _MOST_DEGREES:
        raise InputError(
            f'"{expression}" has more than the limit of {_MOST_DEGREES} columns. Ask for fewer.'
        )
    return factor._replace(
        column=names.get(factor.column, factor.column), by=names.get(factor.by, factor.by)
    )


def sides(formula: str) -> tuple[str, str]:
    """The left side, which may be empty, and the rest from its tilde."""
    found = re.match(r"((?:`[^`]*`|[^`~])*)(~.*)", formula, re.S)
    return (found[1].strip(), found[2]) if found else ("", formula)


def _with_right_side(formula: str, right: str) -> str:
    return formula.removesuffix(sides(formula)[1]) + right


def names_in(formula: str) -> list[str]:
    """The columns of the right side."""
    found = _COLUMN.finditer(sides(formula)[1])
    return [name[0].strip("`") for name in found if not (name["text"] or name["logical"])]


def renamed(formula: str, name_for: Callable[[str], str]) -> str:
    def replacement(written: str) -> str:
        name = name_for(written.strip("`"))
        return written if name == written.strip("`") else quoted(name)

    return _with_right_side(formula, _with_names(sides(formula)[1], replacement))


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
    for term in _GROUPING.finditer(_masked(formula)):
        if term["kind"]:
            found.append(Grouping(term["kind"], _names(term["names"])))
            continue
        tiers = [
            _names(tier) for tier in re.findall(rf"{_NAME}(?:\s*:\s*{_NAME})*", term["random"])
        ]
        varying = term["varying"].strip()
        form = (
            Grouping("random", ())
            if varying == "1"
            else Grouping("slopes", (), varying, term["bar"] == "|")
        )
        found += [form._replace(columns=sum(tiers[: at + 1], ())) for at in range(len(tiers))]
    return [grouping for grouping in dict.fromkeys(found) if kind in (None, grouping.kind)]


def quoted(column: str) -> str:
    return column if column.isidentifier() else f"`{column}`"


def spelled_grouping(grouping: Grouping) -> str:
    names = list(map(quoted, grouping.columns))
    if grouping.kind in ("random", "slopes"):
        return f"({grouping.varying} {'|' if grouping.is_correlated else '||'} {':'.join(names)})"
    return f"{grouping.kind}({', '.join(names)})"


def _fixed_part(formula: str) -> str:
    text = re.sub(
        r"\b(splines|mgcv|survival|brms)::", "", _masked(with_dot_as(sides(formula)[1], ["_all"]))
    )
    text = re.sub(r"\bas\.(factor|numeric)\(", r"as_\1(", text)
    if not groupings(text):
        return text
    rest = _GROUPING.sub("", text).strip().removesuffix("+")
    return rest if rest.strip("~ ") else "~ 1"


def without_each_term(formula: str) -> dict[str, str]:
    """For each term that no interaction contains, the formula without it."""
    intercept, terms = parse(formula)
    kept = list(map(spelled_grouping, groupings(formula)))
    spelled = {term: ":".join(map(spelled_factor, term)) for term in terms}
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
    terms = (":".join(map(spelled_factor, term)) for text in formulas for term in parse(text)[1])
    return "~ " + " + ".join(dict.fromkeys(["1", *terms]))


def _in_quotes(text: str) -> str:
    return f"'{text}'" if '"' in text else f'"{text}"'


def spelled_factor(factor: Factor) -> str:
    name, by = quoted(factor.column), quoted(factor.by)
    forms = {
        "value": name,
        "number": f"as.numeric({name})",
        "category": f"C({name})",
        "power": f"I({name}**{factor.power:g})",
        "log_offset": f"offset(log({name}))",
        "raw_poly": f"poly({name}, {factor.power:g}, raw=True)",
        **{kind: f"{kind}({name}, {factor.power:g})" for kind in ("poly", "ns")},
    }
    arguments = [name]
    if factor.bend is not None:
        arguments.append(f"bend={factor.bend:.15g}")
    if factor.order:
        arguments.append(f"c({', '.join(map(_in_quotes, factor.order))})")
    if factor.kind in SMOOTHS and factor.power:
        arguments.append(f"k={factor.power + 1:g}")
    if factor.by:
        arguments.append(f"by={by}" if factor.kind == "s" else f"by=factor({by})")
    function = "s" if factor.kind in SMOOTHS else factor.kind
    return forms.get(factor.kind, f"{function}({', '.join(arguments)})")


def _expanded(formula: str, plain: str) -> list[list[str]]:
    """Each term's factors as written, with products and subtractions worked out."""
    from formulaic import Formula
    from formulaic.errors import FormulaicError
    from formulaic.formula import SimpleFormula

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
    return [[factor.expr for factor in term.factors] for term in parsed]


@lru_cache(maxsize=256)
def parse(formula: str) -> tuple[bool, tuple[Term, ...]]:
    """Whether the formula has an intercept, and its other terms but for `groupings`."""
    if re.search(r"\([^()]*\|", re.sub("`[^`]*`", "", fixed := _fixed_part(formula))):
        raise InputError(
            f'Cannot read the random term of "{formula}". Join each to the rest by +, as in '
            "(1 | trip/haul) + (1 | tank), or (depth_m | haul) for a slope."
        )
    plain, names = _with_stand_ins(fixed)
    written = _expanded(formula, plain)
    for grouping in groupings(formula, "slopes"):
        parse(f"~ {grouping.varying}")
    if not written:
        raise InputError(f'The formula "{formula}" has no terms. Write "~ 1" for a constant.')
    terms = (tuple(_factor(one, names) for one in term) for term in written if term != ["1"])
    return ["1"] in written, tuple(terms)
