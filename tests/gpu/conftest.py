import pytest

from jaxmoea.engine.strategies import as_on_gpu


@pytest.fixture
def gpu_side():
    """The CPU runs the kernels that a GPU would."""
    with as_on_gpu():
        yield
