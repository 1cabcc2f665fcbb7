"""The one list of stages. `surfimp.fit` runs them in memory, and each rule of the workflow runs one.

A stage is a function from some named *products* to others. Its module is imported only when it has work to do.

Every product but the `plan` holds a value for each survey, by the survey's name and from the earliest on. A stage is
called once for each survey, and sees nothing of the others. So nothing is pooled across surveys, and a new one changes
no earlier one's results. Only the stages that are marked `across_surveys` see them all.
"""

import pkgutil
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from surfimp.inferences import Inference


class Stage(NamedTuple):
    """One step of the analysis: a function, and the names of the products that it takes and returns."""

    name: str
    """That of the workflow's rule that runs it. Stages of one name run in one job, in turn."""
    function: str
    """As `module:function`, within this package."""
    inputs: tuple[str, ...]
    """The function's arguments, in order. If the first is None, the stage is skipped and its outputs are None."""
    outputs: tuple[str, ...]
    activity: str = ""
    """The words that show its progress. Only slow stages have any, and the workflow caches just those."""
    each: bool = False
    """The function is called once for each path or transmitter in the first input, and has a single output."""
    across_surveys: bool = False
    """The function is called once. It takes and returns whole products, with every survey's value."""
    threaded: bool = False
    """The function takes a number of `threads`. Its results do not depend on that."""

    def resolve(self, threads: int = 1) -> Callable[..., Any]:
        function = pkgutil.resolve_name(f"surfimp.stages.{self.function}")
        return partial(function, threads=threads) if self.threaded else function


_INGESTED = ("plan", "settings", "readings", "paths", "sharing", "stations", "scene", "layout", "forecasts", "outlook")
STAGES = (
    Stage("ingest", "ingest.plan:ingest_campaign", ("campaign",), _INGESTED, across_surveys=True),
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
        ("tables", "fates", "fits", "estimates", "inferred"),
    ),
    Stage("tables", "changes:changes_of_paths", ("tables",), ("changes",), across_surveys=True),
    Stage("fit_map", "fit_map:fit_map", ("scene", "paths", "layers"), ("tomography",), "mapping", threaded=True),
    Stage("draw_maps", "maps:draw_maps", ("layout", "tomography", "estimates"), ("maps",)),
    Stage("draw_maps", "changes:changes_of_maps", ("maps",), ("change_maps",), across_surveys=True),
    Stage(
        "coverage",
        "coverage:cover",
        ("forecasts", "tomography", "estimates"),
        ("coverage",),
        "predicting coverage",
        each=True,
    ),
)
ITEMISED = ("paths", "forecasts", "shared", *(stage.outputs[0] for stage in STAGES if stage.each))
"""The products that hold an item for each path or transmitter, by its name."""


def maker_of(product: str) -> Stage:
    return next(stage for stage in STAGES if product in stage.outputs)


def arguments_for(stage: Stage, inputs: list[Any], item: str) -> list[Any]:
    """The arguments for one path or transmitter: its entry in each itemised product, and the other products whole."""
    arguments = []
    for name, product in zip(stage.inputs, inputs, strict=True):
        if name in ITEMISED:
            arguments.append(product.get(item) if product else None)
        else:
            arguments.append(product)
    return arguments


def latest(product: dict[str, Any]) -> Any:
    """A product's value for the latest survey."""
    return product[next(reversed(product))]


def final_provenance(plan: dict[str, Any], inferred: dict[str, list[dict[str, str]]]) -> dict[str, Any]:
    """The plan's provenance, with the inferences that only the fits could draw."""
    records = list(plan["provenance"]["inferences"])
    for survey, survey_records in inferred.items():
        for record in survey_records:
            records.append(Inference(**record).of_survey(survey)._asdict() if len(inferred) > 1 else record)
    return plan["provenance"] | {"inferences": records}


def by_output(stage: Stage, returned: Any) -> list[Any]:
    """What a stage's function returned, as a list with an entry for each of its outputs."""
    return list(returned) if len(stage.outputs) > 1 else [returned]


def run_by_survey(
    stage: Stage, product: Callable[[str], Any], run: Callable[[list[Any]], list[Any]]
) -> list[dict[str, Any]]:
    """A stage's products, from a call of `run` on each survey's inputs. `product` gives any product by its name."""
    outputs: list[dict[str, Any]] = [{} for _ in stage.outputs]
    for survey, first_input in product(stage.inputs[0]).items():
        if first_input is None:
            values = [None] * len(outputs)
        else:
            values = run([product(name)[survey] for name in stage.inputs])
        for output, value in zip(outputs, values, strict=True):
            output[survey] = value
    return outputs


class Pipeline:
    """A campaign's products. Each is made when it is first asked for, after all that it needs."""

    def __init__(self, **products: Any) -> None:
        self._products = products

    def __getitem__(self, product: str) -> Any:
        if product not in self._products:
            self.run(maker_of(product))
        return self._products[product]

    def run(self, stage: Stage) -> None:
        if stage.across_surveys:
            outputs = by_output(stage, stage.resolve()(*(self[name] for name in stage.inputs)))
        else:
            outputs = run_by_survey(stage, self.__getitem__, partial(self._call, stage))
        self._products.update(zip(stage.outputs, outputs, strict=True))

    def _call(self, stage: Stage, inputs: list[Any]) -> list[Any]:
        if stage.each:
            return [{item: stage.resolve()(*arguments_for(stage, inputs, item)) for item in inputs[0]}]
        return by_output(stage, stage.resolve()(*inputs))
