"""The ground to be fitted: a stack of materials, each with its own named parameters."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, groupby
from typing import Any

import numpy as np

from surfimp.earth.materials import FOREST, MATERIALS, PLAIN, PROPERTIES, layers_of
from surfimp.earth.materials.base import CONCENTRATION, COVERS
from surfimp.earth.parameters import ABSENT, Key, Parameter, WiderRange
from surfimp.earth.roles import CANOPY, CHANGING, ICE, ROLES, SNOW, WATER, measured_by, role_of
from surfimp.physics.constants import FloatArray
from surfimp.physics.layers import Layer


@dataclass(frozen=True)
class Stratum:
    """One named entry of a ground. Its material may yield several plane layers."""

    name: str
    material: str
    parameters: tuple[Parameter, ...]
    role: str = ""


def symbol_stem(layer: str) -> str:
    """A layer's name as it begins the symbols of its parameters, such as lake_ice in lake_ice_thickness_m."""
    return re.sub(r"\W+", "_", layer).strip("_")


def _likely_permittivities(stratum: Stratum) -> Sequence[float]:
    """The least, the central and the greatest value that a stratum's prior makes likely."""
    permittivity = next(parameter for parameter in stratum.parameters if parameter.name == "permittivity")
    if permittivity.fixed:
        return [permittivity.low] * 3
    return permittivity.from_score(np.array([-2.0, 0.0, 2.0]))


