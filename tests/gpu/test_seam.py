"""Every choice between devices goes through `by_device`, so a CPU can run either side."""

import re
from dataclasses import replace

import jax
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine import keys
from jaxmoea.engine.driver import Batch, Job, advance, start
from jaxmoea.engine.strategies import as_on_gpu
from jaxmoea.kinds.solving import prepare
from jaxmoea_kernels.arrays.strategy import by_device
from tests.support import accounts, released
from tests.support.programs import equations
from tests.support.sweeps import NSGA2, PROBLEM

ONE = np.float32(1)


@jax.jit
def marked(x):
    return by_device(x, cpu=jax.numpy.negative, gpu=jax.numpy.square)


def test_no_choice_goes_round_it():
    files = [path for package in keys.PACKAGES for path in package.rglob("*.py")]
    choices = {path.name: path.read_text().count("platform_dependent(") for path in files}
    # The other is in `stored`, whose sides compute nothing.
    assert {name: n for name, n in choices.items() if n} == {"strategy.py": 1, "primitives.py": 1}
    traced = "jaxmoea_kernels|algorithms|portfolio|box|market|custom"
    for path in files:
        if re.search(rf"/({traced})/", path.as_posix()):
            assert not re.search(r"default_backend|\.platform\b", path.read_text()), path


def test_each_device_gets_its_side_unless_the_gpus_is_asked_for():
    assert marked(ONE) == -1
    with as_on_gpu():
        assert marked(ONE) == 1
    assert marked(ONE) == -1
    for_cuda = marked.trace(ONE).lower(lowering_platforms=("cuda",)).as_text()
    assert "negate" not in for_cuda


def test_a_program_for_a_gpu_is_the_one_that_tests_run():
    job = Job(*prepare(PROBLEM, NSGA2)[:2], 0)
    with as_on_gpu():
        forced = Batch([job], "cpu").part(advance)
    assert forced == Batch([job], "gpu").part(advance)
    assert keys.in_words(forced) != keys.in_words(Batch([job], "cpu").part(advance))


@pytest.mark.slow
@pytest.mark.parametrize("genome", released.GENOMES)
def test_no_move_of_paes_asks_the_host(x64, genome):
    """It makes a thousand moves in a generation, and `make gpu-check` has only some genomes."""
    problem = replace(accounts.PROBLEM, lot=0.01)
    batch = Batch([Job(*prepare(problem, jm.PAES(20, 4, genome=genome))[:2], 0)], "gpu")
    state = jax.eval_shape(lambda *given: batch.part(start)(*given), *batch.inputs[0])
    program = jax.make_jaxpr(lambda *given: batch.part(advance)(*given))
    found = list(equations(program(*batch.inputs[0], state, 0, 0).jaxpr))
    names = [each.primitive.name for each in found if not each.params.get("branches_platforms")]
    assert (names.count("while"), names.count("cond")) == (1, 0)
