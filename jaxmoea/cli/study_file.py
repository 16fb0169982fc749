"""A whole problem, sweep or backtest in one TOML file, whose keys are the command's options."""

import glob
import os
import tomllib
from pathlib import Path
from types import SimpleNamespace as Options
from typing import Any, get_args

import typer

from jaxmoea.cli import values
from jaxmoea.cli.code import names_code
from jaxmoea.cli.study_tables import KEYS, key_of, limit_tables, text_of
from jaxmoea.common.checks import is_number
from jaxmoea.common.text import flag, suggestion
from jaxmoea.errors import InputError, Notes, notify

MAX_BYTES = 2**24
MAY_BE_FILES = "benchmark", "cost", "lot_size"  # or else a name or a number
PAIRS = "concentration", "cash", "short"


def gather(context: typer.Context, arguments: dict[str, Any], like: str = "") -> Options:
    """A command's options: those typed, then those in a TOML file, then the defaults.

    The file may be one for the command that this is `like`, whose other keys are passed over.
    """
    options = {
        name: value for name, value in arguments.items() if name not in ("context", "common")
    }
    options |= arguments["common"] | {"study_file": None} | {f"{name}_tables": {} for name in KEYS}
    studies = [path for path in options["files"] or () if path.suffix.lower() == ".toml"]
    if studies[1:]:
        raise InputError(f"{studies[0]} and {studies[1]} are both TOML files. Give one.")
    if not studies:
        return Options(**options)

    options["files"] = [path for path in options["files"] if path not in studies]
    for name, value in _options_in(studies[0], context, like).items():
        source = context.get_parameter_source(name)
        typed = options[name] if name == "files" else source and source.name == "COMMANDLINE"
        if not typed:
            options[name] = value
        elif name in ("set", "vary"):  # what is typed replaces only the same setting or axis
            own = set(map(_assigned, options[name]))
            for text in value:
                if _assigned(text) in own and text not in options[name]:
                    _overruled(f"{flag(name)} {text.rpartition('=')[0]}", studies[0])
            options[name] = [text for text in value if _assigned(text) not in own] + options[name]
        elif options[name] != value:
            _overruled("FILE" if name == "files" else flag(name), studies[0])
    return Options(**options | {"study_file": studies[0]})


def _overruled(option: str, path: Path) -> None:
    notify(f"{option} on the command line is used, and not what {path.name} gives for it.")


def _assigned(text: str) -> str:
    return key_of(text.rpartition("=")[0])


def _document(path: Path) -> dict[str, Any]:
    from jaxmoea.io.formats.text import composed, decode, read_bytes

    text = composed(decode(read_bytes(path, MAX_BYTES), path, None, notes := Notes()))
    notes.issue()
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f'{path} is not valid TOML: {error}. Put text such as "5%" or "1..10" in quotes, and '
            "write paths with forward slashes."
        ) from None


def _options_in(path: Path, context: Any, like: str) -> dict[str, Any]:
    kinds = {name: get_args(hint)[0] for name, hint in _hints(context.command).items()}
    found: dict[str, Any] = {}
    for key, value in _document(path).items():
        name, where = key_of(key), f"{key} in {path}"
        if name in KEYS and (name not in kinds or isinstance(value, dict)):
            name, value = f"{name}_tables", limit_tables(name, value, where)
        elif name not in kinds:
            if like and name in _hints(context.parent.command.commands[like]):
                continue
            raise _unknown(key, path, context, [*kinds, "group", "asset"])
        elif name in ("set", "vary") and isinstance(value, dict):
            value = [_assignment(each, value[each], f"{key}.{each} in {path}") for each in value]
        elif name == "files":
            value = [file for each in _texts(value, where) for file in _matching(path.parent, each)]
        elif name in PAIRS and isinstance(value, list):
            value = ":".join(_texts(value, where))
        elif name == "device":
            value = ",".join(_texts(value, where))
        elif name in MAY_BE_FILES:
            value = _perhaps_file(text_of(value, where), path.parent)
        elif name == "seeds" and isinstance(value, list):
            value = "".join(f"{seed}," for seed in value)
        else:
            value = _converted(_count(value) if name == "k" else value, kinds[name], where, path)
        if name == "risk" and names_code(value):
            raise InputError(
                f"{where} names Python code, which only --risk may run. Type it there."
            )
        if name in found:
            raise InputError(f"{path} gives {key} twice. Drop one.")
        found[name] = value
    return found


def _hints(command: Any) -> dict[str, Any]:
    hints = command.callback.__wrapped__.__annotations__
    return {name: hint for name, hint in hints.items() if name != "context"}


def _unknown(key: str, path: Path, context: Any, known: list[str]) -> InputError:
    for other, command in context.parent.command.commands.items():
        if key_of(key) in _hints(command):
            return InputError(
                f"{path} has the key {key!r}, which is for `jaxmoea {other}`. Run that."
            )
    nearest = suggestion(key, (name.replace("_", "-") for name in known))
    return InputError(
        f"{path} has the unknown key {key!r}.{nearest} An algorithm's own settings go under [set]."
    )


def _count(value: Any) -> Any:
    """[5, 10] is the range 5..10."""
    is_pair = isinstance(value, list) and len(value) == 2
    return "{}..{}".format(*value) if is_pair else value


def _texts(value: Any, where: str) -> list[str]:
    return [text_of(each, where) for each in (value if isinstance(value, list) else [value])]


def _converted(value: Any, hint: Any, where: str, path: Path) -> Any:
    """A value as the option's type. Paths start from the file's folder."""
    kinds = get_args(hint) or (hint,)
    if list[Path] in kinds:
        return [path.parent / Path(name).expanduser() for name in _texts(value, where)]
    if list[str] in kinds:
        several = isinstance(value, list)
        return (
            [values.Whole(text_of(v, where)) for v in value] if several else [text_of(value, where)]
        )
    if bool in kinds:
        if not isinstance(value, bool):
            raise InputError(f"{where} must be true or false, not {value!r}.")
        return value
    text = text_of(value, where)
    if int in kinds or float in kinds:
        number = value if is_number(value) else values.rate(where, text)
        if int in kinds and number != int(number):
            raise InputError(f"{where} must be a whole number, not {value!r}.")
        return int(number) if int in kinds else float(number)
    if Path in kinds:
        return path.parent / Path(text).expanduser()
    return text.removesuffix(".0") if isinstance(value, float) else text


def _perhaps_file(text: str, folder: Path) -> str:
    """Text that is meant as a file must not be looked for in the working folder."""
    path = folder / Path(text).expanduser()
    is_file = os.path.isfile(path) or path.suffix.lower() in (".csv", ".tsv", ".xlsx", ".parquet")
    return str(path) if is_file else text


def _matching(folder: Path, pattern: str) -> list[Path]:
    """No shell expands the patterns in a file."""
    path = folder / Path(pattern).expanduser()
    matches = [] if path.exists() else glob.glob(str(Path(pattern).expanduser()), root_dir=folder)
    return [folder / match for match in sorted(matches)] or [path]


def _assignment(name: str, value: Any, where: str) -> str:
    entries = value if isinstance(value, list) else [value]
    return f"{name}={','.join(text_of(_count(entry), where) for entry in entries)}"
