"""Say in words what a test of a DAG has found."""

from .._support.messages import counted, quote, shorten
from .record import DagRecord, count_pairs


def lines(record: DagRecord) -> dict[str, str]:
    dag = record.dag
    graph = f"{dag.columns.size} columns, {counted(len(dag.arcs), 'arc')}"
    if dag.latent:
        graph += f", {counted(len(dag.latent), 'latent node')}"
    if dag.unnamed:
        graph += f"; not named, so without an arc: {dag.columns.quote(dag.unnamed)}"
    pairs = counted(count_pairs(record.claims.tested), "pair")
    claims = f"{counted(record.n_claims, 'independence')} tested, of {pairs}"
    if record.rejects and (n_failed := record.claims_table["failed"].sum()):
        worst = record.claims_table.iloc[0]
        given = f" given {shorten(map(quote, worst['given']))}" * bool(worst["given"])
        claims += (
            f"; {n_failed} failed{', most of all' if n_failed > 1 else ':'} that of "
            f"{quote(worst['source'])} and {quote(worst['target'])}{given} (partial "
            f"correlation {worst['partial_correlation']:.2f})"
        )
    elif record.rejects:
        claims += "; none fails on its own"
    return {
        "Verdict": record.verdict("the DAG")
        if record.n_claims
        else "nothing could be tested",
        "p-value": record.pvalue_in_words() if record.n_claims else "1",
        "Claims": claims,
        "Untested": "",
        "Graph": graph,
        "Rows": f"{record.n_rows} rows, {record.rows}; the effects "
        + ("may be curved" if record.is_as_recorded else "are taken as linear"),
        "Columns": "",
        "Chosen": "",
        "Validity": "the test of each Gaussian column is exact; their combination is "
        "approximate, and holds its level in simulations"
        if record.steps.distribution == "gaussian"
        else "approximate",
        "Meaning": "DAGs that claim the same independences (Markov equivalent ones) "
        "cannot be told apart, and a large p-value does not prove a cause",
    }
