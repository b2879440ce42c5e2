"""Read any table: type each column once, give it a role, and reduce it to numbers."""

from collections.abc import Callable, Collection, Hashable
from dataclasses import replace
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
from sklearn.utils import check_array
from sklearn.utils.validation import validate_data

from .._engine.forms import Problem
from .._support.fitting import is_nested
from .._support.messages import listing, quote, shorten
from .._support.threads import one_blas_thread
from .._support.types import DataLike, GraphLike, Mask
from . import column_types as types
from .checks import screen
from .confounds import beside_rows, encode_confounds, encode_groups, find_gaps
from .covariance import read_covariance
from .dates import read_dates
from .duplicates import check_distinct_pairwise
from .finding import Finding
from .frames import as_table, is_polars
from .graph import read_graph, refuse_graph_as_y
from .groups import Group, row_blocks
from .labels import Columns, columns_of, find_slips
from .matrices import is_symmetric
from .problem import check_residuals
from .rare_values import rare_values
from .roles import determined_columns, spare_labels
from .sample import Sample
from .schema import CROWDED, DATES, NOMINAL, NOT_OFFERED, RARE, Schema, with_reasons
from .variables import Variables

# Takes the table and its columns. Gives those that a graph is about, and those that it
# needs: to leave one of them out would change what it claims of the others.
Scope: TypeAlias = Callable[
    [pd.DataFrame, Columns], tuple[Columns, Collection[Hashable]]
]
Keep: TypeAlias = Literal["measurements", "varying numbers", "numbers", "everything"]

# Nearly every measurement shows a third value in so many rows.
_FIRST_ROWS = 20
# As dummies, a nominal column needs so many rows for each level, on average.
_ROWS_PER_LEVEL = 4


def read_sample(
    X: DataLike, y: Any = None, estimator: Any = None, **options: Any
) -> Sample:
    """Read rows that are to be tested or learned on, and screen them.

    The options are those of `read_table`. ``y`` is ignored, unless it is a graph.
    """
    rows = read_table(X, estimator, **options)
    table = rows.table
    refuse_graph_as_y(y, rows, rows.n_given)
    _require_varying(rows, table.is_constant, "")
    if len(table.values) == rows.size and is_symmetric(table.values):
        raise ValueError(
            "X is square and symmetric, so it does not look like rows of data. For a "
            "covariance or correlation matrix, call GoFTest.fit_covariance(covariance, "
            "n_samples), or give deviance_test n_samples. A graph or a precision "
            "matrix goes in the graph parameter."
        )
    if table.has_missing:
        check_distinct_pairwise(table)
    # A comparison forms its own groups, and screens those.
    if is_nested.get() or options.get("samples") is not None:
        return rows
    rows = rows.with_groups(rows.groups)
    _require_varying(rows, rows.empty, " within each group")
    return rows.noting(*screen(rows))


def _require_varying(columns: Columns, is_constant: Mask, where: str) -> None:
    if is_constant.any():
        raise ValueError(
            f"{columns.subject(np.flatnonzero(is_constant))} constant or empty{where}, "
            "so there is no dependence to test. Drop such columns from X and from the "
            "graph."
        )


def require_complete(rows: Sample) -> None:
    if rows.has_missing:
        raise ValueError(
            "X has missing values (NaN), which cannot be used here: "
            f"{_by_column(np.isnan(rows.table.values), rows)}. GoFTest and "
            "GraphicalLassoGoF take them as they are. Imputing them, or using pairwise "
            "correlations, gives wrong p-values."
        )


