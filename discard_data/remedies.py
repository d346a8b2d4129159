"""Remedies in the caller's language: a flag in the shell, an argument in Python and in R.

A message names an option as its flag, which is also how stores and saved fits keep it. On its way
to the user each becomes an `Option`, and is worded here. So a fit that was saved in the shell
speaks R when it is opened in R.
"""

import json
import re
import shlex
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Literal, NamedTuple

Language = Literal["shell", "python", "r"]
_caller: Language = "python"

# Flags that take NAME=VALUE, with the argument that takes those pairs.
_PAIRED = {"column": "columns", "unit": "units", "value": "values", "prior": "priors"}
_PAIRED |= {name: name for name in ("censoring", "derive", "reference", "at", "move", "missing")}
_PAIRED["change"] = "change"
# Flags whose NAME=VALUE is itself an argument of a model.
_SETTINGS = ("set", "formula")
_SWITCHES = ("set-aside", "replace", "force", "by-length")
_LISTS = ("allow", "groups", "occasions", "missing")
_RENAMED = {"depth-limit": "depth_limit_m", "baseline-at": "at"}
_WORDS = {
    "method": "nuts|ml|reml",
    "engine": "stanli|cmdstan",
    "displaced": "limit|shallower|stop",
    "uncovered": "borrow",
    "wide": "cell|fleet",
    "date-order": "mdy|dmy|ymd",
    "groups": "all",
}
_OTHERS = (
    "where sheet encoding decimal day-numbers recode supersede variable baseline-survival fleet "
    "observer-fleet phase par-out starter-out data store replicates warmup draws target-accept"
)
FLAGS = {*_PAIRED, *_SETTINGS, *_SWITCHES, *_LISTS, *_RENAMED, *_WORDS, *_OTHERS.split()}
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[+-]?\d+)?"
_VALUE = r'"[^"]*"|[^\s="]+=(?:[^\s"]*[^\s".,;:)])?|[A-Z]{2,}\b|-?\d(?:[\w,.-]*\w)?|\w+(?:[_,]\w+)+'
_FLAG = re.compile(r"(?<![\w/\"-])--([a-z]+(?:-[a-z]+)*)")
# What is named in other ways than by a flag: in the shell, in Python and in R.
_PHRASES = {
    r"discard-data import (\w+) FILE --store DIR": (
        r"\g<0>",
        r'store.add("\1", FILE)',
        r'dd_import(store, "\1", FILE)',
    ),
    r"that fit --out wrote": (r"\g<0>", "that fit.save() wrote", "that dd_save() wrote"),
    r"with --save-mapping": (r"\g<0>", "with Layout.save()", "on the command line or in Python"),
    r"--baseline-at (\S+)=VALUE": (
        r"\g<0>",
        r'Baseline(fit, at={"\1": VALUE})',
        r"dd_baseline(fit, at = list(\1 = VALUE))",
    ),
    r"(?<=See )check\(\)": ("the fit's report", "fit.check()", "dd_check(fit)"),
    r"(?<=\. )loo\(\)": ("In Python or R, loo()", "discard_data.loo(fit)", "loo::loo(fit)"),
    r"(?<=ee )optima\(\)": ("the fit's report", "fit.optima()", 'dd_result(fit, "optima")'),
    r"(?<=See )contributions\(\)": (
        "discard-data contributions",
        "fit.contributions()",
        'dd_result(fit, "contributions")',
    ),
}


def caller() -> Language:
    return _caller


@contextmanager
def speaking(language: Language) -> Iterator[None]:
    """For a front end. It holds for the whole process, since samplers speak from their threads."""
    global _caller
    before, _caller = _caller, language
    try:
        yield
    finally:
        _caller = before


def _literal(text: str) -> str:
    in_r = _caller == "r"
    if text in ("true", "false"):
        return text.upper() if in_r else text.capitalize()
    if text == "[]":
        return "list()" if in_r else text
    if re.fullmatch(rf"{_NUMBER}|[A-Z]{{2,}}", text) or (in_r and text.startswith("~")):
        return text
    return json.dumps(text, ensure_ascii=False)


