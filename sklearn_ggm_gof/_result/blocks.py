"""Make the blocks of a page, and show them as text and as HTML.

A block is a paragraph, a tuple of lines of code, or a table. A table is a list of rows
of text, the first of which is its header.
"""

import html
import textwrap
from collections.abc import Iterable
from typing import Any

import pandas as pd

from .._support.messages import printable

N_LISTED = 8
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
.ggm-report .ggm-lines td:first-child {font-weight: bold; white-space: nowrap}
.ggm-report .ggm-figures td + td {white-space: nowrap}
.ggm-report .ggm-figures td:first-child {overflow-wrap: anywhere; min-width: 12em}
.ggm-report img {max-width: 100%; max-height: 44em; margin-top: 1em; border-radius: 6px}
"""


def paragraph(*sentences: object) -> str:
    """Join the sentences, leaving out each ``condition and text`` that is false."""
    return " ".join(str(sentence) for sentence in sentences if sentence)


def table(columns: dict[str, Iterable[str]], most: int = N_LISTED) -> list[list[str]]:
    """Return the first rows of some columns of text under their headings, if any."""
    rows = [cells for _, *cells in zip(range(most), *columns.values())]
    return [list(columns), *rows] if rows else []


def correlation_table(
    pairs: pd.DataFrame,
    interval: str = "95% interval",
    labels: dict[str, Iterable[str]] | None = None,
) -> list[list[str]]:
    """Tabulate the first pairs. Any ``labels`` are the columns that name them."""
    return table(
        {
            **(labels or {"pair": names(pairs)}),
            f"partial correlation ({interval})": with_limits(
                pairs["partial_correlation"], pairs["low"], pairs["high"]
            ),
            "adjusted p": small_pvalues(pairs["adjusted_pvalue"]),
        }
    )


def listed(
    pairs: pd.DataFrame,
    *lead: object,
    which: str = "strongest",
    columns: dict[str, Iterable[str]] | None = None,
) -> list[Any]:
    """Return some sentences and a table of the pairs, or nothing if there are none.

    Without other ``columns``, it has their partial correlations.
    """
    if pairs.empty:
        return []
    return [
        paragraph(*lead, first(pairs, which)),
        table(columns) if columns else correlation_table(pairs),
    ]


def as_table(lines: dict[str, str]) -> list[list[str]]:
    """Return the lines of a summary, as a table with a blank header."""
    return [["", ""], *map(list, lines.items())]


def names(pairs: pd.DataFrame, link: str = ", ") -> Iterable[str]:
    return (f"{a}{link}{b}" for a, b in zip(pairs["source"], pairs["target"]))


def with_limits(*columns: Iterable[float], digits: int = 2) -> Iterable[str]:
    """Word estimates, each with its lower and upper limit if it has such."""
    for row in zip(*columns):
        value, low, high = (f"{round(x, digits) + 0:.{digits}f}" for x in row)
        yield value if low == "nan" else f"{value} ({low} to {high})"


def small_pvalues(pvalues: Iterable[float]) -> Iterable[str]:
    return (f"{p:.2g}" if p >= 1e-6 else "below 1e-06" for p in pvalues)


def first(rows: pd.DataFrame, which: str) -> str:
    return f"These are the {which}." if len(rows) > N_LISTED else ""


def escaped(text: str) -> str:
    return html.escape(printable(text))


def styled(body: str) -> str:
    # The last two classes keep MathJax from reading a $ in a column name.
    return (
        f"<style>{_STYLE}</style>"
        f'<div class="ggm-report tex2jax_ignore mathjax_ignore">{body}</div>'
    )


def as_html(block: Any) -> str:
    if isinstance(block, tuple):
        return f"<pre>{chr(10).join(map(escaped, block))}</pre>"
    if isinstance(block, str):
        return f"<p>{escaped(block)}</p>"
    header, *rows = (list(map(printable, row)) for row in block)
    kind = "ggm-figures" if any(header) else "ggm-lines"
    cells = pd.DataFrame(rows, columns=header, dtype=object)
    shown = cells.to_html(header=any(header), index=False, border=0, classes=kind)
    return f"<div>{shown}</div>"


def as_text(block: Any) -> str:
    if isinstance(block, tuple):
        return "\n".join(f"    {line}" for line in block)
    if isinstance(block, str):
        return _wrapped(block)
    if not any(block[0]):
        return "\n".join(_wrapped(text, f"{name + ':':11}") for name, text in block[1:])
    # A row of figures stays on one line, however long its names.
    rows = [list(map(printable, row)) for row in block]
    widths = [max(map(len, column)) + 2 for column in zip(*rows)]
    return "\n".join(
        f"  {''.join(map(str.ljust, row, widths))}".rstrip() for row in rows
    )


def _wrapped(text: str, start: str = "") -> str:
    return textwrap.fill(
        printable(text),
        88,
        initial_indent=start,
        subsequent_indent=" " * len(start),
        break_on_hyphens=False,
    )
