"""What 0.2.0 stored opens and goes on, under keys that no renaming can change."""

import json
import shutil
from dataclasses import replace

import jax
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine import driver, states
from jaxmoea.portfolio.preparing import prepare
from tests.support import released
from tests.support.sweeps import PROBLEM

CALLS = released.calls()

pytestmark = pytest.mark.filterwarnings("ignore::jaxmoea.Notice")
every_call = pytest.mark.parametrize("name", CALLS)


def state_of(algorithm):
    solver, space, _ = prepare(PROBLEM, algorithm)
    with jax.enable_x64(True):
        return jax.eval_shape(driver.start, solver, space, driver.seed_words(0))


@pytest.mark.parametrize("genome", released.GENOMES)
def test_each_genome_keeps_its_keys(genome):
    keys = [key for key, _ in states.keyed_leaves(state_of(jm.NSGA2(20, genome=genome)))]
    assert keys == json.loads((released.FILES / "genomes.json").read_text())[genome]


@pytest.mark.parametrize("algorithm", released.ALGORITHMS, ids=lambda each: type(each).__name__)
def test_no_key_follows_the_name_of_a_field(algorithm):
    def arrays(part):
        if type(part) in states.KEYS:
            return [array for each in part for array in arrays(each)]
        return [] if part is None else [part]

    state = state_of(algorithm)
    assert arrays(state) == jax.tree.leaves(state)
    with np.load(released.FILES / f"{type(algorithm).__name__}.npz") as saved:
        assert {key for key, _ in states.keyed_leaves(state)} == set(saved) - {"header"}


@pytest.mark.slow
@every_call
def test_a_store_opens_whole_and_takes_more_runs(name, tmp_path):
    folder = shutil.copytree(released.FILES / name, tmp_path / "runs")
    before = jm.load_runs(folder)
    runs = jm.sweep(*CALLS[name], seeds=3, store=folder, history=2)
    assert runs.table["status"].tolist() == ["ok"] * 3
    assert runs.table[:2].equals(before.table)
    assert runs.history().query("seed < 2").equals(before.history())
    assert jm.load_runs(folder).front(seed=1).to_frame().equals(before.front(seed=1).to_frame())


@pytest.mark.slow
@every_call
def test_a_checkpoint_gives_its_front_and_goes_on(name, tmp_path):
    (problem, algorithm), path = CALLS[name], tmp_path / "run.npz"
    shutil.copy(released.FILES / f"{name}.npz", path)
    stored = jm.load_runs(released.FILES / name).front(seed=0).to_frame()
    front = jm.solve(problem, algorithm, checkpoint=path).to_frame()
    np.testing.assert_allclose(front, stored, rtol=1e-3, atol=1e-4)
    if not isinstance(algorithm, jm.Memetic):
        jm.solve(problem, replace(algorithm, generations=7), checkpoint=path)
        with np.load(path) as saved:
            assert json.loads(saved["header"].item())["generations"] == 7