@dataclass(frozen=True)
class Ground:
    """Strata, top down. The last thickness is inf."""

    strata: tuple[Stratum, ...]

    @classmethod
    def plain(cls, parameters: Iterable[Parameter]) -> "Ground":
        """A ground of plain layers, from their parameters listed top down."""
        by_layer = groupby(parameters, lambda parameter: parameter.layer)
        return cls.of([Stratum(name, PLAIN, tuple(layer_parameters)) for name, layer_parameters in by_layer])

    @classmethod
    def of(cls, strata: Sequence[Stratum]) -> "Ground":
        """Each stratum that states no role gets that of its material, or else of its name and its permittivity."""
        with_roles: list[Stratum] = []
        role_below = None
        for stratum in reversed(strata):
            role = stratum.role or MATERIALS[stratum.material].role
            if not role:
                role = role_of(stratum.name, _likely_permittivities(stratum), role_below)
            with_roles.insert(0, replace(stratum, role=role))
            role_below = role
        return cls(tuple(with_roles))

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(chain.from_iterable(stratum.parameters for stratum in self.strata))

    @cached_property
    def free(self) -> tuple[Parameter, ...]:
        return tuple(parameter for parameter in self.parameters if not parameter.fixed)

    @property
    def layer_names(self) -> list[str]:
        return [stratum.name for stratum in self.strata]

    @cached_property
    def roles(self) -> dict[str, str]:
        return {stratum.name: stratum.role for stratum in self.strata}

    @cached_property
    def main_thickness(self) -> Parameter | None:
        """The free thickness that the survey is after, by its role. Of several alike, the one that can be greatest."""
        return min(
            (parameter for parameter in self.free if parameter.name == "thickness_m"),
            key=lambda thickness: (list(ROLES).index(self.roles[thickness.layer]), -thickness.from_score(2.0)),
            default=None,
        )

    @property
    def sought(self) -> Parameter:
        """What the survey is after: the main thickness, unless that is a canopy's; or else the deepest conductivity."""
        if self.main_thickness and self.roles[self.main_thickness.layer] != CANOPY:
            return self.main_thickness
        conductivities = [parameter for parameter in self.free if parameter.name == "conductivity_s_m"]
        return conductivities[-1] if conductivities else self.free[self.main_index]

    @cached_property
    def soil_conductivity(self) -> Parameter | None:
        """What the survey is after, if that is a conductivity on land, which may change from place to place."""
        if not self.free or self.is_water or self.roles[self.sought.layer] in (ICE, SNOW):
            return None
        return self.sought if self.sought.name == "conductivity_s_m" and self.sought.local else None

    @property
    def ice_thickness(self) -> Parameter | None:
        """The main thickness, if it is that of ice."""
        return self.main_thickness if self.main_thickness and self.roles[self.main_thickness.layer] == ICE else None

    @cached_property
    def wooded(self) -> bool:
        """Whether antennas may stand under a canopy on it."""
        has_forest = any(stratum.material == FOREST for stratum in self.strata)
        return has_forest or any(parameter.name == "canopy_m" for parameter in self.parameters)

    @property
    def is_water(self) -> bool:
        """Whether it holds water, frozen over or not. Its surface is then level."""
        return WATER in self.roles.values()

    @property
    def changing_roles(self) -> set[str]:
        """The roles of those of its layers that change within weeks. If there are none, its readings keep."""
        return CHANGING & set(self.roles.values())

    @property
    def at_sea(self) -> bool:
        """Whether it is ice at sea, which may drift."""
        is_marine = any(stratum.material in ("sea_ice", "sea_water") for stratum in self.strata)
        return ICE in self.roles.values() and is_marine

    @property
    def broken(self) -> bool:
        """Whether its ice may leave open water. It is then no stack of plane layers, and has no exact field."""
        return any(parameter.name == CONCENTRATION and parameter.low < 1 for parameter in self.parameters)

    def measured_by(self, parameter: Parameter) -> str:
        """How a crew would measure it directly."""
        return measured_by(self.roles[parameter.layer], parameter.name) or PROPERTIES[parameter.name].measured_by

    @property
    def main_index(self) -> int:
        """The index of the score that moves the field's beats most: that of the main thickness, or else 0."""
        return 0 if self.main_thickness is None else self.free.index(self.main_thickness)

    @cached_property
    def symbols(self) -> dict[Key, str]:
        """Names such as ice_thickness_m, which lmfit's expressions accept whatever the layers are called."""
        stems = [symbol_stem(name) for name in self.layer_names]
        stem_of = {}
        for number, (name, stem) in enumerate(zip(self.layer_names, stems, strict=True), start=1):
            is_usable = stem.isidentifier() and stems.count(stem) == 1
            stem_of[name] = stem if is_usable else f"layer{number}"
        return {parameter.key: f"{stem_of[parameter.layer]}_{parameter.name}" for parameter in self.parameters}

    def ice_and_water(self) -> tuple[Stratum, Stratum] | None:
        """The main layer and the first water under it, if that layer is ice and there is any."""
        if self.ice_thickness is None:
            return None
        ice, *below = self.strata[self.layer_names.index(self.ice_thickness.layer) :]
        for stratum in below:
            if stratum.role == WATER:
                return ice, stratum
        return None

    def thin_permittivity(self, layer: str) -> Parameter | None:
        """The ε of a layer's h(1 − 1/ε), if that is one of its parameters. A thin layer shows its vertical one."""
        by_name = {parameter.name: parameter for parameter in self.parameters if parameter.layer == layer}
        return by_name.get("vertical_permittivity", by_name.get("permittivity"))

    @property
    def optional(self) -> list[Parameter]:
        """The parameters that give the amount of each part that may be absent, such as the depth of slush."""
        return [parameter for parameter in self.free if parameter.chance < 1]

    def variant(self, present: Collection[Key] = ()) -> "Ground":
        """This ground with these of its optional parts, and without the rest."""
        absent_amounts = {parameter.key for parameter in self.optional} - set(present)
        absent = set(absent_amounts)
        for layer, amount in absent_amounts:
            absent.update((layer, name) for name in COVERS.get(amount, ()))
        strata = []
        for stratum in self.strata:
            kept = [replace(parameter, chance=1.0) for parameter in stratum.parameters if parameter.key not in absent]
            strata.append(replace(stratum, parameters=tuple(kept)))
        return Ground(tuple(strata))

    def parts_in(self, variant: "Ground") -> tuple[Key, ...]:
        """Which of this ground's optional parts a variant of it has."""
        free_keys = {parameter.key for parameter in variant.free}
        return tuple(part.key for part in self.optional if part.key in free_keys)

    def log_chance(self, present: Collection[Key]) -> float:
        """ln of the prior probability that these optional parts are there, and no others."""
        return sum(math.log(part.chance if part.key in present else 1 - part.chance) for part in self.optional)

    def scores_from(self, other: "Ground", scores: FloatArray, missing: FloatArray | float = 0.0) -> FloatArray:
        """This ground's scores from another variant's. `missing` fills in what that one lacks."""
        converted = np.broadcast_to(missing, (*scores.shape[:-1], len(self.free))).copy()
        column_of = {parameter.key: index for index, parameter in enumerate(other.free)}
        for index, parameter in enumerate(self.free):
            if parameter.key in column_of:
                converted[..., index] = scores[..., column_of[parameter.key]]
            elif parameter.chance < 1:
                converted[..., index] = ABSENT
        return converted

    def central(self) -> "Ground":
        """Fixed at the middle of every prior, without its optional parts."""
        ground = self.variant()
        return ground.fixed_at({parameter.key: float(parameter.from_score(0.0)) for parameter in ground.free})

    def fixed_at(self, values: Mapping[Key, float]) -> "Ground":
        """This ground with some parameters fixed."""
        return self.changed({key: Parameter(*key, float(value), float(value)) for key, value in values.items()})

    def changed(self, parameters: Mapping[Key, Parameter]) -> "Ground":
        """This ground with these parameters in place of its own, or added to their layers."""
        strata = []
        for stratum in self.strata:
            by_key = {parameter.key: parameter for parameter in stratum.parameters}
            for (layer, name), parameter in parameters.items():
                if layer == stratum.name:
                    by_key[layer, name] = parameter
            strata.append(replace(stratum, parameters=tuple(by_key.values())))
        return Ground(tuple(strata))

    def widened(self, ranges: Iterable[WiderRange]) -> "Ground":
        """This ground with these ends of its ranges moved. An end that it states otherwise, or lacks, is left alone."""
        parameters = {parameter.key: parameter for parameter in self.free}
        for wider in ranges:
            parameter = parameters.get(wider.key)
            if parameter and wider.is_lower and parameter.low == wider.stated:
                parameters[wider.key] = replace(parameter, low=wider.bound)
            elif parameter and not wider.is_lower and parameter.high == wider.stated:
                parameters[wider.key] = replace(parameter, high=wider.bound)
        return self.changed(parameters)

    def scores_at(self, values: Mapping[Key, FloatArray]) -> FloatArray:
        """The scores [sample, parameter] of these values [sample]. One outside its range is taken as at the end."""
        return self.to_scores(np.stack([values[parameter.key] for parameter in self.free], axis=-1))

    def values(self, scores: FloatArray) -> dict[Key, Any]:
        """Every parameter's value, from scores of the free ones along the last axis."""
        values = {}
        column = 0
        for parameter in self.parameters:
            if parameter.fixed:
                values[parameter.key] = parameter.low
            else:
                values[parameter.key] = parameter.from_score(scores[..., column][()])
                column += 1
        return values

    def to_physical(self, scores: FloatArray) -> FloatArray:
        """The free parameters' values, laid out as their scores are."""
        physical = np.empty(scores.shape)
        for index, parameter in enumerate(self.free):
            physical[..., index] = parameter.from_score(scores[..., index])
        return physical

    def to_scores(self, physical: FloatArray) -> FloatArray:
        scores = np.empty(physical.shape)
        for index, parameter in enumerate(self.free):
            scores[..., index] = parameter.to_score(physical[..., index])
        return scores

    def stack(self, values: Mapping[Key, Any], frequency_hz: Any) -> list[Layer]:
        """The plane layers that these values give at this frequency."""
        layers = []
        for stratum in self.strata:
            by_name = {parameter.name: values[parameter.key] for parameter in stratum.parameters}
            layers += layers_of(stratum.material, by_name, frequency_hz)
        return layers

    def stated_layers(self, frequency_hz: Any) -> list[Layer]:
        """The stack of a ground in which everything is fixed."""
        return self.layers(np.empty(0), frequency_hz)

    def layers(self, scores: FloatArray, frequency_hz: Any) -> list[Layer]:
        """The stack at these scores. Fields broadcast from `scores.shape[:-1]` and the frequency's shape."""
        return self.stack(self.values(scores), frequency_hz)
