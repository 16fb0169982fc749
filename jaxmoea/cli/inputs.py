"""From the shared options to algorithms and outputs."""

import dataclasses
import os
import re
import warnings
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace as Options
from typing import Any

from jaxmoea.catalogue.algorithms import ALGORITHMS, Settings
from jaxmoea.cli import values
from jaxmoea.cli.study_file import MAY_BE_FILES
from jaxmoea.common.atomic import check_destination
from jaxmoea.common.text import listing, printable
from jaxmoea.custom.operators import ARGUMENTS
from jaxmoea.errors import InputError, Notice

KINDS = {name.lower(): kind for name, kind in ALGORITHMS.items()}
TABLES: tuple[str, ...] = "groups", "group_limits", "bounds", "exposures", "account", "current"
TABLES += "mean", "covariance", "loadings", "factor_covariance"


def say(text: str) -> None:
    print(printable(text), flush=True)


def is_given(value: object) -> bool:
    """Whether an option was. A switch that is off was not, and a 0 was."""
    return value is not None and value is not False


def algorithms(names: Sequence[str], options: Options) -> list[Settings]:
    """Each algorithm takes those of the settings that are its own."""
    own = {
        kind: [field.name for field in dataclasses.fields(kind) if field.init]
        for kind in map(_algorithm_named, names or [""])
    }
    given = settings(options)
    if foreign := [key for key in given if not any(key in keys for keys in own.values())]:
        typable = (key for keys in own.values() for key in keys if key not in ARGUMENTS)
        known = dict.fromkeys(key.replace("_", "-") for key in typable)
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


def device(options: Options) -> str | list[str] | None:
    """What --device names, as `device=` takes it."""
    if options.device is None:
        return None
    names = values.items([options.device])
    return names if names[1:] else options.device.strip(", ")


def check_outputs(options: Options, *outputs: tuple[list[Path] | None, Collection[str]]) -> None:
    """Each is the paths that an option was given, and the suffixes that they may have."""
    read = *(options.files or ()), *named_files(options), options.study_file
    read += (vars(options).get("store"),)
    taken = {path.resolve() for path in read if path}
    for paths, suffixes in outputs:
        for path in paths or ():
            check_destination(path, suffixes)
            if path.resolve() in taken:
                raise InputError(f"{path} is already an input or an output. Choose another name.")
        taken.update(path.resolve() for path in paths or ())


def say_written(*outputs: list[Path] | None, advice: str) -> None:
    written = dict.fromkeys(path for paths in outputs for path in paths or ())
    say(f"Wrote {listing(written, len(written))}." if written else f"Wrote nothing: {advice}.")


@contextmanager
def kept_notices(kept: list[str]) -> Iterator[None]:
    """Add the notices given meanwhile to a list, for a report. They are shown as well."""
    show = warnings.showwarning

    def keep(message: Warning | str, category: type[Warning], *where: Any) -> None:
        if issubclass(category, Notice):
            kept.append(str(message))
        show(message, category, *where)

    warnings.showwarning = keep  # type: ignore[assignment]
    try:
        yield
    finally:
        warnings.showwarning = show


def named_files(options: Options) -> list[Path]:
    """The files that options name."""
    given = (vars(options)[name] for name in (*TABLES, *MAY_BE_FILES))
    each = (x for own in given for x in (own if isinstance(own, list) else [own]) if x)
    return [Path(x) for x in each if isinstance(x, Path) or os.path.exists(x)]


def is_annual(options: Options) -> bool:
    return options.annualize or options.periods_per_year is not None
