"""A page of sections, as text and as HTML."""

import base64
import io
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._input.checks import CAUTION
from .._result.blocks import as_html, as_table, as_text, escaped, styled
from .._result.result import Result

# The first is the heading of whatever makes a page's numbers unsafe.
FIRST, NEXT, METHODS = "Read this first", "What to do next", "For a paper's methods"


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
            f"<h3>{escaped(heading)}</h3>" + "".join(map(as_html, blocks))
            for heading, blocks in self.sections.items()
        ]
        if self.picture is not None:
            source = f"data:image/png;base64,{base64.b64encode(self.picture).decode()}"
            place = 3 + (FIRST in self.sections)
            parts.insert(place, f'<img src="{source}" alt="A picture of the pairs">')
        return styled(f"<h2>{escaped(self.title)}</h2>{''.join(parts)}")

    def __repr__(self) -> str:
        parts = [f"{self.title}\n{'=' * len(self.title)}"]
        for heading, blocks in self.sections.items():
            text = "\n".join(map(as_text, blocks))
            parts.append(f"{heading}\n{'-' * len(heading)}\n{text}")
        return "\n\n".join(parts)


def page_of(
    result: Result,
    lines: dict[str, str],
    sections: dict[str, list[Any]],
    picture: bytes | None,
) -> Report:
    """Frame a test's own sections: the cautions first, and its summary last."""
    cautions = [own.text for own in result.findings if own.severity]
    verdict = lines["Verdict"]
    if cautions and not verdict.startswith("nothing") and ", but" not in verdict:
        verdict = f"{verdict.partition(', which')[0]}, but the result may be unsafe"
    rest = {k: text for k, text in lines.items() if k not in ("Verdict", CAUTION)}
    sections = {
        FIRST: [text for text in cautions if text not in sections.get(NEXT, ())],
        **sections,
        "The test": [as_table(rest)],
    }
    return Report(verdict[0].upper() + verdict[1:], without_empty(sections), picture)


def without_empty(sections: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Drop the blocks that do not apply, and the sections that then have none."""
    return {
        heading: [block for block in blocks if block]
        for heading, blocks in sections.items()
        if any(blocks)
    }


def checks_line(result: Result) -> dict[str, str]:
    """Say what the checks of the rows came to, if no finding has."""
    if not (result.assumptions and result.assumptions.has_enough_rows):
        return {"Checks": "the rows were too few to check, or were not at hand"}
    if result.advice or any(own.severity for own in result.findings):
        return {}
    return {"Checks": "the rows agree with what was assumed of them"}


class Text(str):
    """A page's text, which shows itself without quotes and is pickled as a string."""

    def __repr__(self) -> str:
        return str(self)

    def __reduce__(self) -> tuple[type, tuple[str]]:
        return str, (str(self),)


def picture_of(draw: Callable[[Any], Any]) -> bytes | None:
    """Return what is drawn on a new figure as PNG, if Matplotlib is installed."""
    try:
        from matplotlib.figure import Figure
    except ImportError:
        return None
    figure, image = Figure((6.4, 6), layout="constrained"), io.BytesIO()
    draw(figure)
    figure.savefig(image, format="png", dpi=130)
    return image.getvalue()
