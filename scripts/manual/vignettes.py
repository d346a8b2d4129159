"""Runs the vignettes, and writes what each block printed and drew into its page.

Each language runs in a folder of its own, and the figures are R's. An SQL block is a query of the
shell's store, gulf.
"""

import argparse
import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Collection, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

from scripts.manual import ROOT

VIGNETTES = ROOT / "vignettes"
_BLOCK = re.compile(r"^```(sh|python|r|sql)\n(.*?)^```\n(?:\n```output\n.*?^```\n)?", re.M | re.S)
_PROGRESS = re.compile(r"^ *([^\n]*: \d+%|still working, after \d+ s)\n", re.M)
_WARNING_PLACE = re.compile(r"^<\w+>:\d+: ", re.M)
_FILE = re.compile(r"as `(\S+)`:\n\n```text\n(.*?)^```", re.M | re.S)
_WARNING = re.compile(r"(\w*Warning|warning): ")
_NEXT = "-- next block --"
_R_OPTIONS = (
    "options(warn = 1, width = 100, device = function(...) "
    'png("figure%d.png", 1100, 680, res = 150))\n'
)
_RUNNERS = {
    "python": ([sys.executable, "-u", "-"], "", f"print({_NEXT!r})"),
    "sh": (["bash", "-eus"], "", f"echo {_NEXT!r}"),
    "r": (["Rscript", "-"], _R_OPTIONS, f"writeLines({_NEXT!r})"),
}


def printed(language: str, blocks: list[str], folder: Path) -> list[str]:
    command, preamble, separator = _RUNNERS[language]
    done = subprocess.run(
        command,
        input=preamble + f"{separator}\n".join(blocks),
        cwd=folder,
        env=os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
    )
    if done.returncode:
        raise RuntimeError(f"The {language} code failed:\n{done.stdout[-2000:]}")
    text = _WARNING_PLACE.sub("", _PROGRESS.sub("", done.stdout))
    return text.replace(f"{folder}{os.sep}", "").split(f"{_NEXT}\n")


def write_files(page: Path, folder: Path) -> None:
    """Those that the page tells its reader to have."""
    text = page.read_text(encoding="utf-8")
    for name, content in _FILE.findall(text):
        (folder / name).write_text(content, encoding="utf-8")
    for name in re.findall(r"<!-- needs (\S+) -->", text):
        data = os.environ.get("DISCARD_DATA_REFERENCE_DIR", ROOT.parent / "shared/data")
        shutil.copy(Path(data) / name, folder)


def with_output(page: Path, scratch: Path, languages: Collection[str]) -> str:
    """The page, with new output after each block of `languages`. Figures are left in `scratch`."""
    text, outputs = page.read_text(encoding="utf-8"), dict[str, Iterator[str]]()
    for language in filter(languages.__contains__, _RUNNERS):
        (folder := scratch / language).mkdir()
        write_files(page, folder)
        for name in re.findall(r"<!-- Python writes (\S+) -->", text) if language == "sh" else ():
            shutil.copy(scratch / "python" / name, folder)
        if blocks := [code for kind, code in _BLOCK.findall(text) if kind == language]:
            outputs[language] = iter(printed(language, blocks, folder))
    queries = [shlex.quote(code) for kind, code in _BLOCK.findall(text) if kind == "sql"]
    if queries and "sh" in languages:
        commands = [f"discard-data sql {query} --store gulf\n" for query in queries]
        outputs["sql"] = iter(printed("sh", commands, scratch / "sh"))
    warned: set[tuple[str, str]] = set()

    def shown(block: re.Match[str]) -> str:
        if block[1] not in outputs:
            return block[0]
        code, lines = f"```{block[1]}\n{block[2]}```\n", ""
        for line in next(outputs[block[1]]).strip("\n").splitlines():
            if (block[1], line) not in warned:
                lines += f"{line.rstrip()}\n"
            if _WARNING.match(line):
                warned.add((block[1], line))
        return f"{code}\n```output\n{lines}```\n" if lines else code

    return _BLOCK.sub(shown, text)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*")
    parser.add_argument("--r-only", action="store_true", help="keep the other languages' output")
    asked = parser.parse_args()
    pages = [VIGNETTES / f"{name}.md" for name in asked.names] or sorted(VIGNETTES.glob("*.md"))
    with TemporaryDirectory() as library:
        install = ["R", "CMD", "INSTALL", "-l", library, str(ROOT / "bridges")]
        subprocess.run(install, check=True, capture_output=True)
        os.environ.update(R_LIBS=library, DISCARD_DATA_PYTHON=sys.executable)
        # Otherwise polars hides the middle columns of a wide table.
        os.environ.update(POLARS_FMT_MAX_COLS="-1", POLARS_TABLE_WIDTH="400")
        for page in pages:
            print(f"running {page.name}", flush=True)
            with TemporaryDirectory() as scratch:
                text = with_output(page, Path(scratch), ["r"] if asked.r_only else _RUNNERS)
                for at, name in enumerate(re.findall(r"\]\((figures/\S+\.png)\)", text), 1):
                    shutil.copy(Path(scratch, "r", f"figure{at}.png"), VIGNETTES / name)
            page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
