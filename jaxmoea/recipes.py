"""Problems and algorithms as plain JSON values, to store, compare and rebuild."""

import dataclasses
import hashlib
import json
import reprlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import jax
import jaxlib.version
import numpy as np

from jaxmoea import __version__, preparing
from jaxmoea.algorithms.catalogue import ALGORITHMS, Settings
from jaxmoea.atomic import checksum
from jaxmoea.box.problem import BoxProblem
from jaxmoea.custom.algorithm import Algorithm, settings_of
from jaxmoea.engine.operators import ARGUMENTS
from jaxmoea.engine.programs import Shapes
from jaxmoea.errors import InputError
from jaxmoea.portfolio.market import Market, moments
from jaxmoea.portfolio.objectives import named, risk_of
from jaxmoea.portfolio.own_risk import OwnRisk
from jaxmoea.portfolio.problem import Group, Problem, count_range, share
from jaxmoea.portfolio.risks import Risk

Recipe = dict[str, Any]
USUAL: Recipe = {"risk": "variance", "minimize_holdings": False}
OWN = "your own "  # before the name of a user's algorithm


def fingerprint(market: Market, with_returns: bool = False) -> str:
    digest = hashlib.sha256(json.dumps(market.names).encode())
    arrays = [*moments(market)]
    if with_returns:
        arrays += market._sample, np.array([market._annualized_by])
    for array in arrays:
        digest.update(array.astype("<f8", order="C", copy=False).data)
    return digest.hexdigest()[:32]


def versions() -> dict[str, str]:
    """Those that are loaded, whatever has been installed since."""
    libraries = {"jax": jax, "jaxlib": jaxlib.version, "numpy": np}
    return {"jaxmoea": __version__} | {name: each.__version__ for name, each in libraries.items()}


def other_versions(theirs: Mapping[str, str]) -> str:
    """Such as 'jax 0.10.2 (here 0.11.0)'. It is empty if they are this process's."""
    if not theirs:
        return "unknown versions of jaxmoea and JAX"
    return " and ".join(
        f"{name} {theirs[name]} (here {ours})"
        for name, ours in versions().items()
        if theirs.get(name, ours) != ours
    )


def is_other_jax(theirs: Mapping[str, str]) -> bool:
    """If so, a digest of a user's code may differ though the code is the same."""
    return any(theirs.get(name) != versions()[name] for name in ("jax", "jaxlib"))


def uncompared_code(place: object) -> str:
    return (
        f"Another version of JAX traced your code for {place}, so it cannot be compared exactly. "
        "It is taken to be the same. If you have changed it, start afresh."
    )


def reproduces(problem: BoxProblem, variables: np.ndarray, objectives: np.ndarray) -> bool:
    """Whether its function gives some stored rows of objectives, but for rounding."""
    found = problem._objectives_at(variables.astype(problem.dtype))
    finite = np.isfinite(objectives).all(1)
    return agree(found[finite], objectives[finite])


def agree(found: np.ndarray, stored: np.ndarray) -> bool:
    """To the rounding of float32 in a long computation, on the scale of each column."""
    return bool((abs(found - stored) <= 1e-4 * abs(stored).max(0, initial=0)).all())


def with_digests(stored: Recipe, given: Recipe) -> Recipe:
    """A stored problem, with the digest of the given one's function or risk function."""
    if stored.get("function") and given.get("function"):
        return stored | {"function": given["function"]}
    if isinstance(stored.get("risk"), dict) and isinstance(given.get("risk"), dict):
        return stored | {"risk": stored["risk"] | {"function": given["risk"]["function"]}}
    return stored


def problem_recipe(problem: Problem | BoxProblem) -> Recipe:
    if isinstance(problem, Problem):
        return recipe_of(problem.market, vars(problem) | {"risk": problem._risk})
    program, front = problem._program, problem.true_front
    return {
        "function": program and program.digest,
        "lower": problem.lower.tolist(),
        "upper": problem.upper.tolist(),
        "objectives": problem.objectives,
        "dtype": problem.dtype,
        "true_front": front and _digest(front.objectives.astype("float32").tolist()),
    }


def subject_of(recipe: Recipe) -> str:
    """The name under which a problem's market, or else the whole of it, goes to workers."""
    return recipe.get("market") or _digest(recipe | {"reference": None})


def _digest(values: Any) -> str:
    return checksum(json.dumps(values, sort_keys=True).encode())


def recipe_of(market: Market, arguments: Mapping[str, Any]) -> Recipe:
    """From the arguments of a `Problem`, which need not be feasible."""
    k, cap = arguments["k"], arguments["max_weight"]
    risk = risk_of(arguments.get("risk", "variance"), market)
    return {
        "market": fingerprint(market, risk.uses_returns),
        "k": None if k is None else list(count_range(k, 0)),
        "min_weight": _bound(arguments["min_weight"]),
        "max_weight": _bound(1 if cap is None else cap),
        "hold": list(arguments["hold"]),
        "groups": [vars(group) | {"members": list(group.members)} for group in arguments["groups"]],
        "lot": _bound(arguments["lot"]),
    } | objectives_recipe(risk, arguments.get("minimize_holdings", False))


