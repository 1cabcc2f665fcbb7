"""What every figure has in common."""

import io
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import matplotlib
from cycler import cycler
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from surfimp.files import write_whole

# Okabe and Ito's colours, which stay distinct to colour-blind readers.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
GREY = "#8a8f98"

Draw = TypeVar("Draw", bound=Callable[..., Any])

_SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.prop_cycle": cycler(color=COLOURS),
    "legend.frameon": False,
    "hatch.linewidth": 0.5,
    # Users' names are text, even with dollar signs in them.
    "text.parse_math": False,
}


def styled(draw: Draw) -> Draw:
    """Decorate a function that draws. The style holds only while it runs, so a notebook keeps its settings."""
    return matplotlib.rc_context(_SETTINGS)(draw)


class _ShownFigure(Figure):
    """Shows in a notebook, whether or not pyplot was imported."""

    def _repr_png_(self) -> bytes:
        return _rendered(self, "png", 100)


def new_figure(width_in: float, height_in: float) -> Figure:
    return _ShownFigure(figsize=(width_in, height_in), layout="constrained")


def plain_log_ticks(axis: matplotlib.axis.Axis, sparse: bool = False) -> None:
    """Numbers on a logarithmic axis without the mathematical text that is switched off above."""
    low, high = sorted(axis.get_view_interval())
    decades_only_ratio = 20 if sparse else 300
    if high > decades_only_ratio * low:
        multiples = [1]
    elif high > 4 * low:
        multiples = [1, 2, 5]
    else:
        multiples = list(range(1, 10))
    axis.set_major_locator(LogLocator(subs=multiples))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def save_figure(figure: Figure, path: Path, simulated: bool = False, dpi: int = 200) -> bytes:
    """Write the figure in the format of the file's suffix, and return its bytes."""
    figure = label_simulated(figure) if simulated else figure
    content = _rendered(figure, path.suffix.lstrip(".") or "png", dpi)
    write_whole(path, content)
    return content


def label_simulated(figure: Figure) -> Figure:
    figure.supxlabel("Simulated data", x=0.995, ha="right", color="#b3261e", fontsize=8, fontweight="bold")
    return figure


@styled
def _rendered(figure: Figure, file_format: str, dpi: int) -> bytes:
    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        # With a layout engine, matplotlib would draw the figure twice.
        engine = figure.get_layout_engine()
        if engine:
            engine.execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(stream, format=file_format, dpi=dpi)
        figure.set_layout_engine(engine)
    return stream.getvalue()
