"""Whatever happens to a store's files, it gives the right data or a clear error."""

import json
import re
import shutil
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.market.market import data_of
from jaxmoea.portfolio.audit import are_feasible, audit
from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.problem import model_of
from tests.support import released
from tests.support.cases import feasible_case
from tests.support.damage import damaged, flipped
from tests.support.sweeps import MARKET, files, stored, sweep

pytestmark = pytest.mark.filterwarnings("ignore::jaxmoea.Notice")

OLD = {name: released.FILES / name for name in ("yearly", "risk", "box")}
OLD["grid"] = Path(__file__).with_name("format1")
YEARLY = jm.Problem(MARKET.annualized(12), 3)


@pytest.fixture
def folder(tmp_path):
    sweep(YEARLY, store=tmp_path / "runs")
    return tmp_path / "runs"


@pytest.fixture(params=OLD)
def old(request, tmp_path):
    return shutil.copytree(OLD[request.param], tmp_path / "runs")


def figures(folder):
    """All that was measured."""
    runs = jm.load_runs(folder)
    return runs.table.to_csv(), [front.to_frame().to_csv() for front in runs.fronts()]


def market_of(folder):
    market = jm.load_runs(folder).fronts(seed=0)[0].problem.market
    arrays = market.mean, market.covariance, data_of(market).history
    return (
        market.names,
        market.notes,
        market.periods_per_year,
        [np.asarray(a).tolist() for a in arrays],
    )


def test_no_damage_to_a_manifest_is_accepted(folder):
    path, refused = folder / "manifest.json", 0
    whole = path.read_bytes()
    for content in damaged(whole, 1500, 100):
        path.write_bytes(content)
        try:
            jm.load_runs(folder)
        except jm.InputError as error:
            refused += "is damaged" in str(error)
        else:
            assert json.loads(content) == json.loads(whole)
    assert refused > 1550


@pytest.mark.parametrize("content", [b"", b"[]", b"null", b'{"format": "1"}', b"\xff" * 9, None])
def test_a_ruined_or_lost_manifest_is_restored_as_the_error_says(folder, content):
    before, path = files(folder), folder / "manifest.json"
    path.unlink() if content is None else path.write_bytes(content)
    for use in jm.load_runs, lambda store: sweep(YEARLY, store=store):
        with pytest.raises(jm.InputError, match=r"Copy manifest\.spare\.json, .* to manifest"):
            use(folder)
    shutil.copy(folder / "manifest.spare.json", path)
    assert len(sweep(YEARLY, store=folder)) == 18
    assert files(folder) == before


def test_a_damaged_spare_is_not_recommended_and_is_written_again(folder):
    before, spare = files(folder), folder / "manifest.spare.json"
    spare.write_bytes(spare.read_bytes().replace(b"NSGA2", b"NSGA3"))
    (folder / "manifest.json").write_text("{")
    with pytest.raises(jm.InputError, match="start a new store"):
        jm.load_runs(folder)
    (folder / "manifest.json").write_bytes(before[spare])
    sweep(YEARLY, store=folder)
    assert files(folder) == before


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_manifest_that_an_editor_saved_again_is_not_damaged(folder, encoding):
    whole, path = figures(folder), folder / "manifest.json"
    text = json.dumps(json.loads(path.read_bytes()), indent=4)
    path.write_text(text, encoding, newline="\r\n")
    assert figures(folder) == whole


def test_any_damage_to_a_market_is_refused_and_then_mended(folder):
    before, (path,) = files(folder), folder.glob("markets/*")
    for number, content in enumerate(damaged(before[path], 100, 20)):
        path.write_bytes(content)
        with pytest.raises(jm.InputError, match=r"market .* is damaged"):
            market_of(folder)
        if number % 10 == 0:
            with pytest.warns(jm.Notice, match="is damaged. It is written again"):
                sweep(YEARLY, store=folder)
            assert files(folder) == before


