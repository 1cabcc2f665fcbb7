"""The page that reloads itself: each path's standing, its fit, and its interval against the distance walked."""

import math
import time
from typing import Any

from surfimp.files import write_whole
from surfimp.inferences import Inference
from surfimp.report.answer.limits import assumptions
from surfimp.report.charts import charts_of
from surfimp.report.page import page_data
from surfimp.report.page.rendering import render
from surfimp.report.units import as_read
from surfimp.watching.follower import Update
from surfimp.watching.standing import Look
from surfimp.watching.view import View
from surfimp.wording import SIMULATED

PAGE = "watch.html"
PAGE_EVERY_S = 20.0
"""The page is written at least this often, so that it can tell from its own age when the watching has been killed."""
_RELOAD_S = 3
# The browser draws the page anew at each reload, so only the paths that changed last are plotted.
_MOST_PLOTTED = 8


def plot_data(update: Update | None) -> dict[str, Any]:
    """What the page's script draws, and the assumptions behind it."""
    data: dict[str, Any] = {"paths": [], "plotted": []}
    if update is None:
        return data
    plotted = update.standings[:_MOST_PLOTTED]
    names = [standing.name for standing in plotted]
    tables = {name: table[table["path"].isin(names)] for name, table in update.tables.items() if "path" in table}
    tables = as_read(update.tables | tables)
    data |= page_data.path_data(tables, update.curves, charts_of(tables, update.provenance["settings"]))
    for standing in plotted:
        looks = [_look_record(look) for look in update.looks.get(standing.name, ()) if look.length_m > 0]
        data["plotted"].append({"name": standing.name, "axis": standing.axis, "looks": looks})
    return data


def _look_record(look: Look) -> dict[str, Any]:
    value = None if math.isnan(look.value) else look.value
    return {"km": look.length_m / 1e3, "value": value, "low": look.low, "high": look.high, "enough": look.enough}


def write_page(view: View, plots: dict[str, Any]) -> None:
    timing = {"writtenS": time.time(), "staleS": 6 * PAGE_EVERY_S, "stopped": view.stopped}
    records = view.update.provenance["inferences"] if view.update else []
    html = render(
        "watch.html",
        view=view,
        banner=SIMULATED if view.simulated else "",
        reload_s=_RELOAD_S,
        assumptions=assumptions(view.update.tables) if view.update else [],
        inferences=[f"{Inference(**record)}." for record in records],
        data=plots | timing | {"simulated": view.simulated},
    )
    write_whole(view.page, html, durable=False)
