"""A page of sections, as text and as HTML."""

import base64
import io
import os
import textwrap
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._result.shown import escaped
from .._support.messages import printable

# The heading of whatever makes a page's numbers unsafe.
FIRST = "Read this first"
# The colours are the surroundings' own, so the page suits light and dark themes.
_STYLE = """
.ggm-report {max-width: 50em; line-height: 1.45; font-family: system-ui, sans-serif}
.ggm-report h2 {font-size: 1.45em; margin: 0.4em 0}
.ggm-report h3 {font-size: 1.1em; margin: 1.3em 0 0.3em}
.ggm-report p {margin: 0.4em 0}
.ggm-report div, .ggm-report pre {overflow-x: auto}
.ggm-report pre {background: #8882; padding: 0.5em 0.8em; border-radius: 6px}
.ggm-report table {border-collapse: collapse; margin: 0.4em 0; color: inherit}
.ggm-report th, .ggm-report td {text-align: left; vertical-align: top;
  padding: 0.2em 1.2em 0.2em 0; border-bottom: 1px solid #8885}
.ggm-report .ggm-figures td + td {white-space: nowrap}
.ggm-report .ggm-figures td:first-child {overflow-wrap: anywhere; min-width: 12em}
.ggm-report img {max-width: 100%; max-height: 44em; margin-top: 1em; border-radius: 6px}
"""


class Report:
    """The page that :func:`report` gives.

    It shows itself in a notebook, and ``print`` gives it as text.

    Parameters
    ----------
    title : str
        The verdict.
    sections : dict
        Each heading with its paragraphs and tables. A table is a list of rows of text,
        the first of which is its header. A tuple holds lines of code.
    picture : bytes, default=None
        A PNG image, which follows the third section, not counting "Read this first".
    """

    def __init__(
        self, title: str, sections: dict[str, list[Any]], picture: bytes | None = None
    ) -> None:
        self.title = title
        self.sections = sections
        self.picture = picture

    def to_html(self, path: str | os.PathLike[str] | None = None) -> str:
        """Return the page as an HTML document that needs no other file.

        Parameters
        ----------
        path : str or path-like, default=None
            If given, the document is written there too.

        Returns
        -------
        str
            The document.
        """
        document = (
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            '<meta name="color-scheme" content="light dark">'
            f"<title>{escaped(self.title)}</title></head>"
            f'<body style="margin: 1.5em">{self._repr_html_()}</body></html>\n'
        )
        if path is not None:
            Path(path).write_text(document, encoding="utf-8")
        return document

    def _repr_html_(self) -> str:
        parts = [
            f"<h3>{escaped(heading)}</h3>" + "".join(map(_as_html, blocks))
            for heading, blocks in self.sections.items()
        ]
        if self.picture is not None:
            source = f"data:image/png;base64,{base64.b64encode(self.picture).decode()}"
            place = 3 + (FIRST in self.sections)
            parts.insert(place, f'<img src="{source}" alt="A picture of the pairs">')
        # The last two classes keep MathJax from reading a $ in a column name.
        return (
            f"<style>{_STYLE}</style>"
            '<div class="ggm-report tex2jax_ignore mathjax_ignore">'
            f"<h2>{escaped(self.title)}</h2>{''.join(parts)}</div>"
        )

    def __repr__(self) -> str:
        parts = [f"{self.title}\n{'=' * len(self.title)}"]
        for heading, blocks in self.sections.items():
            text = "\n".join(map(_as_text, blocks))
            parts.append(f"{heading}\n{'-' * len(heading)}\n{text}")
        return "\n\n".join(parts)


class Text(str):
    """A page's text, which shows itself as the page."""

    _html: str

    @classmethod
    def of(cls, page: Report) -> "Text":
        text = cls(repr(page))
        text._html = page._repr_html_()
        return text

    def __repr__(self) -> str:
        return str(self)

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (str(self),)

    def _repr_html_(self) -> str:
        return self._html


def _as_html(block: Any) -> str:
    if isinstance(block, tuple):
        return f"<pre>{chr(10).join(map(escaped, block))}</pre>"
    if isinstance(block, str):
        return f"<p>{escaped(block)}</p>"
    rows = (
        "".join(f"<{tag}>{escaped(cell)}</{tag}>" for cell in row)
        for tag, row in zip(["th"] + ["td"] * len(block), block)
        if any(row)
    )
    kind = ' class="ggm-figures"' * any(block[0])
    return f"<div><table{kind}><tr>{'</tr><tr>'.join(rows)}</tr></table></div>"


def _as_text(block: Any) -> str:
    if isinstance(block, tuple):
        return "\n".join(f"    {line}" for line in block)
    if isinstance(block, str):
        return textwrap.fill(printable(block), 88, break_on_hyphens=False)
    block = [list(map(printable, row)) for row in block]
    widths = [max(map(len, column)) + 2 for column in zip(*block)]
    lines = ("  " + "".join(map(str.ljust, row, widths)) for row in block if any(row))
    if any(block[0]):  # a row of figures stays on one line, however long its names
        return "\n".join(line.rstrip() for line in lines)
    indent = " " * min(2 + sum(widths[:-1]), 40)
    return "\n".join(
        textwrap.fill(x, 88, subsequent_indent=indent, break_on_hyphens=False)
        for x in lines
    )


def picture_of(inches: tuple[float, float], draw: Callable[[Any], Any]) -> bytes | None:
    """Return what is drawn on a new figure as PNG, if Matplotlib is installed."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        return None
    figure, image = Figure(inches, layout="constrained"), io.BytesIO()
    draw(figure)
    figure.savefig(image, format="png", dpi=130)
    return image.getvalue()
