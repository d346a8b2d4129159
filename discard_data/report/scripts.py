"""A page's JavaScript, and the policy that lets nothing else run or be fetched."""

import base64
import gzip
import hashlib
from functools import cache
from importlib.resources import files


@cache
def own() -> str:
    folder = files(__package__) / "templates"
    return "".join((folder / name).read_text("utf-8") for name in ("downloads.js", "questions.js"))


@cache
def _plotly() -> bytes:
    return (files("plotly") / "package_data" / "plotly.min.js").read_bytes()


@cache
def packed_plotly() -> str:
    """A third of its size; the page unpacks it."""
    return base64.b64encode(gzip.compress(_plotly(), 3, mtime=0)).decode()


def policy(with_charts: bool) -> str:
    sources = [own().encode(), *([_plotly()] if with_charts else [])]
    hashes = (base64.b64encode(hashlib.sha256(source).digest()).decode() for source in sources)
    allowed = " ".join(f"'sha256-{digest}'" for digest in hashes)
    return (
        f"default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'; script-src {allowed}"
    )
