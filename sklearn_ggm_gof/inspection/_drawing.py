"""Read the positions and the groups of nodes that a user gives to a display."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._input.labels import Columns, locate
from .._support.messages import listing
from .._support.types import Floats


def read_positions(pos: Any, labels: Sequence[Any]) -> Floats | None:
    """Return the positions in the order of the labels."""
    if pos is None:
        return None
    if isinstance(pos, pd.DataFrame):
        pos = dict(zip(pos.index, pos.to_numpy()))
    if isinstance(pos, Mapping | pd.Series):
        if not all(label in pos for label in labels):
            places = locate(list(pos.keys()), Columns(tuple(labels), True), "pos")
            pos = {labels[k]: point for k, (_, point) in zip(places, pos.items())}
        if absent := [label for label in labels if label not in pos]:
            raise ValueError(f"pos has no position for {listing(absent)}. Add one.")
        pos = [pos[label] for label in labels]
    points = np.asarray(pos, dtype=np.float64)
    if points.shape != (len(labels), 2) or not np.isfinite(points).all():
        raise ValueError(
            f"pos must give two finite coordinates for each of the {len(labels)} "
            f"nodes, got shape {points.shape}."
        )
    return points


def read_groups(node_groups: Any, labels: Sequence[Any]) -> pd.Categorical:
    """Return each node's group. The groups keep the order in which they were given."""
    given = {} if node_groups is None else node_groups
    if not isinstance(given, Mapping | pd.Series) or any(
        isinstance(group, list | set | np.ndarray | pd.Index)
        for _, group in given.items()
    ):
        raise ValueError(
            "node_groups must map each column to one label, as in "
            '{"sleep": "body", "worry": "mind"}.'
        )
    places = locate(list(given.keys()), Columns(tuple(labels), True), "node_groups")
    codes = np.full(len(labels), -1)
    codes[places], names = pd.Series([*dict(given).values()], dtype=object).factorize()
    return pd.Categorical.from_codes(codes, names)