def _pairs(pairs: Sequence[str]) -> str:
    split = [pair.partition("=")[::2] for pair in pairs]
    if _caller == "python":
        items = (f"{_literal(key)}: {_literal(value or 'VALUE')}" for key, value in split)
        return "{" + ", ".join(items) + "}"
    items = (
        f"{key if re.fullmatch('[A-Za-z][A-Za-z0-9_]*', key) else json.dumps(key)} = "
        + _literal(value or "VALUE")
        for key, value in split
    )
    return f"c({', '.join(items)})"


def _given(name: str, value: str) -> str:
    return f"{name} = {value}" if _caller == "r" else f"{name}={value}"


class Option(NamedTuple):
    """A flag, and what follows it in the shell: nothing, a value, or NAME=VALUE."""

    flag: str
    value: str | None = None

    @property
    def argument(self) -> str:
        return (_PAIRED | _RENAMED).get(self.flag, self.flag.replace("-", "_"))

    def __str__(self) -> str:
        """As an argument in Python or R."""
        if self.flag in _SETTINGS and self.value:
            name, _, value = self.value.partition("=")
            return _given(name, _literal(value)) if value else f"`{name}`"
        if self.flag in _SWITCHES:
            return _given(self.argument, _literal("true"))
        if self.value is None:
            return f"`{self.argument}`"
        if self.flag in _PAIRED and "=" in self.value:
            return _given(self.argument, _pairs([self.value]))
        if self.flag in _LISTS:
            items = ", ".join(map(_literal, self.value.split(",")))
            return _given(self.argument, f"c({items})" if _caller == "r" else f"[{items}]")
        return _given(self.argument, _literal(self.value))


def _pieces(text: str) -> Iterator[str | Option]:
    done = 0
    for found in _FLAG.finditer(text):
        if found[1] not in FLAGS or found.start() < done:
            continue
        yield text[done : found.start()]
        forms = f"{_VALUE}|(?:{_WORDS[found[1]]})\\b" if found[1] in _WORDS else _VALUE
        value = None if found[1] in _SWITCHES else re.match(f" ({forms})", text[found.end() :])
        yield Option(found[1], value[1].strip('"') if value else None)
        done = found.end() + (value.end() if value else 0)
    yield text[done:]


def worded(text: str) -> str:
    """A message, with its remedies as the caller would write them."""
    if "--" not in text and "()" not in text:
        return text
    for pattern, forms in _PHRASES.items():
        text = re.sub(pattern, forms[("shell", "python", "r").index(_caller)], text)
    if _caller == "shell":
        return text
    first, *rest = _pieces(text)
    between = [", " if piece == " " else str(piece) for piece in rest[:-1]]
    return "".join([str(first), *between, *map(str, rest[-1:])])


def shell_command(model: str, store: str, options: Sequence[Option]) -> str:
    words = [word for flag, value in options for word in (f"--{flag}", value or "")]
    return shlex.join(
        ["discard-data", "fit", model, "--store", store, "--out", f"{model}-fit", *words]
    )


def fit_command(model: str, part: str, store: str, options: Sequence[Option]) -> str:
    """What fits `model` to a store. A formula with no part named is that of `part`."""
    if _caller == "shell":
        return shell_command(model, store, options)
    settings = [
        str(o._replace(value=f"{part}={o.value}") if str(o.value).startswith("~") else o)
        for o in options
        if o.flag in _SETTINGS
    ]
    for flag in ("reference", "prior"):
        if pairs := [str(o.value) for o in options if o.flag == flag]:
            settings.append(_given(_PAIRED[flag], _pairs(pairs)))
    others = [str(o) for o in options if o.flag not in (*_SETTINGS, "reference", "prior")]
    path, given = json.dumps(store, ensure_ascii=False), ", ".join(settings)
    if _caller == "r":
        described = f"dd_{model.replace('-', '_')}({given})"
        return f"dd_fit({', '.join([described, f'dd_store({path})', *others])})"
    return f"dd.{model.title().replace('-', '')}({given}).fit({', '.join([path, *others])})"
