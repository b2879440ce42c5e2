"""The documented limits on memory, checked before any work starts."""

MAX_DENSE_COLUMNS = 3000
MAX_ARRAY_BYTES = 4 * 2**30


def require_dense(n_columns: int, what: str) -> None:
    """Refuse work on a p by p matrix where p is too large."""
    if n_columns > MAX_DENSE_COLUMNS:
        raise ValueError(
            f"{what} needs a p x p matrix, which is limited to {MAX_DENSE_COLUMNS} "
            f"columns, and there are {n_columns}. Use fewer columns, or test a fixed "
            'graph with statistic="residual_sum", "f_sum" or "f_max", which have no '
            "such limit."
        )


def require_memory(n_numbers: int, what: str, way_out: str) -> None:
    """Refuse an array that is too large."""
    if 8 * n_numbers > MAX_ARRAY_BYTES:
        raise ValueError(
            f"{what} would take {8 * n_numbers / 2**30:,.1f} GiB of memory, above "
            f"the limit of {MAX_ARRAY_BYTES // 2**30} GiB. {way_out}"
        )
