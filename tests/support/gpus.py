"""GPUs that are made up. They compute on the CPU."""

import json
import os
import sys
from pathlib import Path

from jaxmoea.engine import devices

REAL = devices.hardware_of
GPU = devices.Hardware("gpu", "Mock")

# As JAX's CUDA plugin does, this reads the environment when JAX first looks for plugins, and
# JAX's settings when its backend starts. Each start leaves a line in a log.
PLUGIN = """
import json, os
import jax
from jax._src import xla_bridge
from jaxlib import xla_client

def initialize():
    options = xla_client.generate_pjrt_gpu_plugin_options()
    visible = os.environ.get("CUDA_VISIBLE_DEVICES", "GPU-a,GPU-b").split(",")

    def start():
        own = options | xla_bridge._options_from_jax_configs("cuda")
        opened = [visible[n] for n in own.get("visible_devices", range(len(visible)))]
        with open(os.environ["GPU_LOG"], "a") as log:
            print(json.dumps([os.getpid(), opened, own.get("preallocate", True)]), file=log)
        return xla_bridge.make_cpu_client()

    if visible != ["-1"]:
        xla_bridge.register_backend_factory("mock", start, priority=500)
"""
LISTING = """#!/bin/sh
echo 'GPU 0: Mock (UUID: GPU-a)'
echo 'GPU 1: Mock (UUID: GPU-b)'
"""


def pretend(change=setattr, is_gpu=lambda _: True):
    """Have jaxmoea take some devices for GPUs."""

    def hardware_of(device):
        return GPU if is_gpu(device) else REAL(device)

    for name, module in list(sys.modules.items()):
        if name.startswith("jaxmoea.") and vars(module).get("hardware_of") is REAL:
            change(module, "hardware_of", hardware_of)


def pretend_with_the_plugin():
    import jax

    pretend(is_gpu=lambda device: device not in jax.devices("cpu"))


def machine(folder):
    """The environment of a machine with two GPUs, whose files are put in a folder."""
    (plugins := folder / "jax_plugins").mkdir()
    (plugins / "mock.py").write_text(PLUGIN)
    (listing := folder / "nvidia-smi").write_text(LISTING)
    listing.chmod(0o700)
    (folder / "log").touch()
    paths = folder, Path(__file__).parents[2], *filter(None, [os.environ.get("PYTHONPATH")])
    theirs = ("CUDA_", "XLA_PYTHON_", "XLA_CLIENT_", "JAX_PLATFORM")
    return {name: value for name, value in os.environ.items() if not name.startswith(theirs)} | {
        "PYTHONPATH": os.pathsep.join(map(str, paths)),
        "PATH": f"{folder}{os.pathsep}{os.environ['PATH']}",
        "GPU_LOG": str(folder / "log"),
        "TMPDIR": str(folder),
    }


def starts(folder):
    """For each process that has started the GPU's backend: the GPUs, and whether it reserves."""
    lines = map(json.loads, (folder / "log").read_text().splitlines())
    return {pid: (opened, reserves) for pid, opened, reserves in lines}
