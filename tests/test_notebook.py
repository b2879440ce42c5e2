"""The README's example, in a real notebook kernel."""

import doctest

import nbformat
import pytest
from nbclient import NotebookClient

from .reference import ROOT


@pytest.mark.slow
def test_the_readmes_example_shows_its_result_in_a_notebook(tmp_path):
    examples = doctest.DocTestParser().get_examples(
        (ROOT / "README.rst").read_text("utf-8")
    )
    sources = [
        "".join(example.source for example in examples),
        "test.set_params(verbose=True).fit(X)",
        # The bars' clock gains a second whenever it is read.
        "import itertools, tqdm.std; tqdm.std.time = itertools.count().__next__\n"
        "test.set_params(verbose=False).fit(X);",
    ]
    notebook = nbformat.v4.new_notebook(
        cells=[nbformat.v4.new_code_cell(s) for s in sources]
    )
    NotebookClient(notebook, timeout=600).execute(cwd=tmp_path)
    printed, shown, waited = (cell.outputs for cell in notebook.cells)
    assert "not rejected" in "".join(output.get("text", "") for output in printed)
    assert "flavanoids" in printed[-1].data["text/html"]
    text = "".join(output.get("text", "") for output in shown)
    assert "999/999" in text
    assert "TqdmWarning" not in text
    (page,) = (o.data["text/html"] for o in shown if o.output_type == "execute_result")
    assert page.index("Verdict") < page.index("sk-top-container")
    assert any("/999" in output.get("text", "") for output in waited)
