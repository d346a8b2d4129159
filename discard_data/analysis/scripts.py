"""An analysis as a script that makes no decision, in each of the three languages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from discard_data.analysis.calls import Code, arguments, call, fit_call, literal
from discard_data.analysis.importing import FATES, Imported
from discard_data.analysis.plan import Plan
from discard_data.remedies import Language

NAMES: dict[Language, str] = {"shell": "analysis.sh", "python": "analysis.py", "r": "analysis.R"}
_WIDTH = 88
# Each finds its own folder, so that a copy of that folder leaves the original alone.
_OPENINGS = {
    "shell": """#!/bin/sh
# {about}
set -e
here=$(dirname -- "$0")
here=$(CDPATH= cd -- "$here" && pwd)
out="$here/rerun"
store={store}""",
    "python": """# {about}
from pathlib import Path

import discard_data as dd

here = Path(globals().get("__file__", "analysis.py")).resolve().parent
out = here / "rerun"
store = dd.Store({store})""",
    "r": """# {about}
library(discarddata)

# This file, whether it is sourced, given to Rscript or R, or pasted in its own folder.
sourced <- lapply(rev(sys.frames()), function(frame) {{
  if (is.null(frame$owd)) frame$ofile else "analysis.R"
}})
words <- commandArgs()
given <- sub("^--file=", "", grep("^--file=", words, value = TRUE))
given <- c(given, words[which(words == "-f") + 1])
script <- c(unlist(sourced), gsub("~+~", " ", given, fixed = TRUE), "analysis.R")[1]
here <- normalizePath(dirname(script))
out <- file.path(here, "rerun")
store <- dd_store({store})""",
}
_ABOUT = "The analysis in report.html. Edit it and run it: the results go to rerun, beside it."
_SAVE_FATES = Code(
    'discard-data fates --store "$store" --save',
    "dd.fates(store, save=True)",
    "dd_fates(store, save = TRUE)",
)
_STORE = Code('"$store"', "store", "store")


def _within(name: str) -> Code:
    return Code(f'"$out/{name}"', f'out / "{name}"', f'file.path(out, "{name}")')


def located(path: Path, home: Path) -> Code:
    """A path within the scripts' `home` moves with them."""
    if not path.resolve().is_relative_to(home.resolve()):
        return Code(*(literal(path, language) for language in NAMES))
    name = path.resolve().relative_to(home.resolve()).as_posix()
    shell, python, r = (literal(name, language) for language in NAMES)
    return Code(f'"$here"/{shell}', f"here / {python}", f"file.path(here, {r})")


def saved_fit(folder: Code) -> Code:
    return Code(folder.shell, f"dd.load_fit({folder.python})", f"dd_load({folder.r})")


def saved_baseline(folder: Code, at: Mapping[str, object]) -> Code:
    fit = saved_fit(folder)
    return Code(
        " ".join([fit.shell, *arguments({"baseline_at": at}, "shell")]),
        call("dd.Baseline", [fit.python, *arguments({"at": at}, "python")], "python"),
        call("dd_baseline", [fit.r, *arguments({"at": at}, "r")], "r"),
    )


@dataclass(frozen=True)
class Script:
    """With no `imports`, it starts from `store`. A fit that was given, and not planned, is code."""

    home: Path
    store: Path
    imports: Sequence[Imported]
    fits: Sequence[Plan | Code]
    fit_options: Mapping[str, object]
    question: Mapping[str, object]

    def _import(self, one: Imported, language: Language) -> str:
        if one.table == FATES:
            return str(getattr(_SAVE_FATES, language))
        path = located(one.source, self.home) if isinstance(one.source, Path) else one.source
        source, options = literal(path, language), arguments(one.options, language)
        if language == "shell":
            return call(
                f"discard-data import {one.table} {source}",
                ['--store "$store"', *options],
                language,
                _WIDTH,
            )
        given = [literal(one.table, language), source, *options]
        if language == "r":
            return call("dd_import", ["store", *given], language, _WIDTH)
        return call("store.add", given, language, _WIDTH)

    def text(self, language: Language) -> str:
        store = _within("store") if self.imports else located(self.store, self.home)
        blocks = [_OPENINGS[language].format(about=_ABOUT, store=literal(store, language))]
        blocks.append("\n".join(self._import(one, language) for one in self.imports))
        fits = []
        for at, fit in enumerate(self.fits):
            if isinstance(fit, Code):
                fits.append(fit)
                continue
            name = f"rival_{at}" if at else "fit"
            fits.append(Code(_within(name).shell, name, name))
            given = {"shell": "", "python": f"{name} = ", "r": f"{name} <- "}[language]
            text = given + fit_call(fit, _STORE, fits[-1], self.fit_options, language, _WIDTH)
            # A fit that failed a check is still written, and the last step says so.
            blocks.append(f"{text} || [ $? = 3 ]" if language == "shell" else text)
        options = {"store": _STORE, "fits": fits, **self.question, "out": _within("answer")}
        function = {"shell": "discard-data analyse", "python": "dd.analyse", "r": "dd_analyse"}
        last = call(function[language], arguments(options, language), language, _WIDTH)
        if language != "shell":
            last = f"answer {'<-' if language == 'r' else '='} {last}\nprint(answer)"
        blocks.append(
            f"# From the fit to the fleet. With several fits, the interval holds them all.\n{last}"
        )
        return "\n\n".join(filter(None, blocks)) + "\n"
