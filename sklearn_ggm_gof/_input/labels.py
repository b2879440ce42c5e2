"""Match the labels of nodes to the columns of the data."""

import difflib
import re
import unicodedata
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from .._support.messages import listing, quote, shorten
from .._support.types import Integers, Mask
from .finding import Finding


@dataclass(frozen=True)
class Columns:
    """The columns' labels. Where the data is not ``named``, they are positions.

    If the user's graph is about further columns that are no nodes, ``offered`` has all.
    """

    labels: tuple[Hashable, ...]
    named: bool
    offered: "Columns | None" = field(default=None, kw_only=True)

    @property
    def size(self) -> int:
        return len(self.labels)

    @property
    def has_names(self) -> bool:
        """Whether scikit-learn would take the labels for names."""
        return all(type(label) is str for label in self.labels)

    def without_data(self) -> "Columns":
        """Return the labels alone, also where a subclass holds rows."""
        return Columns(self.labels, self.named)

    def at(self, positions: Iterable[int]) -> list[Hashable]:
        return [self.labels[position] for position in positions]

    def positions_of(self, some: "Columns") -> Integers:
        position = {label: j for j, label in enumerate(self.labels)}
        return np.array([position[label] for label in some.labels], dtype=np.int64)

    def quote(self, positions: Iterable[int]) -> str:
        return listing(self.at(positions))

    def subject(self, positions: Sequence[int] | Integers) -> str:
        """Begin a sentence: "Column 'a' is" or "Columns 'a', 'b' are"."""
        noun, verb = ("Column", "is") if len(positions) == 1 else ("Columns", "are")
        return f"{noun} {self.quote(positions)} {verb}"

    def refuse(self, marked: Mask, message: str) -> None:
        """Raise an error about any marked columns, or about the first marked pair.

        The message has their ``{names}``, or their ``{subject}``.
        """
        if marked.any():
            at = np.flatnonzero(marked) if marked.ndim == 1 else np.argwhere(marked)[0]
            raise ValueError(
                message.format(names=self.quote(at), subject=self.subject(at))
            )


def columns_of(matrix: Any) -> Columns:
    """Return a frame's column labels, or any other matrix's column positions."""
    if isinstance(matrix, pd.DataFrame):
        return Columns(tuple(matrix.columns), True)
    return Columns(tuple(range(np.shape(matrix)[1])), False)


def _is_integer(label: Any) -> bool:
    if isinstance(label, float | np.floating):
        return float(label).is_integer()
    return isinstance(label, Integral) and not isinstance(label, bool)


def spelling(label: Any) -> Hashable:
    """Return what is left of a label without case, outer spaces and type."""
    if _is_integer(label):
        return str(int(label))
    return label.strip().casefold() if isinstance(label, str) else label


def are_ranked(levels: list[Any]) -> bool:
    """Say whether levels need ranks. Numbers in their own order keep their values."""
    numbers = pd.to_numeric(pd.Series(levels, dtype=object), "coerce")
    return numbers.hasnans or not numbers.is_monotonic_increasing


def find_slips(labels: Iterable[Hashable], name: str) -> Iterator[Finding]:
    """Name labels that are blank, or that only case, spaces or Unicode tell apart."""
    alike = defaultdict(list)
    for label in filter(lambda label: isinstance(label, str), labels):
        plain = unicodedata.normalize("NFKC", str(label)).casefold()
        alike["".join(plain.split())].append(label)
    if blank := alike.pop("", None):
        yield Finding(
            "labels",
            text=f"{name} has the blank label {listing(blank)}, which counts as any "
            "other. If it means that the label is missing, drop those rows.",
        )
    if twins := [own for own in alike.values() if len(own) > 1]:
        named = shorten(" and ".join(ascii(str(x)) for x in own) for own in twins)
        yield Finding(
            "labels",
            text=f"{name} has labels that differ only in case, spaces or Unicode form, "
            f"and they count as different: {named}. If they are one, spell them alike.",
        )


def _looks_like_integer(label: Any) -> bool:
    key = spelling(label)
    return isinstance(key, str) and re.fullmatch(r"-?\d+", key) is not None


