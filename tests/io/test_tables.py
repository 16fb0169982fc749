"""CSV, JSON, xlsx and Parquet out, read back by other libraries than wrote them."""

import csv
import io
import json
from functools import partial

import numpy as np
import openpyxl
import pandas as pd
import pyarrow.parquet as pq
import pytest
from hypothesis import given
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

import jaxmoea as jm
from jaxmoea.io.results import tables
from jaxmoea.io.results.frontiers import TABLE_SUFFIXES, write_answers
from jaxmoea.portfolio.frontier import audited
from jaxmoea.portfolio.proof.terms import Proof
from tests.support.cases import moments
from tests.support.results import HOSTILE, hostile_problem, made_up_runs, random_frontier

pytestmark = pytest.mark.quick
FIGURES = ["expected_return", "variance", "volatility", "holdings"]
every_format = pytest.mark.parametrize("suffix", TABLE_SUFFIXES)


@pytest.fixture(scope="module")
def frontier():
    return random_frontier(hostile_problem())


def read_back(path):
    """The header and the rows. No cell may be a formula or a link."""
    match path.suffix.lower():
        case ".csv":
            rows = list(csv.reader(io.StringIO(path.read_text("utf-8-sig"))))
            assert not any(cell.startswith(("=", "@")) for row in rows for cell in row)
            return [[cell.removeprefix("'") for cell in row] for row in rows]
        case ".xlsx":
            cells = list(openpyxl.load_workbook(path).active)
            assert not any(c.data_type == "f" or c.hyperlink for row in cells for c in row)
            return [[cell.value for cell in row] for row in cells]
        case ".parquet":
            table = pd.read_parquet(path)
            return [list(table), *table.astype(object).to_numpy().tolist()]
    document = json.loads(path.read_text())
    rows = document.get("runs") or document["portfolios"]
    for row in rows:
        held = row.pop("weights", {})
        assert all(held.values())
        row |= {name: held.get(name, 0) for name in document.get("assets", ())}
    return [list(rows[0]), *(list(row.values()) for row in rows)]


@every_format
def test_a_frontier_keeps_its_names_and_digits(frontier, tmp_path, suffix):
    frontier.save(path := tmp_path / f"f{suffix.upper()}")
    header, *rows = read_back(path)
    assert header == FIGURES + HOSTILE
    digits = 1e-15 if suffix == ".xlsx" else 0
    np.testing.assert_allclose(np.array(rows, float), frontier.to_frame(), rtol=digits)
    first = path.read_bytes()
    frontier.save(path)
    assert path.read_bytes() == first


@every_format
def test_answers_start_with_their_question(frontier, tmp_path, suffix):
    answers = {"=A1": frontier.portfolio(0), "https://example.org": frontier.portfolio(-1)}
    write_answers(answers, tmp_path / f"a{suffix}")
    header, *rows = read_back(tmp_path / f"a{suffix}")
    assert header == ["question", *FIGURES, *HOSTILE]
    assert [row[0] for row in rows] == list(answers)
    figures = np.array([row[1:] for row in rows], float)
    np.testing.assert_allclose(figures, frontier.to_frame().iloc[[0, -1]], rtol=1e-15)


@every_format
def test_runs_keep_names_ranges_and_infeasible_cells(tmp_path, suffix):
    grid = {"market": HOSTILE[:2], "k": [3, (1, 2), None], "min_weight": [0.4, None]}
    runs = made_up_runs(tmp_path / "runs", grid | {"elitism": [True], "genome": ["gray"]}, 1)
    runs.save(tmp_path / f"r{suffix}")
    header, *rows = read_back(tmp_path / f"r{suffix}")
    table = pd.DataFrame(rows, columns=header, dtype=object)
    assert [name for name in header if name != "k_min"] == list(runs.table)
    for column in "market", "genome", "status":
        assert table[column].tolist() == runs.table[column].tolist()
    assert set(map(str, table["elitism"])) == {"True"}
    for column in "min_weight", "hypervolume":
        written = [np.nan if cell in ("", None) else float(cell) for cell in table[column]]
        np.testing.assert_allclose(written, runs.table[column], rtol=1e-15)
    first = {".json": [1, 2], ".parquet": 2}.get(suffix, "(1, 2)")
    assert table["k"][0] == first
    assert suffix != ".parquet" or table["k_min"][0] == 1


@every_format
def test_a_store_without_runs_is_saved_as_an_empty_table(tmp_path, suffix):
    made_up_runs(tmp_path / "runs", {"k": [2]}, seeds=0).save(path := tmp_path / f"r{suffix}")
    if suffix == ".json":
        assert json.loads(path.read_text())["runs"] == []
    else:
        (header,) = read_back(path)
        assert "hypervolume" in header


def test_json_and_parquet_carry_a_version(frontier, tmp_path):
    frontier.save(tmp_path / "f.json")
    frontier.save(tmp_path / "f.parquet")
    header = json.loads(pq.read_schema(tmp_path / "f.parquet").metadata[b"jaxmoea"])
    assert header == {"format": 1, "kind": "frontier"}
    assert header.items() < json.loads((tmp_path / "f.json").read_text()).items()