def objectives_recipe(risk: Risk, minimize_holdings: bool = False) -> Recipe:
    """Only what differs from variance and return, so that older recipes mean the same."""
    recipe = {"risk": risk.recipe, "minimize_holdings": minimize_holdings}
    return {name: value for name, value in recipe.items() if value != USUAL[name]}


def risk_from(recipe: Recipe) -> Risk:
    """Good for its names. To compute, it would need its market and any function's code."""
    risk = (USUAL | recipe)["risk"]
    return named(risk) if isinstance(risk, str) else OwnRisk.stored(risk)


def _bound(bound: Any) -> Any:
    if isinstance(bound, dict):
        return {str(name): _bound(value) for name, value in bound.items()}
    if isinstance(bound, tuple):
        return list(map(_bound, bound))
    return None if bound is None else share("A bound", bound)


def problem_from(recipe: Recipe, market: Market, risks: Iterable[Risk] = ()) -> Problem:
    """A risk function has its code if it is among `risks`."""
    groups = [Group(**group) for group in recipe["groups"]]
    arguments: Recipe = recipe | {"market": market, "groups": groups}
    if isinstance(own := recipe.get("risk"), dict):
        arguments["risk"] = next((risk for risk in risks if risk.recipe == own), risk_from(recipe))
    return Problem(**arguments)


def algorithm_recipe(settings: Settings | Algorithm) -> Recipe:
    """The settings alone. `code_recipe` has what the user wrote."""
    if isinstance(settings, Algorithm):
        return settings_of(settings) | {"algorithm": OWN + type(settings).__name__}
    names = [each.name for each in dataclasses.fields(settings) if each.name not in ARGUMENTS]
    recipe = {"algorithm": type(settings).__name__} | {name: vars(settings)[name] for name in names}
    return json.loads(json.dumps(recipe))


def is_own(algorithm: Recipe) -> bool:
    return algorithm["algorithm"].startswith(OWN)


def roles(settings: Settings | Algorithm) -> list[str]:
    """The parts of an algorithm that the user wrote."""
    is_whole = isinstance(settings, Algorithm)
    return ["algorithm"] if is_whole else list(getattr(settings, "_operators", ()))


def code_recipe(settings: Settings | Algorithm, shapes: Shapes) -> dict[str, str]:
    return {role: each.digest for role, each in preparing.programs(settings, shapes).items()}


def code_differences(stored: Recipe, given: Recipe, title: str = "") -> Iterator[str]:
    for role in stored | given:
        name = f"{title} {role}".strip()
        if role not in given or role not in stored:
            yield f"the {name} {'was' if role in stored else 'was not'} one of your own"
        elif stored[role] != given[role]:
            yield other_code(name)


def other_code(name: str) -> str:
    return f"the {name} computes something else"


def algorithm_from(recipe: Recipe) -> Settings:
    """A setting that the recipe lacks takes its default, so that old recipes stay good."""
    settings = dict(recipe)
    if (name := settings.pop("algorithm")) not in ALGORITHMS:
        raise InputError(f"There is no algorithm {name!r} in this version. Upgrade jaxmoea.")
    return ALGORITHMS[name](**settings)


def differences(stored: Any, given: Any, name: str = "") -> Iterator[str]:
    """Where two recipes disagree, in words."""
    if isinstance(stored, dict) and isinstance(given, dict):
        if ("market" in stored) != ("market" in given):
            yield f"the {name or 'problem'} was {'not ' * ('market' in stored)}a BoxProblem"
            return
        if "market" in stored:
            stored, given = USUAL | stored, USUAL | given
            if stored["risk"] != given["risk"]:  # a fingerprint may cover the returns or not
                given["market"] = stored["market"]
        same_kind = stored.get("algorithm") == given.get("algorithm")
        for key in stored | given if same_kind else ["algorithm"]:
            yield from differences(stored.get(key), given.get(key), f"{name} {key}".strip())
    elif stored == given:
        return
    elif name.endswith("market") and isinstance(stored, str):
        yield f"the {name} has other assets, means, covariances or returns"
    elif name.rpartition(" ")[2] == "function" and isinstance(stored, str):
        yield other_code(name)
    elif name.endswith("groups") and len(stored) == len(given):
        for old, new in zip(stored, given, strict=True):
            yield from differences(old, new, f"class {old['name']}")
    else:
        yield f"{name} was {_shown(stored)} and is now {_shown(given)}"


def _shown(value: Any) -> str:
    if isinstance(value, dict) and value.keys() == {"function", "returns"}:
        return "a function"
    is_one_count = isinstance(value, list) and len(value) == 2 and value[0] == value[1]
    return reprlib.repr(value[0] if is_one_count else value)
