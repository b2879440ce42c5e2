"""What the pictures share: colours, axes, and text that stays text."""

import warnings
from collections.abc import Iterable, Sequence
from typing import Any

from .._support.messages import listing, printable
from ..exceptions import InputWarning

# From the palette of Okabe and Ito, which colour-blind readers can tell apart.
BLUE = "#0072B2"
SKY = "#56B4E9"
VERMILION = "#D55E00"
YELLOW = "#F0E442"
GREY = "#999999"
# Tol's light palette, on which black text can be read.
GROUP_COLOURS = ("#77AADD", "#EE8866", "#EEDD88", "#44BB99", "#FFAABB", "#BBCC33")
# More nodes than this make a crowded picture.
MAX_DRAWN_NODES = 60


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


def literal(labels: Sequence[Any], places: Iterable[int] | None = None) -> list[str]:
    """Return the labels at some places as Matplotlib can draw them.

    It must not read them as mathematics, or warn of each glyph that its fonts lack.
    """
    from matplotlib import font_manager, rcParams

    known = set(range(128))
    for family in rcParams["font.family"]:
        path = font_manager.findfont(font_manager.FontProperties(family=[family]))
        known |= font_manager.get_font(path).get_charmap().keys()
    texts = {
        k: printable(str(labels[k]))
        for k in (range(len(labels)) if places is None else places)
    }
    if foreign := [k for k, text in texts.items() if not set(map(ord, text)) <= known]:
        warnings.warn(
            f"Matplotlib's fonts cannot draw {listing(texts[k] for k in foreign)}, so "
            "the picture shows their positions. Add a font that has the script to "
            'matplotlib.rcParams["font.family"], or rename the columns.',
            InputWarning,
            stacklevel=2,
        )
    return [f"#{k}" if k in foreign else texts[k].replace("$", r"\$") for k in texts]