def test_an_asset_may_have_the_name_of_a_figure(tmp_path):
    names = ["variance", "variance (asset)", "weights", *"ABCDE"]
    frontier = random_frontier(jm.Problem(jm.Market(*moments(), names), 8))
    frontier.save(tmp_path / "f.parquet")
    table = pd.read_parquet(tmp_path / "f.parquet")
    assert table["variance"].equals(frontier.variance)
    assert table["variance (asset) (asset)"].tolist() == frontier.weights["variance"].tolist()
    frontier.save(tmp_path / "f.json")
    first = json.loads((tmp_path / "f.json").read_text())["portfolios"][0]
    assert first["variance"] == frontier.variance[0]
    assert first["weights"] == frontier.weights.iloc[0].to_dict()


def with_proof(frontier):
    """Nothing is proven of the first portfolio, and the others have a gap of 25%."""
    is_first = np.arange(len(frontier)) == 0
    proof = Proof(np.where(is_first, 0, frontier.risk / 1.25), np.where(is_first, np.inf, 0.25))
    return jm.Frontier(frontier.problem, audited(frontier), proof)


@every_format
def test_a_proof_is_saved_before_the_weights(frontier, tmp_path, suffix):
    (proven := with_proof(frontier)).save(path := tmp_path / f"f{suffix}")
    header, first, *rows = read_back(path)
    assert header == [*FIGURES, "lower_bound", "gap", *HOSTILE]
    assert first[5] == {".json": None, ".parquet": np.inf}.get(suffix, "inf")
    expected = np.c_[frontier.variance / 1.25, np.full(len(frontier), 0.25), frontier.weights]
    np.testing.assert_allclose(np.array(rows, float)[:, 4:], expected[1:], 1e-15)

    write_answers({"Proven": proven.portfolio(1), "Not": frontier.portfolio(1)}, path)
    names, one, other = read_back(path)
    assert names == ["question", *header]
    np.testing.assert_allclose(np.array(one[5:], float), expected[1], 1e-15)
    assert all(cell in (None, "") or cell != cell for cell in other[5:7])


@pytest.mark.parametrize("suffix", [*TABLE_SUFFIXES, ".txt"])
def test_an_asset_may_be_called_gap(tmp_path, suffix):
    names = ["gap", "lower_bound", "gap (asset)", *"ABCDE"]
    frontier = random_frontier(jm.Problem(jm.Market(*moments(), names), 8))
    path, weights = tmp_path / f"f{suffix}", frontier.weights.iloc[1]

    def second_row(front):
        (front.to_csv if suffix == ".txt" else front.save)(path)
        if suffix == ".json":
            return json.loads(path.read_text())["portfolios"][1]
        sheet = partial(pd.read_excel, engine="openpyxl")
        read = {".xlsx": sheet, ".parquet": pd.read_parquet}.get(suffix, pd.read_csv)
        return read(path).iloc[1].to_dict()

    plain, proven = second_row(frontier), second_row(with_proof(frontier))
    assert [proven["gap"], proven["lower_bound"]] == pytest.approx([0.25, plain["variance"] / 1.25])
    if suffix == ".json":
        assert proven["weights"] == plain["weights"] == weights.to_dict()
        return
    assert [plain[name] for name in names] == pytest.approx(weights.tolist())
    marked = ["gap (asset) (asset)", "lower_bound (asset)", *names[2:]]
    assert [proven[name] for name in marked] == pytest.approx(weights.tolist())
    table = pd.DataFrame([proven])
    assert jm.analysis.igd(table, pd.DataFrame([plain])) == 0


PIECES = [
    "=",
    "+",
    "-",
    "@",
    " ",
    "\t",
    "\n",
    '"',
    ",",
    "<r>",
    "</r>",
    "&",
    "{",
    "}",
    "1",
    "é",
    "_x0041_",
]
texts = st.lists(st.sampled_from(PIECES), min_size=1, max_size=5).map("".join).filter(str.strip)


@given(st.lists(texts, min_size=1, max_size=6))
def test_any_text_stays_text_in_a_sheet_and_a_csv(names):
    table = pd.DataFrame([names], columns=names)
    sheet = CalamineWorkbook.from_filelike(io.BytesIO(tables.as_xlsx(table, "Sheet")))
    assert sheet.get_sheet_by_index(0).to_python() == [names, names]
    for row in csv.reader(io.StringIO(tables.as_csv(table).decode("utf-8-sig"))):
        assert [cell.removeprefix("'") for cell in row] == names
        assert not any(cell.lstrip()[0] in "=+-@" for cell in row)


def test_a_seed_too_long_for_a_sheet_keeps_its_digits():
    content = tables.as_xlsx(pd.DataFrame({"seed": [7, 2**63 - 1]}), "Runs")
    cells = openpyxl.load_workbook(io.BytesIO(content)).active["A"]
    assert [cell.value for cell in cells] == ["seed", 7, str(2**63 - 1)]


def test_what_cannot_be_written_is_refused(frontier, tmp_path):
    with pytest.raises(jm.InputError, match=r"must end in \.csv or \.json"):
        frontier.save(tmp_path / "f.xls")
    with pytest.raises(jm.InputError, match=r"Write \.parquet or \.csv instead"):
        tables.as_xlsx(pd.DataFrame({"seed": range(2**20)}), "Runs")
    assert not list(tmp_path.iterdir())