def read_problem(
    X: DataLike,
    graph: GraphLike,
    keep_rows: bool = False,
    check_width: Callable[[int], None] | None = None,
    allow_nan: bool = False,
    n_samples: int | None = None,
) -> tuple[Sample, Problem]:
    """Read the two arguments of a function that tests or scores a fixed graph."""
    if n_samples is None:
        rows = read_sample(X, keep="numbers")
    else:
        rows = read_covariance(X, n_samples)
    if not allow_nan:
        require_complete(rows)
    if check_width is not None:
        check_width(rows.size)
    fixed, _, notes = read_graph(graph, rows)
    rows = replace(rows.noting(*notes), keep_rows=keep_rows)
    problem = Problem(rows.scatters, fixed, np.arange(rows.size))
    check_residuals(problem, rows)
    return rows, problem


@one_blas_thread()
def read_table(
    X: DataLike,
    estimator: Any = None,
    *,
    confounds: DataLike = None,
    groups: DataLike = None,
    samples: DataLike = None,
    fitted: Schema | None = None,
    scope: Scope | None = None,
    keep: Keep = "measurements",
    nominal: Literal["confounds", "dummies"] = "confounds",
    missing: Literal["keep", "drop"] = "keep",
    is_series: bool = False,
    min_rows: int = 2,
    min_columns: int = 2,
) -> Sample:
    """Read X, and record its nodes in the estimator, or read it as one was ``fitted``.

    ``keep`` says which columns are nodes whatever they hold. ``nominal`` and
    ``missing`` say what becomes of such columns and rows. Any ``samples`` cut the rows
    in the place of the groups.
    """
    beside = {"y": samples, "groups": groups, "confounds": confounds}
    reader = _Reader(X, estimator, beside, missing, min_rows)
    if fitted is not None:
        reader.roles = dict(fitted.left_out)
        reader.code(fitted.levels, 1)
        if absent := [label for label in fitted.moved if label not in reader.frame]:
            raise ValueError(f"X lacks {listing(absent)}, which the fit had. Add them.")
        rows = replace(reader.sample(), offered=fitted.offered)
    else:
        keep = "everything" if is_nested.get() else keep
        rows = reader.typed(scope, keep, nominal == "dummies", min_columns)
    nodes = rows.variables.columns if rows.variables else rows
    if estimator is not None:
        header = pd.DataFrame(columns=list(nodes.labels), index=[0], dtype=float)
        named = header if reader.columns.named else header.to_numpy()
        validate_data(estimator, named, reset=fitted is None, skip_check_array=True)
    # scikit-learn does not compare labels that are not strings.
    if fitted and fitted.named and rows.named and fitted.labels != rows.labels:
        raise ValueError(
            "The feature names should match those that were passed during fit, and "
            f"be in the same order: {fitted.quote(range(fitted.size))}."
        )
    dated = [label for label in rows.among(DATES) if label in reader.frame]
    dates = read_dates(reader.frame[dated], is_series)
    if dates is not None and rows.kept is not None:
        dates = dates[rows.kept]
    return replace(rows, dates=dates)


