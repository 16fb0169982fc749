"""All that a program can name: the public callables' parameters, the members, and the flags."""

import inspect

import typer

import jaxmoea as jm
from jaxmoea.cli.app import app

PROTOCOLS = "__len__", "__iter__", "__getitem__", "_repr_html_"
# Their constructors take nothing public.
MADE_BY_US = "Backtest", "BenchResult", "ConvexFrontier", "Frontier", "Resampled", "Runs"


def public_names():
    """Each with its object. A group is followed by its members, as `Group.member`."""
    modules = {f"{name}.": getattr(jm, name) for name in jm.__all__}
    modules = {"": jm} | {name: each for name, each in modules.items() if inspect.ismodule(each)}
    for prefix, module in modules.items():
        for name in module.__all__:
            if not inspect.ismodule(value := getattr(module, name)):
                yield prefix + name, value
                if inspect.isclass(value) and not _is_error(value):
                    yield from ((f"{prefix}{name}.{n}", own) for n, own in _members(value))


def _members(kind):
    for name in sorted({*dir(kind), *getattr(kind, "__dataclass_fields__", ())}):
        if name in PROTOCOLS or not name.startswith("_"):
            yield name, getattr(kind, name, None)


def parameters(name, value):
    if not callable(value) or name in MADE_BY_US or _is_error(value):
        return None
    return [
        f"{each.name} {each.kind.name} {'' if each.default is each.empty else repr(each.default)}"
        for each in inspect.signature(value).parameters.values()
        if not each.name.startswith("_")
    ]


def _is_error(value):
    return inspect.isclass(value) and issubclass(value, BaseException)


def flags():
    root = typer.main.get_command(app)
    return {
        f"{name} {spelling}": f"{'switch' if is_switch else 'value'} {each.default!r}"
        for name, command in {"jaxmoea": root, **root.commands}.items()
        for each in command.params
        for is_switch in [getattr(each, "is_flag", False)]
        for spelling in (*each.opts, *each.secondary_opts)
    }


def current():
    return {"names": {n: parameters(n, value) for n, value in public_names()}, "flags": flags()}