def test_any_damage_to_a_chunk_is_noticed_and_then_mended(folder):
    whole, table = stored(folder), jm.load_runs(folder).table
    for path, content in files(folder / "chunks").items():
        for broken in damaged(content, 40, 10):
            path.write_bytes(broken)
            with pytest.warns(jm.Notice, match="are damaged"):
                rest = jm.load_runs(folder).table
            assert len(rest) < len(table)
            assert set(rest["hypervolume"].dropna()) <= set(table["hypervolume"])
        with pytest.warns(jm.Notice, match="are run again"):
            sweep(YEARLY, store=folder)
        assert stored(folder) == whole


def test_a_chunk_of_another_store_is_named(folder):
    stray = shutil.copy(next(OLD["box"].glob("chunks/*")), folder / "chunks")
    with pytest.raises(jm.InputError, match=f"{Path(stray).name} does not fit"):
        jm.load_runs(folder)


def test_a_manifest_with_no_checksum_never_gives_other_figures(old):
    whole, path, refused = figures(old), old / "manifest.json", 0
    reference = jm.load_runs(old).reference
    for content in damaged(path.read_bytes(), 250, 20):
        path.write_bytes(content)
        try:
            assert figures(old) == whole
            assert jm.load_runs(old).reference == pytest.approx(reference, rel=1e-9)
        except jm.InputError:
            refused += 1
    assert refused > 200


def test_a_flipped_digit_of_the_reference_shows_with_no_checksum(old):
    path = old / "manifest.json"
    whole = path.read_bytes()
    for part in jm.load_runs(old).reference:
        start = whole.index(repr(part).encode())
        for digit in re.finditer(r"\d", repr(part)[:9]):
            path.write_bytes(flipped(whole, 8 * (start + digit.start())))
            with pytest.raises(jm.InputError, match=r"is damaged"):
                jm.load_runs(old)


@pytest.mark.parametrize(
    "change",
    [{"k": [2, 2]}, {"hold": ["4"]}, {"max_weight": 0.4}, {"min_weight": 0.2}, {"lot": 0.1}],
    ids=str,
)
def test_constraints_that_the_runs_break_show_with_no_checksum(tmp_path, change):
    path = shutil.copytree(OLD["yearly"], tmp_path / "runs") / "manifest.json"
    manifest = json.loads(path.read_bytes())
    manifest["study"]["problems"]["only"] |= change
    path.write_text(json.dumps(manifest))
    with pytest.raises(jm.InputError, match="do not meet its constraints"):
        jm.load_runs(path.parent)


@pytest.mark.parametrize("tight", [False, True], ids=["plain", "groups and lots"])
def test_no_audited_front_is_taken_for_damage(tight):
    for seed in range(40):
        problem = feasible_case(seed, groups=tight, lots=tight).problem()
        assets = (
            model_of(problem)
            .table.slots_for(model_of(problem).anchor, model_of(problem).slots)[:, None]
            .repeat(30, 1)
        )
        amounts = np.random.default_rng(seed).random(assets.shape) * model_of(problem).table.budget
        found = model_of(problem).table.fitted(Holdings(assets, amounts))
        assert are_feasible(problem, audit(problem, found))


@pytest.mark.parametrize("name", ["yearly", "risk", "grid"])
def test_a_market_with_no_checksum_is_right_or_refused(tmp_path, name):
    old = shutil.copytree(OLD[name], tmp_path / "runs")
    whole, (path,), intact = market_of(old), old.glob("markets/*"), 0
    for content in damaged(path.read_bytes(), 100, 10):
        path.write_bytes(content)
        with suppress(jm.InputError):
            assert market_of(old) == whole
            intact += 1
    assert intact < 55


def test_other_periods_in_a_year_show_with_no_checksum(tmp_path):
    old = shutil.copytree(OLD["yearly"], tmp_path / "runs")
    (path,) = old.glob("markets/*")
    path.write_bytes(path.read_bytes().replace(b'year": 1', b'year": 3'))
    with pytest.raises(jm.InputError, match=r"market .* is damaged"):
        market_of(old)
