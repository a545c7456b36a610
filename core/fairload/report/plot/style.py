"""What the parts of a picture share."""

from dataclasses import dataclass
from typing import Any

from matplotlib.axes import Axes

from fairload.model.arrays import Floats
from fairload.report.changes import Changes
from fairload.report.text import printable

INK, FAINT, BAND = "#1f2933", "#6b7785", "#dde5ec"
MOST_RING_LETTERS = 3
_MOST_NAMES = 30  # more would cover the map
STYLE: dict[Any, Any] = {
    "font.size": 11,
    "text.parse_math": False,  # a name may hold dollar signs
    "text.usetex": False,
    "text.color": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": FAINT,
    "axes.labelcolor": FAINT,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.titlesize": 13,
    "xtick.color": FAINT,
    "ytick.color": FAINT,
    "hatch.linewidth": 0.6,
    "legend.frameon": False,
}


@dataclass(frozen=True, eq=False)
class Look:
    """How each cluster is told from the others: by its color, and by its number or name."""

    colors: Floats
    keys: tuple[str, ...]
    changes: Changes | None = None

    @property
    def long_names(self) -> bool:
        """Whether the keys are words, which fit neither in a ring nor side by side."""
        return len(self.keys) <= _MOST_NAMES and max(map(len, self.keys)) > MOST_RING_LETTERS


def short(name: str, most: int = 26) -> str:
    return printable(name if len(name) <= most else name[: most - 1] + "…")


def legend(axes: Axes, handles: list[Any], labels: list[str]) -> None:
    place: dict[str, Any] = {"loc": "lower right", "bbox_to_anchor": (1, 1), "borderaxespad": 0}
    axes.legend(
        handles[: len(labels)],
        labels,
        ncols=4,
        fontsize=10,
        handletextpad=0.4,
        columnspacing=1,
        **place,
    )