class _Reader:
    """One table. The ``roles`` say why a column is no node, as far as that is known."""

    def __init__(
        self,
        X: DataLike,
        estimator: Any,
        beside: dict[str, DataLike],
        missing: str,
        min_rows: int,
    ) -> None:
        self.estimator, self.missing, self.min_rows = estimator, missing, min_rows
        self.data = as_table(X, estimator)
        self.columns = columns_of(self.data)
        self.frame = pd.DataFrame(self.data, copy=False).infer_objects()
        self.container = "pandas" if self.columns.named else "array"
        if is_polars(X):
            self.container = "polars"
        # An index that our own conversion made up says nothing of the rows.
        self.index = X.index if isinstance(X, pd.DataFrame) else None
        self.beside = {
            name: beside_rows(given, name, len(self.frame), self.index)
            for name, given in beside.items()
            if given is not None
        }
        dtypes = zip(self.columns.labels, self.frame.dtypes)
        self.texts = {x: self.frame[x] for x, own in dtypes if own.kind not in "fiub"}
        self.roles: dict[Hashable, str] = {}
        self.levels: dict[Hashable, list[Any]] = {}

    def typed(
        self, scope: Scope | None, keep: Keep, as_dummies: bool, min_columns: int
    ) -> Sample:
        """Give each column its role: first by itself, and then among the others."""
        roles, unfit, frame = self.roles, dict[Hashable, str](), self.frame
        if keep != "everything":
            typed = {x: types.type_of_labels(own) for x, own in self.texts.items()}
            roles |= {label: why for label, why in typed.items() if why}
        self._require_nodes(as_dummies, min_columns)
        self.code({}, 1 if roles else min_columns)
        offered, named = scope(frame, self.columns) if scope else (self.columns, ())
        needed = set(self.table.labels if keep == "everything" else named)
        if keep != "measurements":
            needed |= set(self.table.labels) - set(self.levels)
        for label, why in types.types_of_numbers(self.table).items():
            may_stay = why not in types.ONE_VALUE or keep in ("numbers", "everything")
            stays = why == types.COUNTER or (may_stay and label in needed)
            (unfit if stays else roles)[label] = why
        for label in set(self.table.labels) - set(offered.labels):
            roles.setdefault(label, unfit.pop(label, NOT_OFFERED))
        given = [
            column
            for name, own in self.beside.items()
            for _, column in own.items()
            if name != "confounds" or column.dtype.kind == "O"
        ]
        if nominal := [label for label in frame if roles.get(label) == NOMINAL]:
            roles |= spare_labels(frame[nominal], given)
        for label in nominal if as_dummies else ():
            if _ROWS_PER_LEVEL * frame[label].nunique() > frame[label].count():
                roles[label] = CROWDED

        self._require_nodes(as_dummies, min_columns)
        rows = self.sample()
        worst = getattr(None if as_dummies else rare_values(rows), "worst", ())
        if rare := [label for label in rows.at(worst) if label not in needed]:
            roles |= dict.fromkeys(rare, RARE)
            rows = self.sample()
        is_needed = np.array([label in needed for label in rows.labels])
        found = () if is_needed.all() else determined_columns(rows, is_needed)
        spare = {rows.labels[j]: why for j, why in found if not is_needed[j]}
        if spare or (as_dummies and nominal):
            roles |= spare
            self._require_nodes(as_dummies, min_columns)
            rows = self.sample(as_dummies)
        variables = rows.variables or Variables.of(rows)
        if rows.left_out and as_dummies:
            columns = replace(variables.columns, offered=offered)
            variables = replace(variables, columns=columns)
        elif rows.left_out:
            rows = replace(rows, offered=offered)
        rows = replace(rows, variables=variables if as_dummies else None)
        return rows.noting(*self._findings(rows, unfit))

    def _require_nodes(self, as_dummies: bool, count: int) -> None:
        no_nodes = {
            label: why
            for label, why in self.roles.items()
            if not (as_dummies and why == NOMINAL)
        }
        if no_nodes and self.columns.size - len(no_nodes) < count:
            raise ValueError(
                f"X has too few columns that can be nodes, and needs {count}. These "
                f"cannot: {with_reasons(no_nodes)}. If a column's categories have an "
                "order, convert it with pd.Categorical(column, levels, ordered=True)."
            )

    def code(self, known: dict[Hashable, list[Any]], min_columns: int) -> None:
        """Turn the columns that have no other role into a ``table`` of numbers."""
        frame = self.frame.drop(columns=[*self.roles], errors="ignore")
        for label in (label for label in self.texts if label not in self.roles):
            levels = known.get(label) or types.node_levels(frame[label])
            frame[label] = types.numbers_of(frame[label], levels)
            self.levels |= {label: levels} if levels else {}
        is_plain = not (self.columns.named or self.texts or self.roles)
        values = check_array(
            self.data if is_plain else frame.to_numpy(np.float64, na_value=np.nan),
            dtype="numeric",
            ensure_all_finite=False,
            ensure_min_samples=self.min_rows,
            ensure_min_features=min_columns,
            estimator=self.estimator,
            input_name="X",
        )
        if values.dtype.kind == "f" and values.dtype not in (np.float32, np.float64):
            values = values.astype(np.float64)  # LAPACK does not take the others
        self.table = Group.of(values, Columns(tuple(frame), self.columns.named))
        if np.isinf([self.table.low, self.table.high]).any():
            places = _by_column(np.isinf(values), self.table)
            raise ValueError(
                f"X has infinite values: {places}. Mend them, or set them to NaN."
            )

    def sample(self, as_dummies: bool = False) -> Sample:
        """Return the rows, with the roles that the columns have by now."""
        frame, roles = self.frame, self.roles
        left_out = {label: roles[label] for label in frame if label in roles}
        table, variables = self.table, None
        is_node = np.array([label not in roles for label in table.labels], dtype=bool)
        if left_out:
            nodes = Columns(tuple(table.at(np.flatnonzero(is_node))), True)
            table = Group.of(table.values[:, is_node], nodes)
        dichotomies = [
            label
            for label in table.labels
            if len(self.levels.get(label, ())) == 2
            and not getattr(frame[label].dtype, "ordered", False)
        ]
        codings = [
            f"{quote(x)} is 1 for {quote(self.levels[x][1])}" for x in dichotomies
        ]
        if as_dummies and NOMINAL in left_out.values():
            left_out = {x: why for x, why in left_out.items() if why != NOMINAL}
            table, variables = _with_dummies(table, frame.drop(columns=[*left_out]))
            dichotomies += [x for x in table.labels if x not in frame]

        kept = _rows_to_keep(table, self.missing, self.min_rows)
        some = slice(None) if kept is None else kept
        moved = [label for label, why in left_out.items() if why in (NOMINAL, RARE)]
        causes = [own for _, own in self.beside.get("confounds", frame[[]]).items()]
        causes += [frame[label].astype("category") for label in moved]
        confounds, terms = encode_confounds([own.iloc[some] for own in causes])
        name = "y" if "y" in self.beside else "groups"
        codes, labels = encode_groups(self.beside.get(name), kept, name)
        follows = ~find_gaps(codes, len(frame), kept)[some]
        if kept is not None:
            table = Group.of(table.values[kept], table)
        marked = tuple(
            j for j, label in enumerate(table.labels) if label in dichotomies
        )
        table = replace(table, confounds=confounds, follows=follows, dichotomies=marked)
        return Sample.of(
            table,
            container=self.container,
            left_out=left_out,
            levels=self.levels,
            codings=tuple(codings),
            confounds=terms,
            needs_confounds=len(causes) > len(moved),
            n_missing=int(np.isnan(table.values).sum()) if table.has_missing else 0,
            two_valued=_two_valued(table, self.levels),
            given_index=self.index,
            kept=kept,
            variables=variables,
        ).grouped(None if codes is None else codes[some], labels)

    def _findings(self, rows: Sample, unfit: dict[Hashable, str]) -> list[Finding]:
        """Say what was done with the columns, and which labels may be slips."""
        done = {
            "regressed out as confounds": {x: rows.left_out[x] for x in rows.moved},
            "set aside": rows.set_aside,
        }
        found = []
        if parts := [f"{how}: {with_reasons(own)}" for how, own in done.items() if own]:
            text = f"Not all columns are nodes of the graph; {'; '.join(parts)}."
            found.append(Finding("roles", text=text))
        if unfit:
            text = (
                "The graph has nodes that are no measurements, and can only mislead "
                f"it: {with_reasons(unfit)}. Drop such columns, or read the file with "
                "index_col=0."
            )
            found.append(Finding("no measurements", text=text))
        if crowded := rows.among(CROWDED):
            text = (
                f"Rows that share a label of {listing(crowded)} may not be independent, "
                "which would make the p-values too small. If so, pass that column as a "
                "categorical confound."
            )
            found.append(Finding("crowded labels", text=text))
        if self.container == "polars":
            counts = [len(self.levels.get(label, ())) for label in rows.labels]
            enums = tuple(j for j, count in enumerate(counts) if count > 2)
            found.append(Finding("enums", len(enums), bool(enums), enums))
        if self.missing == "drop" and rows.kept is not None:
            found.append(Finding("incomplete rows", int(np.sum(~rows.kept))))
        labelled = [
            (f"Column {quote(label)}", column)
            for label, column in self.texts.items()
            if label not in rows.set_aside
        ]
        for name, given in self.beside.items():
            for label, column in given.items():
                what = f"Confound {quote(label)}" if name == "confounds" else name
                labelled.append((what, column))
        for what, column in labelled:
            if column.dtype.kind == "O":
                is_node = column.name in self.levels and what.startswith("Column")
                labels = self.levels[column.name] if is_node else column.unique()
                found += find_slips(labels, what)
        return found