def locate(
    nodes: Sequence[Any], columns: Columns, where: str, hint: str = ""
) -> Integers:
    """Return the position of the column that each node stands for.

    The ``hint`` ends the error for a node that is no column.
    """
    labels: Sequence[Hashable] = columns.labels
    integers = [node for node in nodes if _is_integer(node)]
    if integers and not any(map(_looks_like_integer, labels)):
        if len(integers) < len(nodes):
            name = next(node for node in nodes if not _is_integer(node))
            raise ValueError(
                f"There is a mixture of positions and names in {where}, such as "
                f"{quote(integers[0])} and {quote(name)}. Use only one of the two."
            )
        labels = range(columns.size)

    exact = {label: position for position, label in enumerate(labels)}
    loose = defaultdict(list)
    if not all(node in exact for node in nodes):
        for position, label in enumerate(labels):
            loose[spelling(label)].append(position)
    positions = []
    for node in nodes:
        matches = [exact[node]] if node in exact else loose[spelling(node)]
        if len(matches) > 1:
            raise ValueError(
                f"Node {quote(node)} in {where} is ambiguous: it could be any of the "
                f"columns {columns.quote(matches)}. Spell it exactly as the column."
            )
        if not matches:
            raise ValueError(_no_such_column(node, nodes, columns, where) + hint)
        positions.append(matches[0])
    return np.array(positions, dtype=np.int64)


def _no_such_column(
    node: Any, nodes: Sequence[Any], columns: Columns, where: str
) -> str:
    start = f"Node {quote(node)} in {where} is not a column of X"
    if not columns.named and not _looks_like_integer(node):
        return (
            f"{start}, which has no column names. Pass a DataFrame. In a pipeline, "
            'keep the names with set_output(transform="pandas").'
        )
    if all(map(_looks_like_integer, nodes)):
        numbers = [int(str(spelling(other))) for other in nodes]
        if max(numbers) == columns.size:
            return (
                f"{start}. The nodes run up to {columns.size}, the number of columns, "
                "so they may be counting from 1. Positions count from 0: subtract 1."
            )
    if _is_integer(node):
        return (
            f"{start}, whose {columns.size} columns are {listing(columns.labels)}. "
            "Remove the node, or add its column."
        )
    by_text = {str(spelling(label)): label for label in columns.labels}
    closest = difflib.get_close_matches(str(spelling(node)), by_text, n=1, cutoff=0)[0]
    return (
        f"{start}. The closest column is {quote(by_text[closest])}. Rename the node, "
        "or remove it."
    )


def read_nodes(nodes: Any, columns: Columns) -> Integers:
    """Return the positions of the nodes to sweep, in their order."""
    if nodes is None:
        return np.arange(columns.size, dtype=np.int64)
    if isinstance(nodes, str) or not hasattr(nodes, "__len__") or len(nodes) == 0:
        raise ValueError(
            f"nodes must be None or a non-empty list of names or positions, got "
            f"{nodes!r}. Put a single node in a list."
        )
    listed = list(nodes)
    if any(
        isinstance(n, bool | np.bool_) or not isinstance(n, Hashable) for n in listed
    ):
        raise ValueError(
            "nodes must list names or positions. For a boolean mask, pass "
            "np.flatnonzero(mask)."
        )
    if columns.offered:  # positions count the columns that are no nodes too
        listed = columns.offered.at(locate(listed, columns.offered, "nodes"))
    positions = locate(listed, columns, "nodes")
    if isinstance(nodes, set | frozenset):
        positions.sort()  # a set's own order changes from one process to the next
    columns.refuse(
        np.bincount(positions) > 1,
        "nodes has {names} more than once. List each node once, and use n_sweeps to "
        "move it more often.",
    )
    return positions


def name_columns(estimator: Any, columns: Columns) -> None:
    """Set what scikit-learn's validation would, for data that was read before."""
    estimator.n_features_in_ = columns.size
    if columns.has_names:
        estimator.feature_names_in_ = np.array(columns.labels, dtype=object)
