"""Measurements in fresh processes, so that compile time and peak memory are their own."""

import multiprocessing
import os
import platform
import re
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from importlib.metadata import version
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


def isolated(
    function: Callable[..., dict], *arguments: Any, cores: int = 1, cache: str = "off"
) -> dict:
    """The function's figures, and `peak_mb`, from a new process pinned to so many cores.

    It compiles all that it runs, unless `cache` is a folder that holds the programs.
    """
    everywhere = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(everywhere)[-cores:])
    try:
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            return pool.submit(_with_peak, cache, function, *arguments).result()
    finally:
        os.sched_setaffinity(0, everywhere)


def _with_peak(cache: str, function: Callable[..., dict], *arguments: Any) -> dict:
    os.environ["JAXMOEA_CACHE"] = cache
    figures = function(*arguments)
    # Unlike getrusage, this does not count the parent's memory from before the exec.
    (peak,) = re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
    return figures | {"peak_mb": int(peak) / 1024}


def cold_and_warm(function: Callable[..., dict], *arguments: Any, cores: int) -> dict[str, dict]:
    """`isolated` with an empty cache, and then with what that has left in it."""
    with tempfile.TemporaryDirectory() as cache:
        return {
            state: isolated(function, *arguments, cores=cores, cache=cache)
            for state in ("empty", "warm")
        }


def timed(function: Callable[..., T], *arguments: Any) -> tuple[float, T]:
    began = time.perf_counter()
    result = function(*arguments)
    return time.perf_counter() - began, result


def print_machine(*packages: str) -> None:
    lines = Path("/proc/cpuinfo").read_text().splitlines()
    cpu = next((line.partition(": ")[2] for line in lines if "model name" in line), "unknown CPU")
    versions = ", ".join(f"{name} {version(name)}" for name in ("jax", *packages))
    print(f"{cpu}; Python {platform.python_version()}, {versions}")


def print_header(*headings: str) -> None:
    print()
    print_row(*headings)
    print_row(*["---"] * len(headings))


def print_row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
