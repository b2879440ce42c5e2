import sys

from benchmarks import common


def test_a_study_that_lacks_its_data_leaves_its_table_alone(monkeypatch, tmp_path):
    def study(options):
        yield {"data": "synthetic"}
        if common.available("stocks"):
            yield {"data": "stocks"}

    monkeypatch.setenv("GGM_GOF_DATA", str(tmp_path))
    monkeypatch.setattr(common, "RESULTS", tmp_path)
    monkeypatch.setattr(sys, "argv", ["benchmark"])
    (tmp_path / "study.csv").write_text("whole")
    common.run("", study=study)
    assert (tmp_path / "study.csv").read_text() == "whole"
    (tmp_path / "stocks").mkdir()
    common.run("", study=study)
    assert "stocks" in (tmp_path / "study.csv").read_text()
