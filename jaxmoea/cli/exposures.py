"""From `--exposure`, its files and a TOML file's tables to exposures."""

from collections.abc import Collection
from types import SimpleNamespace as Options
from typing import Any

import jaxmoea as jm
from jaxmoea.cli import values
from jaxmoea.errors import InputError, notify
from jaxmoea.io.limits.by_asset import read_exposures
from jaxmoea.portfolio.rules.exposures import Exposures

FORM = "a name and limits, such as beta=0.9:1.1, beta=0.9: or beta=:1.1"


def exposures(market: jm.Market, options: Options, axes: Collection[str]) -> list[jm.Exposure]:
    """One for each name that has a limit, or an axis of a sweep."""
    varied = [axis.partition(":")[2] for axis in axes if Exposures.has_axis(axis)]
    if "" in varied:
        raise InputError("Name the exposure to vary, such as --vary exposure-max:beta=0.9,1.")
    tables = {name: {} for name in varied} | options.exposure_tables
    for name, limits in _typed(options.exposure or ()).items():
        if any(tables.get(name, {}).get(end, limit) != limit for end, limit in limits.items()):
            notify(f"--exposure {name} is used, and not what {options.study_file.name} gives.")
        tables[name] = tables.get(name, {}) | limits
    for name, table in tables.items():
        if name not in varied and not table.keys() & {"min", "max"}:
            raise InputError(f"Exposure {name!r} has no limit. Give it min or max, or drop it.")
    lacking = [name for name, table in tables.items() if "values" not in table]
    if lacking and not options.exposures:
        raise InputError(
            f"Exposure {lacking[0]!r} has no values. Give --exposures FILE, with a column of "
            f"assets and one headed {lacking[0]}."
        )
    if options.exposures and not lacking:
        raise InputError(f"--exposures has only the values. Add --exposure with {FORM}.")
    read = read_exposures(options.exposures or [], market, lacking, options.encoding)
    return [jm.Exposure(name, **{"values": read.get(name)} | own) for name, own in tables.items()]


def _typed(texts: Collection[str]) -> dict[str, dict[str, Any]]:
    """One number is both limits."""
    found: dict[str, dict[str, Any]] = {}
    for text in dict.fromkeys(texts):
        name, _, limits = (part.strip() for part in text.rpartition("="))
        ends = values.ends(limits) if values.is_pair(limits) else [limits, limits]
        if not name or len(ends) != 2 or not any(ends):
            raise InputError(f"--exposure takes {FORM}, not {text!r}.")
        own = found.setdefault(name, {})
        for end, limit in zip(("min", "max"), ends, strict=True):
            if limit and end in own:
                raise InputError(f"--exposure gives {name} two values of {end}. Drop one.")
            own |= {end: values.rate(f"--exposure {name}", limit)} if limit else {}
    return found
