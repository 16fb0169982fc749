"""Each paper's quick experiment runs through to its tables, plots and claims."""

import pandas as pd
import pytest

from experiments.__main__ import PAPERS, main

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("paper", PAPERS)
def test_a_quick_experiment_writes_its_results(data, paper, tmp_path):
    main([paper, "--quick", "--out", str(tmp_path)])
    page = (tmp_path / "results.md").read_text("utf-8")
    assert "Memetic" in page
    assert "not judged by a quick run" in page
    assert list(tmp_path.glob("*.png"))
    tables = [pd.read_csv(path) for path in tmp_path.glob("*.csv")]
    assert tables
    assert all(table.select_dtypes("number").notna().any().all() for table in tables)


def test_a_second_run_reads_the_store_and_says_the_same(data, tmp_path):
    def run():
        main(["knapsack", "--quick", "--out", str(tmp_path)])
        chunks = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.parquet")}
        return chunks, (tmp_path / "results.md").read_text("utf-8")

    assert run() == run()
