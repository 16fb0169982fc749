"""The proof's programs, compiled for an A100. `make gpu-check` runs these."""

import jax
import pytest

from jaxmoea.engine import batching, compiler
from jaxmoea.measuring import counting
from jaxmoea.measuring.hlo import Module
from jaxmoea.portfolio.proof.terms import MEMORY
from tests.support.proofs import programs

# What is compiled for a device that is not there cannot be loaded again.
pytestmark = pytest.mark.filterwarnings("ignore:Error reading persistent compilation cache")


def test_a_generation_asks_the_host_once_and_keeps_its_precision(a100, x64, monkeypatch):
    monkeypatch.setattr(batching, "CPU_NODES", batching.GPU_NODES)
    for name, function, arguments in programs():
        given = compiler.Types.of(arguments).stand_in(jax.sharding.SingleDeviceSharding(a100))
        program = jax.jit(function, donate_argnums=2).lower(*given).compile()
        module = Module(program.as_text())
        assert counting.generation(module).host_syncs == 1, name
        assert counting.tf32_products(module) == counting.unordered_scatters(module) == [], name
        assert compiler.planned_bytes(program) < 2 * MEMORY, name
