"""Going on with a store when another version of JAX traced the user's code for it.

The same code may then have another digest. A function is known instead by its values at a stored
run's points. Nothing is stored that an operator or an algorithm could be tried on.
"""

from dataclasses import replace
from typing import Any

from jaxmoea import recipes
from jaxmoea.box.problem import BoxProblem
from jaxmoea.errors import notify, withheld_notices
from jaxmoea.recipes import Recipe
from jaxmoea.sweeps import code, evidence
from jaxmoea.sweeps.index import Index
from jaxmoea.sweeps.store import Store
from jaxmoea.sweeps.study import Study, Subjects


def retraced(store: Store, study: Study, subjects: Subjects) -> Study:
    """The store's study, with this one's digests for the code that is taken to be the same."""
    stored, versions = store.manifest.study, store.manifest.versions
    if not any(map(recipes.is_other_jax, versions)):
        return stored
    problems, seen = dict(stored.problems), dict(stored.code)
    for name in problems.keys() & study.problems.keys():
        old, new = problems[name], study.problems[name]
        if (renewed := recipes.with_digests(old, new)) != old:
            with withheld_notices():
                best = evidence.best_runs(Index(stored, store.chunks(mend=False)), store.chunk)
            subject = subjects[recipes.subject_of(new)]
            if name not in best or _reproduces(study, new, subject, old, best[name][2]):
                problems[name] = renewed
    for name in seen.keys() & study.code.keys():
        old, new = seen[name], study.code[name]
        if (
            recipes.is_other_jax(old.get("versions", {}))
            and old["programs"].keys() == new["programs"].keys()
            and any(code.differences(old, study.live[name], name))
        ):
            seen[name] = new
    renewed_study = replace(stored, problems=problems, code=seen)
    if renewed_study != stored:
        notify(recipes.uncompared_code(store.folder))
    return renewed_study


def _reproduces(study: Study, new: Recipe, subject: Any, old: Recipe, front: Any) -> bool:
    if isinstance(subject, BoxProblem):
        fits = (old["objectives"], len(old["lower"])) == (subject.objectives, len(subject.lower))
        return fits and recipes.reproduces(subject, front.variables, front.objectives)
    risk = next(risk for risk in study.risks if risk.recipe == new["risk"])
    fits = front.assets.max() < len(subject)
    return fits and recipes.agree(risk.measure(subject, front.assets, front.weights), front.risk)
