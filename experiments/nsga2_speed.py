"""NSGA-II beside pymoo and pygmo on port5 with a 1% floor, each pinned to one core."""

from collections.abc import Callable
from functools import partial

import numpy as np

from experiments.harness import isolated, print_header, print_machine, print_row, timed
from experiments.peers import Compact, pygmo_nsga2, pymoo_nsga2

PEERS = {"pymoo": pymoo_nsga2, "pygmo": pygmo_nsga2}
REPEATS, SECONDS = 4, 20  # the least of each that a tool is timed for
FLOOR = 0.01
# K, population, generations, the runs that jaxmoea batches, and the peers.
SETTINGS = (
    (10, 100, 1000, 32, PEERS),
    (10, 100, 1000, 1, ()),
    (10, 1000, 100, 1, PEERS),
    (10, 10_000, 100, 1, ()),
    (50, 100, 1000, 1, ()),
)


def _repeated(run: Callable[[int], list[np.ndarray]]) -> dict:
    """A first call, then the fastest of the others: the one that the machine disturbed least."""
    seconds: list[float] = []
    fronts = []
    while len(seconds) <= REPEATS or sum(seconds[1:]) < SECONDS:
        elapsed, found = timed(run, len(seconds))
        seconds.append(elapsed)
        fronts += found
    return {"first": seconds[0], "seconds": min(seconds[1:]), "fronts": fronts}


def _peer(name: str, problem: Compact, population: int, generations: int) -> dict:
    return _repeated(lambda seed: [PEERS[name](problem, population, generations, seed)])


def _ours(problem: Compact, population: int, generations: int, runs: int) -> dict:
    import jaxmoea as jm
    from jaxmoea.engine.driver import Evolution, Job
    from jaxmoea.portfolio.encodings.slots import PortfolioSpace

    market = jm.Market(problem.mean, problem.covariance)
    space = PortfolioSpace.of(jm.Problem(market, problem.k, min_weight=problem.floor))
    algorithm = jm.NSGA2(population, generations)

    def run(repeat: int) -> list[np.ndarray]:
        jobs = [Job(algorithm, space, repeat * runs + seed) for seed in range(runs)]
        objectives = np.asarray(Evolution(*jobs).complete().state.objectives, float)
        return list(objectives.reshape(runs, 2, population).swapaxes(1, 2))

    return _repeated(run)


def main() -> None:
    import jaxmoea as jm
    from experiments.reference import data_folder, hypervolume_share

    market = jm.read_market(data_folder() / "orlib/port5.txt")
    print_machine(*PEERS)
    print_header(
        "K", "Population × generations", "Tool", "Evaluations a second", "Times pymoo",
        "Median hypervolume", "Compile, s", "Peak MB",
    )  # fmt: skip
    pace_of_pymoo = {}
    for k, population, generations, runs, peers in SETTINGS:
        problem = Compact(market.mean.to_numpy(), market.covariance.to_numpy(), k, FLOOR)
        tools = {name: partial(_peer, name) for name in peers}
        tools["jaxmoea" + f", {runs} runs batched" * (runs > 1)] = partial(_ours, runs=runs)
        for name, tool in tools.items():
            found, ours = isolated(tool, problem, population, generations), name not in peers
            pace = (runs if ours else 1) * population * generations / found["seconds"]
            if name == "pymoo":
                pace_of_pymoo[k, population] = pace
            baseline = pace_of_pymoo.get((k, population))
            print_row(
                k,
                f"{population:,} × {generations:,}",
                name,
                f"{round(pace, -2):,.0f}",
                f"{pace / baseline:.1f}" if baseline else "",
                f"{np.median([hypervolume_share(f, 5) for f in found['fronts']]):.4f}",
                f"{found['first'] - found['seconds']:.1f}" if ours else "",
                f"{found['peak_mb']:.0f}",
            )


if __name__ == "__main__":
    main()
