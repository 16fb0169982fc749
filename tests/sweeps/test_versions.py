"""Stores of other versions go on, and say so."""

import hashlib
import json
import shutil
import warnings
from dataclasses import replace

import jax
import jax.numpy as jnp
import pandas as pd
import pyarrow.parquet as pq
import pytest

import jaxmoea as jm
from jaxmoea.storage import versions
from tests.support import released, risks
from tests.support.sweeps import sweep

pytestmark = pytest.mark.filterwarnings("ignore::jaxmoea.Notice")


def copy_of(name, tmp_path, change=str):
    folder = shutil.copytree(released.FILES / name, tmp_path / "runs")
    (folder / "manifest.json").write_text(change((folder / "manifest.json").read_text()))
    return folder


def go_on(folder, problem, algorithm):
    return jm.sweep(problem, algorithm, seeds=3, store=folder, history=2)


@pytest.mark.parametrize("name", ["yearly", "risk", pytest.param("box", marks=pytest.mark.quick)])
def test_a_store_of_0_2_0_goes_on_and_gets_its_checksums(tmp_path, name, monkeypatch):
    monkeypatch.setattr(versions, "__version__", "7.0")
    folder = copy_of(name, tmp_path)
    before = jm.load_runs(folder)
    with pytest.warns(jm.Notice, match=r"other versions.*jaxmoea 0\.2\.0 \(here 7\.0\)") as told:
        longer = go_on(folder, *released.calls()[name])
    assert not any("miscompiled" in str(notice.message) for notice in told)
    assert len(longer) == 3
    assert longer.table[:2].equals(before.table)
    assert jm.load_runs(folder).front(seed=1).to_frame().equals(before.front(seed=1).to_frame())
    manifest = json.loads((folder / "manifest.json").read_text())
    assert [each["jaxmoea"] for each in manifest["versions"]] == ["0.2.0", "7.0"]
    assert "checksum" in manifest
    assert list(manifest["markets"]) == [path.stem for path in folder.glob("markets/*")]


def test_a_store_that_records_no_version_goes_on(tmp_path):
    def without_versions(text):
        return json.dumps({key: json.loads(text)[key] for key in ("format", "study")})

    with pytest.warns(jm.Notice, match="unknown versions"):
        runs = go_on(copy_of("yearly", tmp_path, without_versions), *released.calls()["yearly"])
    assert len(runs) == 3


def test_a_store_tells_of_another_jax_for_as_long_as_it_has_its_runs(tmp_path, monkeypatch):
    with warnings.catch_warnings(action="error", category=jm.Notice):
        sweep(store=tmp_path, seeds=1)
        sweep(store=tmp_path, seeds=2)
    with monkeypatch.context() as patch:
        patch.setattr(jax, "__version__", "9.1")
        with pytest.warns(jm.Notice, match=r"jax [\d.]+ \(here 9\.1\)"):
            sweep(store=tmp_path, seeds=3)
    with pytest.warns(jm.Notice, match=r"jax 9\.1 \(here"):
        assert len(sweep(store=tmp_path, seeds=4)) == 24


@pytest.mark.parametrize("name", ["risk", "box"])
def test_code_that_another_jax_traced_otherwise_goes_on(tmp_path, name):
    folder = copy_of(name, tmp_path, released.by_another_jax)
    problem, algorithm = released.calls()[name]
    with pytest.warns(jm.Notice, match="cannot be compared exactly"):
        assert (
            go_on(folder, problem, algorithm)
            .table[:2]
            .equals(jm.load_runs(released.FILES / name).table)
        )
    with pytest.warns(jm.Notice) as notices:
        assert len(go_on(folder, problem, algorithm)) == 3
    assert not any("compared" in str(notice.message) for notice in notices)
    if name == "box":  # this JAX has seen the operator, and can tell another from it
        with pytest.raises(jm.InputError, match="mutation computes something else"):
            go_on(folder, problem, replace(algorithm, mutation=lambda _, x: x))


@pytest.mark.parametrize("name", ["risk", "box"])
def test_another_function_is_refused_whichever_jax_traced_it(tmp_path, name):
    folder = copy_of(name, tmp_path, released.by_another_jax)
    before, (problem, algorithm) = (folder / "manifest.json").read_text(), released.calls()[name]
    if name == "box":
        other = jm.BoxProblem(lambda x: 1.01 * jnp.stack(released.mixed(x)), [-1] * 4, 2)
    else:
        other = replace(problem, risk=lambda w, r: 1.01 * risks.deviation(w, r))
    with pytest.raises(jm.InputError, match="function computes something else"):
        go_on(folder, other, algorithm)
    assert (folder / "manifest.json").read_text() == before


def test_another_operator_is_refused_if_only_jaxmoea_differs(tmp_path, monkeypatch):
    monkeypatch.setattr(versions, "__version__", "7.0")
    monkeypatch.setattr(jax, "__version__", "0.10.2")
    monkeypatch.setattr("jaxlib.version.__version__", "0.10.2")
    problem, algorithm = released.calls()["box"]
    with pytest.raises(jm.InputError, match="mutation computes something else"):
        go_on(copy_of("box", tmp_path), problem, replace(algorithm, mutation=lambda _, x: x))


def test_stored_objectives_that_the_function_does_not_give_are_told_of(tmp_path, monkeypatch):
    problem, algorithm = released.calls()["box"]
    go_on(tmp_path, problem, algorithm)
    for path in list(tmp_path.glob("chunks/*")):
        table = pd.read_parquet(path)
        table["variables"] = [[row / 2 for row in rows] for rows in table["variables"]]
        content = table.to_parquet(schema=pq.read_schema(path))
        path.unlink()
        path.with_stem(hashlib.sha256(content).hexdigest()[:32]).write_bytes(content)
    monkeypatch.setattr(versions, "__version__", "7.0")
    with pytest.warns(jm.Notice, match="objectives that the function does not give"):
        assert len(go_on(tmp_path, problem, algorithm)) == 3
