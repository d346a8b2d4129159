"""One HTML page, built block by block. Everything put on it is escaped."""

import base64
import io
import math
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from discard_data.files import PathLike, write_file
from discard_data.remedies import worded

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_ROWS = 300


def shown(value: object) -> str:
    """A cell as it is printed: three decimals, or three digits of a small number."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if abs(value) >= 1e4:
        return f"{value:,.0f}"
    if value.is_integer():
        return f"{value:.0f}"
    if abs(value) < 0.01:
        return f"{value:.2g}"
    return f"{value:.1f}" if abs(value) >= 100 else f"{value:.3f}"


class Page:
    def __init__(self, title: str, *, simulated: bool = False) -> None:
        self.title = title
        self.blocks: list[dict[str, object]] = []
        # While set, every figure and table says that its data are simulated.
        self.simulated = simulated

    def _caption(self, text: str) -> str:
        return f"{text} Simulated data." if self.simulated else text

    def section(self, title: str) -> None:
        self.blocks.append({"kind": "section", "text": title})

    def text(self, text: str) -> None:
        self.blocks.append({"kind": "text", "text": worded(text)})

    def alert(self, text: str) -> None:
        self.blocks.append({"kind": "alert", "text": worded(text)})

    def bullets(self, lines: Iterable[str]) -> None:
        self.blocks.append({"kind": "list", "lines": list(map(worded, lines))})

    def table(self, frame: pl.DataFrame, caption: str) -> None:
        if frame.height > _MOST_ROWS:
            caption += f" The first {_MOST_ROWS} of {frame.height:,} rows are shown."
        self.blocks.append(
            {
                "kind": "table",
                "text": self._caption(caption),
                "header": frame.columns,
                "numeric": [dtype.is_numeric() for dtype in frame.dtypes],
                "rows": [[shown(cell) for cell in row] for row in frame.head(_MOST_ROWS).rows()],
            }
        )

    def figure(self, figure: "Figure", caption: str) -> None:
        from discard_data.report.figures import styled

        drawn = io.BytesIO()
        with styled():
            if self.simulated:
                figure.suptitle("Simulated data", x=0.99, ha="right", fontsize=8, color="#8a4b08")
            figure.savefig(drawn, format="svg", metadata={"Date": None})
        svg = base64.b64encode(drawn.getvalue()).decode()
        self.blocks.append({"kind": "figure", "text": self._caption(caption), "svg": svg})

    def write(self, path: PathLike) -> Path:
        from jinja2 import Environment

        source = Path(__file__).with_name("page.html.j2").read_text(encoding="utf-8")
        template = Environment(autoescape=True, trim_blocks=True).from_string(source)
        return write_file(path, template.render(page=self))
