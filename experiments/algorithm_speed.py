"""Every algorithm beside pymoo on port2 with K = 10 and a 1% floor, each pinned to one core."""

import time
from collections.abc import Callable
from typing import Any

from experiments.harness import isolated, print_header, print_machine, print_row
from experiments.peers import Compact, pymoo_nsga2, pymoo_spea2

K, FLOOR, POPULATION = 10, 0.01, 100
REPEATS, SECONDS = 3, 5  # the least of each that a tool is timed for
PEERS = {"pymoo NSGA-II": (pymoo_nsga2, 1000), "pymoo SPEA2": (pymoo_spea2, 1000)}
# First at pymoo's population and budget, then at the papers' own sizes.
SETTINGS: list[tuple[str, dict[str, Any]]] = [
    ("NSGA2", {}),
    ("SPEA2", {}),
    ("PESA2", {}),
    ("MOSSwA", {}),
    ("NSGA", {"population": 100, "generations": 1000}),
    ("PAES", {"population": 100, "generations": 1000}),
    ("KnapsackGA", {"population": 100, "generations": 1000, "archive": 100}),
    ("WeightedSumGA", {"generations": 50}),
    ("HybridNSGA2", {"population": 100, "generations": 500, "search_generations": 10}),
    ("NSGA", {}),
    ("PAES", {}),
    ("KnapsackGA", {}),
    ("HybridNSGA2", {}),
    ("NSGA2", {"genome": "classes", "population": 1000, "generations": 100}),
    ("NSGA2", {"genome": "selection"}),
    ("SPEA2", {"genome": "selection"}),
    ("PESA2", {"genome": "selection"}),
]


def _pace(run: Callable[[int], int]) -> dict:
    """After a first call, the most evaluations a second of the core's time."""
    seconds: list[float] = []
    paces = []
    while len(seconds) <= REPEATS or sum(seconds[1:]) < SECONDS:
        began = time.process_time()
        evaluations = run(len(seconds))
        seconds.append(time.process_time() - began)
        paces.append(evaluations / seconds[-1])
    return {"pace": max(paces[1:]), "compile": seconds[0] - min(seconds[1:])}


def _peer(name: str, problem: Compact) -> dict:
    peer, generations = PEERS[name]

    def run(seed: int) -> int:
        peer(problem, POPULATION, generations, seed)
        return POPULATION * generations

    return _pace(run)


def _ours(name: str, settings: dict[str, Any], problem: Compact) -> dict:
    """In the batches that a sweep would make."""
    import jaxmoea as jm
    from jaxmoea.engine.driver import Evolution, Job
    from jaxmoea.portfolio.preparing import prepare
    from jaxmoea.sweeps.widths import batch_width

    market = jm.Market(problem.mean, problem.covariance)
    ready = prepare(jm.Problem(market, K, min_weight=FLOOR), getattr(jm, name)(**settings))
    width = batch_width(ready, "cpu", 1e9)

    def run(repeat: int) -> int:
        jobs = [Job(ready.algorithm, ready.space, repeat * width + seed) for seed in range(width)]
        evolution = Evolution(*jobs).complete()
        evolution.results()
        return int(evolution.evaluations.sum())

    return _pace(run) | {"width": width}


def main() -> None:
    import jaxmoea as jm
    from experiments.reference import data_folder

    market = jm.read_market(data_folder() / "orlib/port2.txt")
    problem = Compact(market.mean.to_numpy(), market.covariance.to_numpy(), K, FLOOR)
    print_machine("pymoo")
    print_header(
        "Algorithm", "Settings", "Runs batched", "Evaluations a second",
        *(f"Times {name}" for name in PEERS), "Compile, s",
    )  # fmt: skip
    peers = [isolated(_peer, name, problem)["pace"] for name in PEERS]
    for name, pace in zip(PEERS, peers, strict=True):
        print_row(name, "", 1, f"{round(pace, -1):,.0f}", "", "", "")
    for name, settings in SETTINGS:
        found = isolated(_ours, name, settings, problem)
        print_row(
            name,
            ", ".join(f"{setting} {value}" for setting, value in settings.items()),
            found["width"],
            f"{round(found['pace'], -3):,.0f}",
            f"{found['pace'] / peers[0]:.0f}",
            f"{found['pace'] / peers[1]:.0f}" if name == "SPEA2" else "",
            f"{found['compile']:.0f}",
        )


if __name__ == "__main__":
    main()
