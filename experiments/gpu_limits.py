"""The limits that every program must keep on a GPU. `make gpu-check` runs this file."""

import argparse
import sys
from pathlib import Path

from jaxmoea.errors import InputError
from jaxmoea.measuring.compiled import MEMORY, Findings, chosen, findings, table

MOST_SYNCS, MOST_SYNCS_OF_NSGA2 = 30, 3


def breaches(found: Findings) -> list[str]:
    most = MOST_SYNCS_OF_NSGA2 if found.algorithm == "NSGA2" else MOST_SYNCS
    faults = [f"a product in TF32 at {place}" for place in found.tf32_products]
    faults += [f"a scatter whose order matters at {place}" for place in found.unordered_scatters]
    if found.host_syncs > most:
        faults.append(f"{found.host_syncs:,} round trips a generation, where {most} are allowed")
    if found.planned_bytes > found.budget_bytes:
        faults.append(f"{found.planned_bytes:,} bytes under a budget of {found.budget_bytes:,}")
    return faults


def main(arguments: list[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description="Compile for an A100, and check the limits.")
    parser.add_argument("--algorithm", action="append", help="only this one; may be repeated")
    parser.add_argument("--case", action="append", help="only this one; may be repeated")
    parser.add_argument("--memory", type=float, default=MEMORY, help="a sweep's budget in bytes")
    parser.add_argument("--list", action="store_true", help="show the kernels and loops counted")
    parser.add_argument("--out", type=Path, help="a CSV file for the figures")
    given, every = parser.parse_args(arguments), []
    for found in findings("a100", chosen(given.algorithm, given.case), given.memory):
        every.append(found)
        summary = (
            f"{found.algorithm}, {found.case}: {found.kernels:,} kernels, {found.host_syncs:,} "
            f"round trips, {found.planned_bytes / 1e6:,.0f} MB for {found.width:,} runs"
        )
        faults = [f"  FAILS with {fault}" for fault in breaches(found)]
        print(*found.listing * given.list, summary, *faults, sep="\n", flush=True)
    if given.out:
        given.out.parent.mkdir(parents=True, exist_ok=True)
        table(every).to_csv(given.out, index=False)
    return int(any(map(breaches, every)))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except InputError as error:
        sys.exit(str(error))
