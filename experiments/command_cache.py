"""The whole command's time, with its compilation cache empty and then filled."""

import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np

from experiments.harness import print_header, print_machine, print_row, timed
from experiments.reference import data_folder

OPTIONS = (
    "--k 10 --algorithm nsga2 --out f.csv",
    "--k 10 --algorithm nsga2 --out f.csv --plot f.png",
    "--k 10 --out f.csv",
    "--k 10 --out f.csv --plot f.png",
)


def _twice(options: str) -> list[float]:
    market = (data_folder() / "orlib/port2.txt").resolve()
    command = [sys.executable, "-m", "jaxmoea", "frontier", market, *options.split()]
    with tempfile.TemporaryDirectory() as folder:
        environment = os.environ | {"XDG_CACHE_HOME": folder}
        run = partial(subprocess.run, cwd=folder, env=environment, check=True, capture_output=True)
        return [timed(run, command)[0] for _ in range(2)]


if __name__ == "__main__":
    print_machine()
    print_header("Options, on port2", "First run, s", "Second run, s", "Share")
    for options in OPTIONS:
        first, second = np.median([_twice(options) for _ in range(3)], axis=0)
        print_row(f"`{options}`", f"{first:.1f}", f"{second:.1f}", f"{second / first:.2f}")
