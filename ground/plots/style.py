"""One look for every figure. The colours are Okabe and Ito's, which survive colour blindness."""

from typing import Any

CHASER, TARGET, PLAN, INK, FAINT = "#0072B2", "#D55E00", "#009E73", "#222222", "#999999"
OBSTACLE, LATCHED = "#55556a", "#CC79A7"
AXES = ("#0072B2", "#E69F00", "#009E73")
MODES = {
    "disarmed": "#bbbbbb",
    "armed": "#f7f1a0",
    "drifting": "#b8a800",
    "ready": "#F0E442",
    "running": "#56B4E9",
    "hold": "#E69F00",
    "docked": "#009E73",
    "parking": "#CC79A7",
    "abort": "#D55E00",
    "safe": "#777777",
}

RC: dict[Any, Any] = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#555555",
    "lines.linewidth": 1.2,
    "legend.frameon": False,
    "legend.fontsize": 8,
    # A scenario's name is text, whatever dollar signs it holds.
    "text.parse_math": False,
}
