import os

import pytest

import jaxmoea as jm
from jaxmoea.engine.strategies import as_on_gpu
from jaxmoea.measuring import targets


@pytest.fixture
def gpu_side():
    """The CPU runs the kernels that a GPU would."""
    with as_on_gpu():
        yield


@pytest.fixture(scope="module")
def a100():
    """One to compile for."""
    try:
        targets.check_compiler()
    except jm.InputError as error:
        pytest.skip(str(error))
    if os.environ.get("JAX_PLATFORMS") != "cpu":
        pytest.skip("JAX_PLATFORMS is not cpu")
    return targets.target_named("a100").device()