def _with_dummies(table: Group, frame: pd.DataFrame) -> tuple[Group, Variables]:
    """Put in the columns of the frame that the table lacks, as dummies.

    The most frequent level has none. Neither names nor the rows' order decide.
    """
    numbers, parts = dict(zip(table.labels, table.values.T)), []
    for name, column in frame.items():
        if name in numbers:
            parts.append({name: numbers[name]})
            continue
        counts = column.value_counts()
        levels = sorted(types.levels_of(column), key=lambda x: (-counts[x], str(x)))
        codes = types.codes_of(column, levels)
        dummies = np.where(np.isnan(codes), np.nan, np.c_[: len(levels)] == codes)
        parts.append({f"{name}: {x}": own for x, own in zip(levels[1:], dummies[1:])})
    labels = tuple(label for part in parts for label in part)
    values = np.column_stack([own for part in parts for own in part.values()])
    owners = np.arange(len(parts)).repeat([len(part) for part in parts])
    return Group.of(values, Columns(labels, True)), Variables(columns_of(frame), owners)


def _rows_to_keep(table: Group, missing: str, min_rows: int) -> Mask | None:
    """Mark the rows that are not wholly empty, or those that are complete."""
    if not table.has_missing:
        return None
    values = table.values
    counts = np.concatenate(
        [np.isnan(values[rows]).sum(axis=1) for rows in row_blocks(values)]
    )
    kept = counts == 0 if missing == "drop" else counts < table.size
    if missing == "drop" and 2 * kept.sum() < len(kept):
        raise ValueError(
            f"Most rows of X have missing values (NaN): "
            f"{_by_column(np.isnan(values), table)}. Only complete rows can "
            "be used here, so drop the columns that lack many. If you impute them "
            "instead, a proxy of an imputed column can be taken for it."
        )
    if kept.sum() < min_rows:
        raise ValueError(
            f"X has {kept.sum()} rows that are not empty (NaN), and needs {min_rows}."
        )
    return None if kept.all() else kept


def _by_column(cells: Mask, columns: Columns) -> str:
    counts = cells.sum(axis=0)
    return shorten(
        f"{counts[j]} in column {columns.quote([j])}"
        for j in np.flatnonzero(counts).tolist()
    )


def _two_valued(table: Group, coded: Collection[Hashable]) -> tuple[int, ...]:
    """Return the columns of two numbers, unless half of all are such, as items are."""
    low, high = table.low, table.high

    def have_two(some: Any, columns: Any) -> Any:
        is_end = (some == low[columns]) | (some == high[columns]) | np.isnan(some)
        return is_end.all(axis=0) & (low[columns] < high[columns])

    suspects = np.flatnonzero(have_two(table.values[:_FIRST_ROWS], slice(None)))
    found = [j for j in suspects.tolist() if have_two(table.values[:, j], j)]
    if 2 * len(found) >= table.size:
        return ()
    declared = {*table.dichotomies, *(j for j in found if table.labels[j] in coded)}
    return tuple(j for j in found if j not in declared)
