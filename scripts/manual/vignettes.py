"""Runs the vignettes, and writes what each block printed and drew into its page.

Each language runs in a folder of its own. The shell and R start with Python's CSV files.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from scripts.manual import ROOT

VIGNETTES = ROOT / "vignettes"
_BLOCK = re.compile(r"^```(sh|python|r)\n(.*?)^```\n(?:\n```output\n.*?^```\n)?", re.M | re.S)
_PROGRESS = re.compile(r"^ *[^\n]*: \d+%\n", re.M)
_WARNING_PLACE = re.compile(r"^<\w+>:\d+: ", re.M)
_NEXT = "-- next block --"
_RUNNERS = {
    "python": ([sys.executable, "-u", "-"], "", f"print({_NEXT!r})"),
    "sh": (["bash", "-eus"], "", f"echo {_NEXT!r}"),
    "r": (["Rscript", "-"], "options(warn = 1, width = 100)\n", f"writeLines({_NEXT!r})"),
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


def with_output(page: Path, scratch: Path) -> str:
    """The page, with its output after each block. Python's figures are left in `scratch`."""
    text, outputs = page.read_text(encoding="utf-8"), {}
    for language in _RUNNERS:
        (folder := scratch / language).mkdir()
        if language != "python":
            for file in scratch.glob("python/*.csv"):
                shutil.copy(file, folder)
        for name in re.findall(r"<!-- needs (\S+) -->", text):
            data = os.environ.get("DISCARD_DATA_REFERENCE_DIR", ROOT.parent / "shared/data")
            shutil.copy(Path(data) / name, folder)
        if blocks := [code for kind, code in _BLOCK.findall(text) if kind == language]:
            outputs[language] = iter(printed(language, blocks, folder))

    def shown(block: re.Match[str]) -> str:
        code, output = f"```{block[1]}\n{block[2]}```\n", next(outputs[block[1]]).strip("\n")
        lines = "".join(f"{line.rstrip()}\n" for line in output.splitlines())
        return f"{code}\n```output\n{lines}```\n" if output else code

    return _BLOCK.sub(shown, text)


def main() -> None:
    pages = [VIGNETTES / f"{name}.md" for name in sys.argv[1:]] or sorted(VIGNETTES.glob("*.md"))
    with TemporaryDirectory() as library:
        install = ["R", "CMD", "INSTALL", "-l", library, str(ROOT / "bridges")]
        subprocess.run(install, check=True, capture_output=True)
        os.environ.update(R_LIBS=library, DISCARD_DATA_PYTHON=sys.executable)
        # Otherwise polars hides the middle columns of a wide table.
        os.environ.update(POLARS_FMT_MAX_COLS="-1", POLARS_TABLE_WIDTH="400")
        for page in pages:
            print(f"running {page.name}", flush=True)
            with TemporaryDirectory() as scratch:
                text = with_output(page, Path(scratch))
                for name in re.findall(r"\]\(figures/(\S+\.png)\)", text):
                    shutil.copy(Path(scratch, "python", name), VIGNETTES / "figures")
            page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
