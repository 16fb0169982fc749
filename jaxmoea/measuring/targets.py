"""GPUs that XLA can compile for without one being there."""

import importlib.metadata
import sys
from typing import Any, NamedTuple

import jax

from jaxmoea.common.checks import one_of
from jaxmoea.errors import InputError

KIB, MIB, GIB = 2**10, 2**20, 2**30


class Target(NamedTuple):
    """From NVIDIA's data sheet, and the CUDA programming guide's table of compute capabilities."""

    name: str
    capability: tuple[int, int]
    multiprocessors: int
    cores: int  # for float32, in each multiprocessor
    gigahertz: float
    memory: int
    bandwidth: int  # in bytes a second
    l2_cache: int
    shared_memory: int  # of each multiprocessor

    def description(self) -> str:
        """As the text of XLA's `GpuTargetConfigProto`."""
        major, minor = self.capability
        figures = {
            "cuda_compute_capability": f"{{ major: {major} minor: {minor} }}",
            "core_count": self.multiprocessors,
            "fpus_per_core": self.cores,
            "clock_rate_ghz": self.gigahertz,
            "device_memory_size": self.memory,
            "memory_bandwidth": self.bandwidth,
            "l2_cache_size": self.l2_cache,
            "shared_memory_per_core": self.shared_memory,
            "shared_memory_per_block_optin": self.shared_memory - KIB,  # CUDA keeps that much
            "shared_memory_per_block": 48 * KIB,
            "threads_per_warp": 32,
            "threads_per_block_limit": 1024,
            "threads_per_core_limit": 2048,
            "registers_per_block_limit": 64 * KIB,
            "registers_per_core_limit": 64 * KIB,
            "block_dim_limit_x": 2**31 - 1,
            "block_dim_limit_y": 2**16 - 1,
            "block_dim_limit_z": 2**16 - 1,
        }
        device = " ".join(f"{name}: {value}" for name, value in figures.items())
        return (
            f'platform_name: "CUDA" device_description_str: "{self.name}" '
            f"gpu_device_info {{ {device} }} dnn_version_info {{ major: 9 minor: 12 }}"
        )

    def device(self) -> Any:
        """A device that compiles and cannot run. JAX must have been started for the CPU alone."""
        from jax.experimental.topologies import get_topology_desc

        # Without the platform's name, JAX would load the library for TPUs.
        described = {"target_config": self.description(), "topology": "1x1x1"}
        return get_topology_desc(platform="cuda", **described).devices[0]


TARGETS = {
    "a100": Target(
        name="NVIDIA A100-SXM4-80GB",
        capability=(8, 0),
        multiprocessors=108,
        cores=64,
        gigahertz=1.41,
        memory=80 * GIB,
        bandwidth=2_039 * 10**9,
        l2_cache=40 * MIB,
        shared_memory=164 * KIB,
    )
}


def target_named(name: str) -> Target:
    return TARGETS[str(one_of("The GPU to compile for", str(name), TARGETS))]


def check_compiler() -> None:
    """JAX's plugin must be of JAX's own version. Either release of CUDA will do."""
    compilers = {
        "jax-cuda13-plugin": "nvidia-cuda-nvcc",
        "jax-cuda12-plugin": "nvidia-cuda-nvcc-cu12",
    }
    if any(_version(p) == jax.__version__ and _version(ptxas) for p, ptxas in compilers.items()):
        return
    where = "" if sys.platform == "linux" else ", on Linux, where alone they exist"
    raise InputError(
        "Compiling for a GPU needs JAX's CUDA plugin and NVIDIA's ptxas, though no GPU. Install "
        f'them with pip install "jaxmoea[cuda-compiler]" "jax=={jax.__version__}"{where}.'
    )


def _version(package: str) -> str | None:
    try:
        return importlib.metadata.version(package)
    except importlib.metadata.PackageNotFoundError:
        return None
