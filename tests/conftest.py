import os
from pathlib import Path

import jax
import pytest
from hypothesis import HealthCheck, settings

# Compilation dominates, so no example is timed; the examples are the same in every run.
settings.register_profile(
    "seeded",
    deadline=None,
    derandomize=True,
    database=None,
    max_examples=40,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    folder = Path(os.environ.get("JAXMOEA_DATA", "/nonexistent"))
    if not folder.is_dir():
        pytest.skip("JAXMOEA_DATA does not name the folder of benchmark data")
    return folder


@pytest.fixture(params=[False, True], ids=["x32", "x64"])
def either_mode(request):
    """Both of JAX's precisions, with no silent promotion between types."""
    with jax.enable_x64(request.param), jax.numpy_dtype_promotion("strict"):
        yield


@pytest.fixture
def x64():
    with jax.enable_x64(True):
        yield


@pytest.fixture
def compilations():
    """A list that grows by one whenever XLA compiles."""
    events = []

    def listen(event, *_, **__):
        if event.endswith("backend_compile_duration"):
            events.append(event)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield events
    jax.monitoring.unregister_event_duration_listener(listen)
