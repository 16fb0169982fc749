"""The figures that a benchmark and trading add to a portfolio, as text under their titles."""

from collections.abc import Mapping

import numpy as np

from jaxmoea.report.units import Units

Figures = Mapping[str, float]  # as the rules name them, and per period
ACTIVE, ERROR, RATIO = "Active return", "Tracking error", "Information ratio"
TURNOVER = "Turnover"


def relative_figures(figures: Figures, units: Units) -> dict[str, str]:
    """A return grows with the periods, and so its deviation and their ratio with the root."""
    if "active_return" not in figures:
        return {}
    periods, ratio = units.periods, figures["information_ratio"]
    return {
        ACTIVE: units.percent(periods * figures["active_return"]),
        ERROR: units.percent(periods**0.5 * figures["tracking_error"]),
        RATIO: f"{periods**0.5 * ratio:z.3f}" if np.isfinite(ratio) else "n/a",
    }


def trading_figures(figures: Figures) -> dict[str, str]:
    """Trading happens once, so none of these depends on the period."""
    forms = {TURNOVER: ".2%", "Trades": ",.0f", "Cost": ".3%"}
    return {
        title: f"{figures[title.lower()]:{form}}"
        for title, form in forms.items()
        if title.lower() in figures
    }
