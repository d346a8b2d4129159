"""Our columns as a review panel would say them."""

import re

LABELS = {
    "depth_m": "Depth (m)",
    "sst_c": "Sea surface temperature (°C)",
    "length_mm": "Length (mm)",
}
_NAME = rf"(?<![\w(`./-])({'|'.join(LABELS)})"
_CONDITION = re.compile(rf"{_NAME} (?:= )?(-?\d+(?:\.\d+)?)(?![\w+-]|\.\d)")
_ALONE = re.compile(rf"{_NAME}(?![\w(`)=\[]|\.\w)")
# A formula, a query or advice on what to type needs the names as they are.
_QUOTES_CODE = re.compile(
    r'[~"<>]|--|\w=|does not meet|\b(?:[Aa]dd|[Ww]rite|[Dd]rop|[Nn]ame|[Uu]se)\b'
)


def _condition(found: re.Match[str]) -> str:
    words, unit = LABELS[found[1]].removesuffix(")").split(" (")
    return f"a {words.lower()} of {found[2]} {unit}"


def _alone(found: re.Match[str]) -> str:
    label = LABELS[found[1]]
    return label[0].lower() + label[1:] if found.start() else label


def plainly(text: str) -> str:
    return " ".join(
        sentence
        if _QUOTES_CODE.search(sentence)
        else _ALONE.sub(_alone, _CONDITION.sub(_condition, sentence))
        for sentence in re.split(r"(?<=\.) ", text)
    )
