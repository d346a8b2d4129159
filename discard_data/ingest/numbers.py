"""Numbers written with decimal points or commas, and with thousands separators."""

import polars as pl

# 1,234 and 1.234 are a thousand times apart, depending on who wrote them.
AMBIGUOUS = r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$"
_GROUPED = {
    ".": r"^[+-]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$",
    ",": r"^[+-]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$",
}
_PLAIN = {".": r"^[+-]?\d*\.\d+([eE][+-]?\d+)?$", ",": r"^[+-]?\d*,\d+([eE][+-]?\d+)?$"}


def _tidy(text: pl.Series) -> pl.Series:
    text = text.str.replace_all("\u2212", "-", literal=True)
    spaced = text.str.contains(r"^[+-]?\d{1,3}([\s'’]\d{3})+([.,]\d+)?$").fill_null(False)
    return text.str.replace_all(r"[\s'’]", "").zip_with(spaced, text)


def marks_shown(text: pl.Series) -> set[str]:
    """The decimal marks that these values prove."""
    text = _tidy(text.str.strip_suffix("%").str.strip_chars())
    clear = text.filter(~text.str.contains(AMBIGUOUS))
    return {mark for mark in ".," if clear.str.contains(f"{_PLAIN[mark]}|{_GROUPED[mark]}").any()}


def parse_numbers(text: pl.Series, mark: str) -> pl.Series:
    """Floats, and null where the text is no finite number. `mark` settles ambiguous values."""
    value = pl.lit(_tidy(text))
    unsure = value.str.contains(AMBIGUOUS)
    shows_comma = value.str.contains(f"{_PLAIN[',']}|{_GROUPED[',']}")
    plain = (
        pl.when(pl.when(unsure).then(mark == ",").otherwise(shows_comma))
        .then(value.str.replace_all(".", "", literal=True).str.replace(",", ".", literal=True))
        .when(value.str.contains(_GROUPED["."]))
        .then(value.str.replace_all(",", "", literal=True))
        .otherwise(value)
        .cast(pl.Float64, strict=False)
    )
    return pl.select(pl.when(plain.is_finite()).then(plain)).to_series()
