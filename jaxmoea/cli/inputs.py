"""From the shared options to markets, constraints and algorithms."""

import dataclasses
import re
from collections.abc import Collection, Sequence
from pathlib import Path
from types import SimpleNamespace as Options
from typing import Any

import jaxmoea as jm
from jaxmoea.algorithms.catalogue import ALGORITHMS, Settings
from jaxmoea.atomic import check_destination
from jaxmoea.cli import values
from jaxmoea.errors import InputError, listing, printable
from jaxmoea.io.groups import read_groups
from jaxmoea.portfolio.estimation import label
from jaxmoea.portfolio.market import locate

KINDS = {name.lower(): kind for name, kind in ALGORITHMS.items()}


def say(text: str) -> None:
    print(printable(text), flush=True)


def algorithms(names: Sequence[str], options: Options) -> list[Settings]:
    """Each algorithm takes those of the settings that are its own."""
    own = {
        kind: [field.name for field in dataclasses.fields(kind) if field.init]
        for kind in map(_algorithm_named, names or [""])
    }
    given = settings(options)
    if foreign := [key for key in given if not any(key in keys for keys in own.values())]:
        known = dict.fromkeys(key.replace("_", "-") for keys in own.values() for key in keys)
        raise InputError(
            f"{foreign[0].replace('_', '-')} is not a setting of {' or '.join(names)}. "
            f"Choose among {listing(known, len(known))}, or change --algorithm."
        )
    return [kind(**{key: given[key] for key in given.keys() & own[kind]}) for kind in own]


def _algorithm_named(name: str) -> type[Settings]:
    """NSGA-II, nsga_2 and nsga2 are one name."""
    plain = re.sub(r"ii$", "2", re.sub(r"[\W_]", "", name.lower()))
    if plain not in KINDS:
        raise InputError(f"There is no algorithm {name!r}. Choose among {', '.join(KINDS)}.")
    return KINDS[plain]


def settings(options: Options) -> dict[str, Any]:
    """The algorithms' settings, from their own options and from --set."""
    given = {key: vars(options)[key] for key in ("points", "effort", "population", "generations")}
    given["targets"] = [values.rate("--targets", t) for t in values.items(options.targets)] or None
    given = {key: value for key, value in given.items() if value is not None}
    for name, value in map(values.setting, options.set or ()):
        if name in given:
            raise InputError(f"{name.replace('_', '-')} is given twice. Drop one.")
        given[name] = value
    if "points" in given and given.get("targets"):
        raise InputError("--points and --targets both place the portfolios. Give one of them.")
    return given


def check_outputs(options: Options, *outputs: tuple[Path | None, Collection[str]]) -> None:
    """Each is a path, if it is wanted, and the suffixes that it may have."""
    taken = {path.resolve() for path in (*(options.files or ()), options.groups) if path}
    for path, suffixes in outputs:
        if path:
            check_destination(path, suffixes)
            if path.resolve() in taken:
                raise InputError(f"{path} is already an input or an output. Choose another name.")
            taken.add(path.resolve())


def read_market(files: Sequence[Path] | None, demo: bool) -> tuple[jm.Market, str]:
    """The market, and a line that says what was read."""
    if demo == bool(files):
        raise InputError("Give a file of prices or --demo, and not both.")
    market = jm.read_market(files) if files else jm.random_market()
    source = f"from {listing(path.name for path in files)}" if files else "generated"
    text = f"Market: {len(market):,} assets, {source}"
    if (periods := market._periods) is not None:
        text += f"; {len(periods):,} simple returns, {label(periods[0])} to {label(periods[-1])}"
    return market, text


def constraints(market: jm.Market, options: Options, classes_vary: bool = False) -> dict[str, Any]:
    """The arguments of `Problem`."""
    floor, cap, lot, class_floor, class_cap = (
        values.weight(f"--{name.replace('_', '-')}", vars(options)[name])
        for name in ("min_weight", "max_weight", "lot", "group_min", "group_max")
    )
    if bool(options.groups) != (classes_vary or class_floor is not None or class_cap is not None):
        raise InputError("Class limits take --groups FILE with --group-min, --group-max or both.")
    groups = []
    if options.groups:
        class_cap = 1.0 if class_cap is None else class_cap
        groups = read_groups(options.groups, market, class_floor or 0.0, class_cap)
    hold: list[str] = []
    for text in options.hold or ():
        hold += [text] if text in market.names else values.items([text])  # a name may have commas
    locate(market, hold, "--hold")
    return {
        "k": values.count_range(options.k),
        "min_weight": floor,
        "max_weight": cap,
        "hold": list(dict.fromkeys(hold)),
        "groups": groups,
        "lot": lot,
    }
