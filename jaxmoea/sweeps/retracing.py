"""Going on with a user's code in a store that other versions wrote.

Another JAX may give the same code another digest. A function is then known by its values at a
stored run's points. Nothing is stored that an operator or an algorithm could be tried on.
"""

from dataclasses import replace
from typing import Any

from jaxmoea.box.problem import BoxProblem
from jaxmoea.errors import notify, withheld_notices
from jaxmoea.portfolio.risks.own import OwnRisk
from jaxmoea.storage import specs
from jaxmoea.storage.specs import Spec
from jaxmoea.sweeps import code, evidence
from jaxmoea.sweeps.index import Index
from jaxmoea.sweeps.store import Store
from jaxmoea.sweeps.study import ONLY, Study, Subjects


def retraced(store: Store, study: Study, subjects: Subjects) -> Study:
    """The store's study, with this one's digests for the code that is taken to be the same."""
    stored, versions = store.study(), store.manifest.versions
    if not any(map(specs.other_versions, versions)):
        return stored
    problems = _problems(store, study, subjects)
    if not any(map(specs.is_other_jax, versions)):
        return stored
    renewed = replace(stored, problems=problems, code=_code(stored, study))
    if renewed != stored:
        notify(specs.uncompared_code(store.folder))
    return renewed


def _problems(store: Store, study: Study, subjects: Subjects) -> dict[str, Spec]:
    """With the new digest of each function that gives what is stored."""
    stored, problems = store.study(), dict(store.study().problems)
    if not (stored.boxed == study.boxed and _has_functions(stored) and _has_functions(study)):
        return problems
    with withheld_notices():
        best = evidence.best_runs(Index(stored, store.chunks(mend=False)), store.chunk)
    for name in problems.keys() & study.problems.keys():
        old, new = problems[name], study.problems[name]
        subject = subjects[specs.subject_of(new)]
        if name not in best or _reproduces(study, new, subject, best[name][2]):
            problems[name] = specs.with_digests(old, new)
        elif study.boxed and specs.subject_of(old) == specs.subject_of(new):
            notify(
                f"{store.folder} has objectives{f' of {name}' * (name != ONLY)} that the function "
                "does not give. Version 0.2.0 miscompiled some functions. Sweep into a new store."
            )
    return problems


def _has_functions(study: Study) -> bool:
    return study.boxed or isinstance(study.risk, OwnRisk)


def _reproduces(study: Study, spec: Spec, subject: Any, front: Any) -> bool:
    if isinstance(subject, BoxProblem):
        sizes = front.variables.shape[1], front.objectives.shape[1]
        fits = sizes == (len(subject.lower), subject.objectives)
        return fits and specs.reproduces(subject, front.variables, front.objectives)
    risk = next(risk for risk in study.risks if risk.spec == spec["risk"])
    fits = front.assets.max() < len(subject)
    return fits and specs.agree(risk.measure(subject, front.assets, front.weights), front.risk)


def _code(stored: Study, study: Study) -> dict[str, Spec]:
    seen = dict(stored.code)
    for name in seen.keys() & study.code.keys():
        old, new = seen[name], study.code[name]
        if (
            specs.is_other_jax(old.get("versions", {}))
            and old["programs"].keys() == new["programs"].keys()
            and any(code.differences(old, study.live[name], name))
        ):
            seen[name] = new
    return seen
