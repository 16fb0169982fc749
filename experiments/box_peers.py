"""pymoo on the test problems, with jaxmoea's default settings. Nothing here imports JAX."""

import numpy as np

POPULATION = 100
VARIABLES = {"zdt1": 30, "zdt2": 30, "zdt3": 30, "zdt4": 10, "zdt6": 10, "dtlz1": 7, "dtlz2": 12}


def pymoo_front(
    algorithm: str, problem: str, generations: int, seed: int, distinct: bool
) -> np.ndarray:
    """With `distinct` it breeds again in place of a repeated child: better, and slower."""
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.spea2 import SPEA2
    from pymoo.functions import is_compiled
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM
    from pymoo.optimize import minimize
    from pymoo.problems import get_problem

    if not is_compiled():
        raise SystemExit("pymoo lacks its compiled modules, so the comparison would be unfair.")
    search = {"NSGA2": NSGA2, "SPEA2": SPEA2}[algorithm](
        POPULATION,
        crossover=SBX(prob=0.9, eta=15),
        mutation=PM(prob=1.0, eta=20),
        eliminate_duplicates=distinct,
    )
    task = get_problem(problem, n_var=VARIABLES[problem])
    return minimize(task, search, ("n_gen", generations), seed=seed).F
