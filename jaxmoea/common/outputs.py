"""The one seam through which a result saves, plots and shows itself.

The modules that do so lie above the results and are slow to import, so each loads on first use.
"""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from jaxmoea.io.results import frontiers as files
    from jaxmoea.report import (
        backtest_page,
        frontier_page,
        notebook,
        plots,
        resampled_plots,
        sweep_page,
        sweep_plots,
    )

__all__ = [
    "backtest_page",
    "files",
    "frontier_page",
    "notebook",
    "plots",
    "resampled_plots",
    "sweep_page",
    "sweep_plots",
]


def __getattr__(name: str) -> ModuleType:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = "io.results.frontiers" if name == "files" else f"report.{name}"
    return import_module(f"jaxmoea.{home}")
