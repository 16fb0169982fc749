"""Going on with a user's code in a store that other versions wrote.

Another JAX may give the same code another digest. A function is then known by its values at a
stored run's points. Nothing is stored that an operator or an algorithm could be tried on.
"""

from dataclasses import replace

from jaxmoea.errors import notify, withheld_notices
from jaxmoea.kinds.protocol import Spec
from jaxmoea.storage.specs import both_have_digests
from jaxmoea.storage.versions import is_other_jax, other_versions, uncompared_code
from jaxmoea.sweeps import user_code
from jaxmoea.sweeps.index import Index
from jaxmoea.sweeps.store import Store
from jaxmoea.sweeps.study import Payloads, Study, of_problem


def with_new_digests(store: Store, study: Study, payloads: Payloads) -> Study:
    """The store's study, with this one's digests for the code that is taken to be the same."""
    stored, versions = store.study(), store.manifest.versions
    if not any(map(other_versions, versions)):
        return stored
    problems = _problems(store, study, payloads)
    if not any(map(is_other_jax, versions)):
        return stored
    renewed = replace(stored, problems=problems, code=_code(stored, study))
    if renewed != stored:
        notify(uncompared_code(store.folder))
    return renewed


def _problems(store: Store, study: Study, payloads: Payloads) -> dict[str, Spec]:
    """The stored problems, with the new digest of each function that gives what is stored."""
    stored, kind = store.study(), study.kind
    problems = dict(stored.problems)
    if not both_have_digests(stored.first_problem, study.first_problem):
        return problems
    with withheld_notices():
        best = Index(stored, store.chunks(mend=False)).best_runs(store.chunk)
    for name in problems.keys() & study.problems.keys():
        old, given = problems[name], study.packed(name, payloads)
        new = kind.with_digest(old, given.spec)
        if name not in best or kind.reproduces_result(given, best[name].result):
            problems[name] = new
        elif new == old and stored.fingerprint(name) == study.fingerprint(name):
            notify(
                f"{store.folder} has objectives{of_problem(name)} that the function does not "
                "give. Version 0.2.0 miscompiled some functions. Sweep into a new store."
            )
    return problems


def _code(stored: Study, study: Study) -> dict[str, Spec]:
    """The stored records of code, with the new one wherever another JAX may explain a change."""
    seen = dict(stored.code)
    for name in seen.keys() & study.code.keys():
        old, new = seen[name], study.code[name]
        if (
            is_other_jax(old.get("versions", {}))
            and old["programs"].keys() == new["programs"].keys()
            and any(user_code.differences(old, study.live_algorithms[name], name))
        ):
            seen[name] = new
    return seen
