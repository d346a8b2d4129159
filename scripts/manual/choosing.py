"""The picture of which model suits which study."""

import sys

from matplotlib.figure import Figure

_STUDIES = {
    "I saw which\nfish died": {
        "Dead or alive, at one time": "dead-or-alive",
        "Times of death, which level off": "survival-mixture",
        "Exact times, with no shape assumed": "cox",
    },
    "I tagged fish, and\nsome came back": {
        "Few returns, and no effort data": "relative-risk",
        "Effort data, or many returns": "tag-return",
        "The same fish, again and again": "capture-history",
    },
    "I have others'\nresults": {
        "Published estimates": "meta",
        "An agency's table of rates": "stated",
        "Only the species' name": "lookup",
    },
    "I have several\nof these": {"Of the same species and fishery": "joint"},
}


def which_model() -> Figure:
    figure = Figure((7.2, 4.6))
    ax = figure.add_axes((0, 0, 1, 1), xlim=(0, 1), ylim=(11.4, -0.7))
    ax.axis("off")
    top = 0.0
    for study, models in _STUDIES.items():
        middle = top + (len(models) - 1) / 2
        box = {"boxstyle": "round,pad=0.45", "facecolor": "#e8eef4", "edgecolor": "none"}
        ax.text(0.115, middle, study, ha="center", va="center", size=11, bbox=box)
        for row, (data, model) in enumerate(models.items()):
            at = top + row
            ax.plot([0.2, 0.25, 0.25, 0.78], [middle, middle, at, at], color="0.6", linewidth=1)
            ax.text(0.27, at - 0.08, data, va="bottom", size=11)
            chosen = box | {"facecolor": "#1f5a85"}
            ax.text(0.77, at, model, va="center", size=11, color="white", bbox=chosen)
        top += len(models) + 0.55
    return figure


if __name__ == "__main__":
    which_model().savefig(sys.argv[1], dpi=130, metadata={"Software": None})
