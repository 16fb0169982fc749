"""Filling the templates, and writing a page that needs no other file."""

import html
from collections.abc import Collection, Iterable
from functools import cache
from os import PathLike
from typing import Any

import jinja2
import numpy as np
from numpy.typing import ArrayLike

from jaxmoea import __version__
from jaxmoea.common.atomic import write_atomically
from jaxmoea.common.text import printable
from jaxmoea.errors import Notes
from jaxmoea.market.market import Market, data_of
from jaxmoea.report.curves import BENCHMARK, CURRENT, LANDMARK_COLOURS, SLATE, Points

DIGITS = 7
LANDMARK_SYMBOLS = {CURRENT: "hexagon", BENCHMARK: "cross"}

Trace = dict[str, Any]  # as Plotly takes it


def render(template: str, **context: Any) -> str:
    """All that goes into a template is escaped."""
    return _templates().get_template(template).render(context)


def write_page(path: str | PathLike[str], template: str, **context: Any) -> None:
    from plotly.offline import get_plotlyjs

    page = render(template, plotly=get_plotlyjs(), version=__version__, **context)
    write_atomically(path, page.encode())


@cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("jaxmoea.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
    return templates


def data_notes(
    markets: Collection[Market], more: Iterable[str], warned: Iterable[str] = ()
) -> Notes:
    """The markets' own lines, then the others, and none twice."""
    notices = [line for market in markets for line in data_of(market).notes.notices] + [*warned]
    facts = [line for market in markets for line in data_of(market).notes.facts]
    facts += [more] if isinstance(more, str) else map(str, more)
    facts = [line for line in facts if line not in notices]
    return Notes(*(list(dict.fromkeys(map(printable, lines))) for lines in (facts, notices)))


def chart_text(text: str) -> str:
    """Plotly reads tags in its labels, links among them, and fills in %{fields}."""
    return html.escape(printable(text), quote=False).replace("%{", "%&#123;")


def numbers(values: ArrayLike) -> list[Any]:
    """With the digits that a page can use, and None for what JSON has no number for."""
    return [float(f"{x:.{DIGITS}g}") if np.isfinite(x) else None for x in np.ravel(values).tolist()]


def trace(name: str, points: Points, **style: Any) -> Trace:
    return {"name": chart_text(name), "x": numbers(points[0]), "y": numbers(points[1]), **style}


def landmark_trace(name: str, points: Points) -> Trace:
    marker = {"symbol": LANDMARK_SYMBOLS[name], "size": 14, "color": LANDMARK_COLOURS[name]}
    edge = {"color": "white", "width": 1}
    return trace(name, points, mode="markers", marker=marker | {"line": edge}, text=name)


def bound_trace(name: str, points: Points) -> Trace:
    return trace(name, points, mode="lines", line={"color": SLATE, "width": 1}, hoverinfo="skip")
