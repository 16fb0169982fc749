"""A sweep into a store that has runs already. It extends the stored study, or is refused."""

from collections.abc import Iterator
from dataclasses import replace

from jaxmoea.common.text import listing
from jaxmoea.errors import InputError
from jaxmoea.storage import specs
from jaxmoea.storage.differences import algorithm_differences, differences, problem_differences
from jaxmoea.sweeps import user_code
from jaxmoea.sweeps.digests import with_new_digests
from jaxmoea.sweeps.planning import Plan
from jaxmoea.sweeps.store import Store
from jaxmoea.sweeps.study import Study, title_of


def joined(store: Store, plan: Plan) -> Plan:
    """The plan, with the store's study extended by its own."""
    stored = with_new_digests(store, plan.study, plan.payloads)
    if stored.kind is plan.study.kind:
        plan = _as_stored(plan, stored, store)
    study = plan.study
    if found := list(_differences(stored, study)):
        raise InputError(
            f"{store.folder} holds another study: {listing(found)}. "
            "Restore those settings, or name another store."
        )
    extended = replace(
        study,
        axes=stored.axes,
        problems=stored.problems | study.problems,
        algorithms=stored.algorithms | study.algorithms,
        code=study.code | stored.code,
    )
    return plan._replace(study=extended)


def _as_stored(plan: Plan, stored: Study, store: Store) -> Plan:
    """The plan with the store's markets, and with its reference points unless it was given any."""
    study, kind = plan.study, stored.kind
    problems = {name: study.packed(name, plan.payloads) for name in study.problems}
    for name in (shared := problems.keys() & stored.problems.keys()):
        problems[name] = kind.as_stored(problems[name], stored.problems[name], store.stored_market)
    study = replace(study, problems={name: each.spec for name, each in problems.items()})
    if not plan.has_given_reference:
        own = () if kind.shares_reference else shared
        study = study.with_references({name: stored.reference_of(name) for name in own})
        study = replace(study, reference=stored.reference)
    payloads = {study.fingerprint(name): each.payload for name, each in problems.items()}
    return plan._replace(study=study, payloads=payloads)


def _differences(stored: Study, given: Study) -> Iterator[str]:
    """What keeps the given study's runs out of the store."""
    if stored.kind is not given.kind:
        yield from problem_differences(stored.first_problem, given.first_problem)
        return
    if (was := stored.columns.objectives) != (now := given.columns.objectives):
        yield f"it minimizes {was}, and this sweep {now}"
        return
    if set(stored.axes) != set(given.axes):
        was, now = (", ".join(study.axes) or "nothing" for study in (stored, given))
        yield f"it varies {was}, and this sweep varies {now}"
        return
    for axis in set(stored.strategy_axes) ^ set(given.strategy_axes):
        yield f"{axis} is a strategy in one and a setting of the algorithm in the other"
    for name in stored.problems.keys() & given.problems.keys():
        yield from problem_differences(stored.problems[name], given.problems[name], title_of(name))
    for name in stored.algorithms.keys() & given.algorithms.keys():
        old, title = stored.algorithms[name], title_of(name)
        current = specs.defaults(old) | old  # some settings may be newer than the store
        yield from algorithm_differences(current, given.algorithms[name], title)
        live = given.live_algorithms.get(name)
        yield from user_code.differences(stored.code.get(name), live, title)
    yield from differences(stored.reference, given.reference, "reference")
    yield from differences(stored.history, given.history, "history")
