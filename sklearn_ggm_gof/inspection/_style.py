"""What the displays share: colours, axes, and text that stays text."""

from typing import Any

# From the palette of Okabe and Ito, which colour-blind readers can tell apart.
BLUE = "#0072B2"
SKY = "#56B4E9"
VERMILION = "#D55E00"
YELLOW = "#F0E442"
GREY = "#999999"


def get_axes(ax: Any, figsize: tuple[float, float] | None = None) -> Any:
    """Return the given axes, or those of a new figure."""
    if ax is not None:
        return ax
    try:
        from matplotlib import pyplot
    except ImportError as error:
        raise ImportError(
            "The displays need Matplotlib. Install it with: pip install matplotlib"
        ) from error
    return pyplot.subplots(figsize=figsize, layout="constrained")[1]


def literal(label: Any) -> str:
    """Keep Matplotlib from reading a label as mathematics."""
    return str(label).replace("$", r"\$")
