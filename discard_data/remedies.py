"""Remedies in the caller's language: a flag in the shell, an argument in Python and in R.

A message is built with its remedies as `Option`s and `Phrase`s. Each stays marked off from the
text around it, in stores and saved fits too, until `worded` writes it for whoever is reading. So a
fit that was saved in the shell speaks R in R, and no name or value of the user's is rewritten.
`analyse` follows the same marks, so the remedy that it applies is the one that a user would read.
"""

import json
import re
import shlex
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

Language = Literal["shell", "python", "r"]
_caller: Language = "python"

# Flags that take NAME=VALUE, with the argument that takes those pairs.
_PAIRED = {"column": "columns", "unit": "units", "value": "values", "prior": "priors"}
_PAIRED |= {name: name for name in ("censoring", "derive", "reference", "at", "move", "missing")}
_PAIRED |= {"change": "change", "table": "tables"}
# Flags whose NAME=VALUE is itself an argument of a model.
_SETTINGS = ("set", "formula")
_SWITCHES = ("drop-calls", "set-aside", "replace", "force", "by-length", "own-lines")
_LISTS = ("allow", "groups", "occasions", "missing")
_RENAMED = {"depth-limit": "depth_limit_m", "baseline-at": "at"}
_NUMBER = r"-?\d+(?:\.\d+)?(?:e[+-]?\d+)?"
_MARKED = re.compile(r"⟦(?:--(?P<flag>[a-z-]+)|(?P<phrase>[a-z_]+))(?: (?P<value>[^⟧]*))?⟧")
# What is named in other ways than by a flag: in the shell, in Python and in R.
_PHRASES = {
    "import": (
        "discard-data import {} FILE --store DIR",
        'store.add("{}", FILE)',
        'dd_import(store, "{}", FILE)',
    ),
    "model": ("{}", "{}", "{}"),
    "recover": ("discard-data recover --store DIR", "store.recover()", "dd_recover(store)"),
    "save_fates": (
        "discard-data fates --store DIR --save",
        "fates(store, save=True)",
        "dd_fates(store, save = TRUE)",
    ),
    "save_fit": ("fit --out", "fit.save()", "dd_save()"),
    "save_mapping": ("with --save-mapping", "with Layout.save()", "in the shell or in Python"),
    "baseline_at": (
        "--baseline-at {}=VALUE",
        'Baseline(fit, at={{"{}": VALUE}})',
        "dd_baseline(fit, at = list({} = VALUE))",
    ),
    "check": ("the fit's report", "fit.check()", "dd_check(fit)"),
    "loo": ("In Python or R, loo()", "discard_data.loo(fit)", "loo::loo(fit)"),
    "optima": ("the fit's report", "fit.optima()", 'dd_result(fit, "optima")'),
    "contributions": (
        "discard-data contributions",
        "fit.contributions()",
        'dd_result(fit, "contributions")',
    ),
}


def language() -> Language:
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


def manual_pages(*checks: str) -> str:
    return f"In the manual, see {' and '.join(f'checks/{name}' for name in checks)}."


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


def _for_a_shell(word: str) -> str:
    """Double quotation marks suit every shell, unless one would expand what they hold."""
    if re.fullmatch(r"[\w=,.:/+-]{2,}|\w", word):
        return word
    return shlex.quote(word) if re.search(r'["$`\\!]', word) else f'"{word}"'


@dataclass(frozen=True, init=False)
class Option:
    """A flag, and what follows it in the shell: nothing, a value, or a name and its value."""

    flag: str
    value: str | None

    def __init__(self, flag: str, *words: object) -> None:
        object.__setattr__(self, "flag", flag)
        object.__setattr__(self, "value", "=".join(map(str, words)) if words else None)

    def __str__(self) -> str:
        return f"⟦--{self.flag}⟧" if self.value is None else f"⟦--{self.flag} {self.value}⟧"

    @property
    def argument(self) -> str:
        return (_PAIRED | _RENAMED).get(self.flag, self.flag.replace("-", "_"))

    def worded(self) -> str:
        if _caller == "shell":
            return f"--{self.flag} {_for_a_shell(self.value)}" if self.value else f"--{self.flag}"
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


@dataclass(frozen=True)
class Phrase:
    """A command or a result, which each language names in its own way."""

    name: str
    subject: str = ""

    def __str__(self) -> str:
        return f"⟦{self.name} {self.subject}⟧" if self.subject else f"⟦{self.name}⟧"

    def worded(self) -> str:
        return _PHRASES[self.name][("shell", "python", "r").index(_caller)].format(self.subject)


@dataclass(frozen=True)
class Term:
    """A term for a formula, in place of any of the same columns. No `part` is the first one."""

    text: str
    part: str = ""

    def __str__(self) -> str:
        return f"⟦term {self.part}~{self.text}⟧"


Remedy = Option | Phrase | Term


def _remedy(mark: re.Match[str]) -> Remedy | None:
    value = mark["value"] or ""
    if mark["flag"]:
        return Option(mark["flag"], *filter(None, [value]))
    if mark["phrase"] == "term":
        part, _, text = value.partition("~")
        return Term(text, part)
    return Phrase(mark["phrase"], value) if mark["phrase"] in _PHRASES else None


def remedies_in(message: str) -> list[list[Remedy]]:
    """What a message offers, in its order. Those written side by side are to be taken together."""
    offers: list[list[Remedy]] = []
    for mark in _MARKED.finditer(message):
        if remedy := _remedy(mark):
            if not (offers and message[: mark.start()].endswith("⟧ ")):
                offers.append([])
            offers[-1].append(remedy)
    return offers


def with_options_as(message: str, changed: Callable[[Option], Option]) -> str:
    def written(mark: re.Match[str]) -> str:
        remedy = _remedy(mark)
        return str(changed(remedy)) if isinstance(remedy, Option) else mark[0]

    return _MARKED.sub(written, message)


def worded(message: str) -> str:
    """A message, with its remedies as the caller would write them."""

    def written(mark: re.Match[str]) -> str:
        remedy = _remedy(mark)
        if isinstance(remedy, Term):
            return remedy.text
        return remedy.worded() if remedy else mark[0]

    if _caller != "shell":
        message = message.replace("⟧ ⟦--", "⟧, ⟦--")  # options given together
    return _MARKED.sub(written, message)


def shell_command(model: str, store: str, options: Sequence[Option]) -> str:
    words = [word for option in options for word in (f"--{option.flag}", option.value or "")]
    return shlex.join(
        ["discard-data", "fit", model, "--store", store, "--out", f"{model}-fit", *words]
    )
