import multiprocessing
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from pymoo.indicators.hv import HV
from pymoo.indicators.igd import IGD

import jaxmoea as jm
from tests.support.boxes import BOWLS, LINE, NSGA2, bowls, check
from tests.support.sweeps import PROBLEM

GRID = {"mutation_eta": [5, 20]}


def sweep(store, problem=BOWLS, algorithm=NSGA2, seeds=2, **more):
    return jm.sweep(problem, algorithm, GRID, seeds, store, history=20, **more)


class Distant(ThreadPoolExecutor):
    """Its workers get copies, as those of another process would."""

    def submit(self, function, *arguments):
        return super().submit(function, *pickle.loads(pickle.dumps(arguments)))


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("box")
    with Distant(1) as pool:
        sweep(folder, executor=pool)
    return folder


@pytest.mark.quick
def test_a_store_has_each_runs_front_and_its_indicators(store):
    runs = jm.load_runs(store)
    assert runs.reference == pytest.approx((2.2, 2.2))
    assert len(runs.table) == 4
    for run in runs.table.itertuples():
        where = {"mutation_eta": run.mutation_eta, "seed": run.seed}
        check(front := runs.front(**where))
        assert (run.points, run.evaluations) == (len(front), 1200)
        assert run.hypervolume == pytest.approx(HV(runs.reference)(front.objectives))
        assert run.igd == pytest.approx(IGD(LINE, zero_to_one=True)(front.objectives))
        history = runs.history(**where)
        assert list(history.evaluations) == [400, 800, 1200]
        assert history.hypervolume.iloc[-1] == run.hypervolume
    assert runs.table.igd.nunique() == 4
    chunks = pd.read_parquet(store / "chunks").set_index(["mutation_eta", "seed"])
    np.testing.assert_array_equal(np.stack(chunks.variables[20, 1]), front.variables)


def test_a_run_of_a_sweep_is_that_of_solve(store):
    front = jm.load_runs(store).front(mutation_eta=20, seed=1)
    np.testing.assert_allclose(front.variables, jm.solve(BOWLS, NSGA2, 1).variables, atol=1e-4)


def test_the_best_attainment_is_the_front_of_all_the_seeds(store):
    runs = jm.load_runs(store)
    points = np.concatenate([front.objectives for front in runs.fronts(mutation_eta=5)])
    best = {tuple(point) for point in points if not (points < point).all(1).any()}
    assert set(map(tuple, runs.attainment(0, mutation_eta=5)[["f1", "f2"]].to_numpy())) == best


def test_a_store_knows_code_by_what_it_computes(store):
    def written_again(function):
        return jm.BoxProblem(function, BOWLS.lower, BOWLS.upper, true_front=LINE)

    before = sorted(store.glob("chunks/*"))
    assert len(sweep(store, written_again(lambda y: bowls(y)))) == 4
    for other, message in [
        ({"problem": written_again(lambda x: bowls(x + 1))}, "function computes something else"),
        ({"algorithm": jm.NSGA2(20, 60, repair=lambda _, x: x)}, "repair was not one of your own"),
        ({"problem": PROBLEM}, "it is of box problems"),
    ]:
        with pytest.raises(jm.InputError, match=message):
            sweep(store, **other)
    assert sorted(store.glob("chunks/*")) == before


def test_what_a_box_sweep_cannot_do_is_refused(store):
    with pytest.raises(jm.InputError, match="cannot vary 'k'"):
        jm.sweep(BOWLS, NSGA2, {"k": [2, 3]})
    with pytest.raises(jm.InputError, match="Make one for each"):
        jm.sweep({"box": BOWLS, "market": PROBLEM}, NSGA2)
    with pytest.raises(jm.InputError, match="reference must be 2 objectives"):
        jm.sweep(BOWLS, NSGA2, reference=[1, 2, 3])
    with pytest.raises(jm.InputError, match="Plots and reports are for portfolios"):
        jm.load_runs(store).plot()
    with (
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        pytest.raises(jm.InputError, match="top of a module"),
    ):
        jm.sweep(BOWLS, jm.NSGA2(repair=lambda _, x: x), executor=pool)
