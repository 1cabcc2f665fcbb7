"""The one list of stages. `surfimp.fit` runs them in memory, and each rule of the workflow runs one.

A stage is a function from some named *products* to others. Its module is imported only when it has work to do.
"""

import pkgutil
from collections.abc import Callable
from typing import Any, NamedTuple


class Stage(NamedTuple):
    name: str
    function: str
    inputs: tuple[str, ...]
    """If the first is None there is nothing to do, and so are the outputs."""
    outputs: tuple[str, ...]
    activity: str = ""
    """What it is doing, in words. Only a stage that is slow has one, and its results are worth keeping."""
    each: bool = False
    """It works on each item of its first input alone, and gets that item of any other input that has items."""

    def resolve(self) -> Callable[..., Any]:
        return pkgutil.resolve_name(f"surfimp.stages.{self.function}")


_INGESTED = ("plan", "settings", "readings", "paths", "sharing", "stations", "scene", "layout", "forecasts", "outlook")
STAGES = (
    Stage("ingest", "ingest.plan:ingest", ("campaign",), _INGESTED),
    Stage("fit_impedance", "paths:fit_impedance", ("paths", "settings"), ("impedance",), "fitting δ", each=True),
    Stage(
        "share", "paths:share", ("sharing", "paths", "impedance", "settings"), ("shared",), "pooling what paths share"
    ),
    Stage(
        "fit_layers",
        "paths:fit_layers",
        ("paths", "settings", "impedance", "shared"),
        ("layers",),
        "fitting layers",
        each=True,
    ),
    Stage("derive", "derive.path_rows:derive", ("paths", "layers"), ("derived",), "deriving", each=True),
    Stage(
        "fit_stations", "derive.station_rows:bulk_rows", ("stations",), ("station_rows",), "fitting stations together"
    ),
    Stage(
        "tables",
        "derive.gathering:gather",
        ("readings", "derived", "station_rows", "outlook"),
        ("tables", "fates", "fits", "estimates"),
    ),
    Stage("fit_map", "fit_map:fit_map", ("scene", "paths", "layers"), ("tomography",), "mapping"),
    Stage("draw_maps", "maps:draw_maps", ("layout", "tomography", "estimates"), ("maps",)),
    Stage(
        "coverage",
        "coverage:cover",
        ("forecasts", "tomography", "estimates"),
        ("coverage",),
        "predicting coverage",
        each=True,
    ),
)
ITEMISED = ("paths", "forecasts", "shared", *(name for stage in STAGES if stage.each for name in stage.outputs))
"""The products that hold an item for each path or transmitter, by its name."""


def maker_of(product: str) -> Stage:
    return next(stage for stage in STAGES if product in stage.outputs)


def arguments_for(stage: Stage, inputs: list[Any], item: str) -> list[Any]:
    """Of a stage that works on each item alone."""
    return [(own or {}).get(item) if name in ITEMISED else own for name, own in zip(stage.inputs, inputs, strict=True)]


class Pipeline:
    """A campaign's products. Each is made when it is first asked for, after all that it needs."""

    def __init__(self, **given: Any) -> None:
        self._products = given

    def __getitem__(self, product: str) -> Any:
        if product not in self._products:
            self.run(maker_of(product))
        return self._products[product]

    def run(self, stage: Stage) -> None:
        if self[stage.inputs[0]] is None:
            made = [None] * len(stage.outputs)
        else:
            made = self._call(stage, [self[name] for name in stage.inputs])
        self._products.update(zip(stage.outputs, made, strict=True))

    def _call(self, stage: Stage, inputs: list[Any]) -> list[Any]:
        if stage.each:
            return [{item: stage.resolve()(*arguments_for(stage, inputs, item)) for item in inputs[0]}]
        made = stage.resolve()(*inputs)
        return list(made) if len(stage.outputs) > 1 else [made]
