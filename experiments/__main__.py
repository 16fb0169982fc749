"""`python -m experiments NAME` reruns a paper's tables and figures, or the batching study."""

import argparse
import warnings
from importlib import import_module
from pathlib import Path

import jaxmoea as jm

PAPERS = ("integer", "classes", "hybrid", "knapsack", "scatter")
MODULES = {name: f"experiments.papers.{name}" for name in PAPERS} | {
    "batching": "experiments.batching"
}


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser("python -m experiments", description=__doc__)
    parser.add_argument("name", choices=MODULES)
    parser.add_argument("--quick", action="store_true", help="tiny sizes, to see that it works")
    parser.add_argument(
        "--out", type=Path, help="for tables, plots and runs; a paper's runs resume from there"
    )
    given = parser.parse_args(arguments)
    out = given.out or Path("results", given.name + "-quick" * given.quick)
    try:
        out.mkdir(parents=True, exist_ok=True)
        with warnings.catch_warnings(action="ignore", category=jm.Notice):
            import_module(MODULES[given.name]).main(given.quick, out)
    except (jm.InputError, OSError) as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
