"""From the shared options to markets, constraints and algorithms."""

import dataclasses
import inspect
import re
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace as Options
from typing import Any

import jaxmoea as jm
from jaxmoea.algorithms.catalogue import ALGORITHMS, Settings
from jaxmoea.atomic import check_destination
from jaxmoea.cli import options as shared
from jaxmoea.cli import values
from jaxmoea.cli.risk import risk_from
from jaxmoea.errors import InputError, Notes, Notice, listing, printable, suggestion
from jaxmoea.io.groups import by_asset
from jaxmoea.portfolio.market import locate
from jaxmoea.portfolio.synthetic import with_returns

KINDS = {name.lower(): kind for name, kind in ALGORITHMS.items()}
READING = (
    *("assets", "exclude", "start", "end", "gaps", "resample", "log_returns", "shrink"),
    *inspect.signature(shared.reading).parameters,
)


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
    read = *(options.files or ()), options.groups, options.group_limits, options.bounds
    taken = {path.resolve() for path in (*read, options.study_file) if path}
    for path, suffixes in outputs:
        if path:
            check_destination(path, suffixes)
            if path.resolve() in taken:
                raise InputError(f"{path} is already an input or an output. Choose another name.")
            taken.add(path.resolve())


@contextmanager
def kept_notices() -> Iterator[list[str]]:
    """The notices given meanwhile, for a report. They are shown as well."""
    kept, show = [], warnings.showwarning

    def keep(message: Warning | str, category: type[Warning], *where: Any) -> None:
        if issubclass(category, Notice):
            kept.append(str(message))
        show(message, category, *where)

    warnings.showwarning = keep  # type: ignore[assignment]
    try:
        yield kept
    finally:
        warnings.showwarning = show


def is_annual(options: Options) -> bool:
    return options.annualize or options.periods_per_year is not None


def read_market(files: Sequence[Path] | None, options: Options) -> jm.Market:
    """Read a market, and say what was read."""
    if options.demo == bool(files):
        raise InputError("Give a file of prices or --demo, and not both.")
    given = {name: vars(options)[name] for name in READING}
    given = {
        name: value for name, value in given.items() if value is not None and value is not False
    }
    for name in given.keys() & {"assets", "exclude"}:
        given[name] = values.items(given[name])
    if files:
        market = jm.read_market(files, periods_per_year=options.periods_per_year, **given)
    elif given:
        raise InputError(
            f"--{next(iter(given)).replace('_', '-')} is for files. Drop it or --demo."
        )
    else:
        market = with_returns(jm.random_market())._described(
            Notes(["Generated, to resemble monthly returns"]), 12
        )
    if is_annual(options):
        market = market.annualized(options.periods_per_year)
    for fact in market._notes.facts:
        say(fact)
    return market


def constraints(market: jm.Market, options: Options, classes_vary: bool = False) -> dict[str, Any]:
    """The arguments of `Problem`."""
    floor, cap, lot = (_weight(options, name) for name in ("min_weight", "max_weight", "lot"))
    bounds = {"min_weight": floor, "max_weight": cap}
    if options.bounds:
        bounds = jm.read_bounds(options.bounds, market, floor, cap, encoding=options.encoding)
    locate(market, options.asset_tables, str(options.study_file))
    for end, general in bounds.items():
        own = {name: table[end] for name, table in options.asset_tables.items() if end in table}
        bounds[end] = by_asset(market, general, own)
    hold: list[str] = []
    for text in options.hold or ():
        hold += [text] if text in market.names else values.items([text])  # a name may have commas
    locate(market, hold, "--hold")
    return bounds | {
        "k": values.count_range(options.k),
        "hold": list(dict.fromkeys(hold)),
        "groups": _groups(market, options, classes_vary),
        "lot": lot,
        "risk": risk_from(options.risk),
        "minimize_holdings": options.minimize_holdings,
    }


def _weight(options: Options, name: str) -> float | None:
    return values.weight(f"--{name.replace('_', '-')}", vars(options)[name])


def _groups(market: jm.Market, options: Options, classes_vary: bool) -> list[jm.Group]:
    floor, cap = _weight(options, "group_min"), _weight(options, "group_max")
    limited = classes_vary or floor is not None or cap is not None or bool(options.group_limits)
    general = floor or 0.0, 1.0 if cap is None else cap
    groups = {}
    if options.groups:
        more = {"column": options.group_column, "limits": options.group_limits}
        read = jm.read_groups(options.groups, market, *general, encoding=options.encoding, **more)
        groups = {group.name: group for group in read}
    elif options.group_column or options.group_limits:
        raise InputError("--group-column and --group-limits go with --groups FILE. Add that.")
    for name, table in options.group_tables.items():
        if "members" not in table and name not in groups:
            raise InputError(
                f"Class {name!r} of {options.study_file} has no members, there or in a class file."
                + suggestion(name, groups)
            )
        groups[name] = dataclasses.replace(
            groups.get(name) or jm.Group(name, (), *general), **table
        )
        locate(market, groups[name].members, f"Class {name!r}")
    limited |= any(group.min_weight > 0 or group.max_weight < 1 for group in groups.values())
    if bool(groups) != limited:
        raise InputError(
            "Class limits take --groups FILE with --group-min, --group-max, --group-limits, or "
            "columns min and max in the file."
        )
    return list(groups.values())
