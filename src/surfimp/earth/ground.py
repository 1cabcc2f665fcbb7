"""The ground to be fitted: a stack of materials, each with its own named parameters."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np

from surfimp.earth.materials import FOREST, MATERIALS, PLAIN, PROPERTIES, layers_of
from surfimp.earth.materials.base import CONCENTRATION, COVERS
from surfimp.earth.parameters import ABSENT, Key, Parameter
from surfimp.earth.roles import CANOPY, ICE, ROLES, WATER, measured_by, role_of
from surfimp.physics.constants import FloatArray
from surfimp.physics.layers import Layer


@dataclass(frozen=True)
class Stratum:
    """One named entry of a ground. Its material may yield several plane layers."""

    name: str
    material: str
    parameters: tuple[Parameter, ...]
    role: str = ""


@dataclass(frozen=True)
class Ground:
    """Strata, top down. The last thickness is inf."""

    strata: tuple[Stratum, ...]

    @classmethod
    def plain(cls, parameters: Iterable[Parameter]) -> "Ground":
        """Plain layers, from their parameters in order."""
        return cls.of([Stratum(name, PLAIN, tuple(own)) for name, own in groupby(parameters, lambda p: p.layer)])

    @classmethod
    def of(cls, strata: Sequence[Stratum]) -> "Ground":
        """Each stratum that states no role gets that of its material, or else of its name and its permittivity."""
        done: list[Stratum] = []
        for stratum in reversed(strata):
            if not (role := stratum.role or MATERIALS[stratum.material].role):
                own = next(parameter for parameter in stratum.parameters if parameter.name == "permittivity")
                likely = [own.low] * 3 if own.fixed else own.from_score(np.array([-2.0, 0.0, 2.0]))
                role = role_of(stratum.name, likely, done[0].role if done else None)
            done.insert(0, replace(stratum, role=role))
        return cls(tuple(done))

    @cached_property
    def parameters(self) -> tuple[Parameter, ...]:
        return tuple(parameter for stratum in self.strata for parameter in stratum.parameters)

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
            key=lambda own: (list(ROLES).index(self.roles[own.layer]), -own.from_score(2.0)),
            default=None,
        )

    @property
    def sought(self) -> Parameter:
        """What the survey is after: the main thickness, unless that is a canopy's; or else the lowest conductivity."""
        if self.main_thickness and self.roles[self.main_thickness.layer] != CANOPY:
            return self.main_thickness
        return next((own for own in reversed(self.free) if own.name == "conductivity_s_m"), self.free[self.main_index])

    @property
    def ice_thickness(self) -> Parameter | None:
        """The main thickness, if it is that of ice."""
        return self.main_thickness if self.main_thickness and self.roles[self.main_thickness.layer] == ICE else None

    @cached_property
    def wooded(self) -> bool:
        """Antennas may stand under a canopy on it."""
        return any(own.material == FOREST for own in self.strata) or any(p.name == "canopy_m" for p in self.parameters)

    @property
    def is_water(self) -> bool:
        """Its surface is level, frozen or not."""
        return WATER in self.roles.values()

    @property
    def at_sea(self) -> bool:
        """Its ice may drift."""
        return ICE in self.roles.values() and any(own.material in ("sea_ice", "sea_water") for own in self.strata)

    @property
    def broken(self) -> bool:
        """Its ice may leave open water. It is then no stack of plane layers, and has no exact field."""
        return any(own.name == CONCENTRATION and own.low < 1 for own in self.parameters)

    def measured_by(self, parameter: Parameter) -> str:
        """How a crew would measure it directly."""
        return measured_by(self.roles[parameter.layer], parameter.name) or PROPERTIES[parameter.name].measured_by

    @property
    def main_index(self) -> int:
        """Which score moves the beats most."""
        return 0 if self.main_thickness is None else self.free.index(self.main_thickness)

    @cached_property
    def symbols(self) -> dict[Key, str]:
        """Names such as ice_thickness_m, which lmfit's expressions accept whatever the layers are called."""
        stems = [re.sub(r"\W+", "_", name).strip("_") for name in self.layer_names]
        stem_of = {
            name: stem if stem.isidentifier() and stems.count(stem) == 1 else f"layer{number}"
            for number, (name, stem) in enumerate(zip(self.layer_names, stems, strict=True), start=1)
        }
        return {parameter.key: f"{stem_of[parameter.layer]}_{parameter.name}" for parameter in self.parameters}

    def ice_and_water(self) -> tuple[Stratum, Stratum] | None:
        """The main layer and the first water under it, if that layer is ice and there is any."""
        if self.ice_thickness is None:
            return None
        ice, *below = self.strata[self.layer_names.index(self.ice_thickness.layer) :]
        return next(((ice, own) for own in below if own.role == WATER), None)

    def thin_permittivity(self, layer: str) -> Parameter | None:
        """The ε of a layer's h(1 − 1/ε), if that is one of its parameters. A thin layer shows its vertical one."""
        own = {parameter.name: parameter for parameter in self.parameters if parameter.layer == layer}
        return own.get("vertical_permittivity", own.get("permittivity"))

    @property
    def optional(self) -> list[Parameter]:
        """The amounts of what may be absent."""
        return [parameter for parameter in self.free if parameter.chance < 1]

    def variant(self, present: Collection[Key] = ()) -> "Ground":
        """This ground with these of its optional parts, and without the rest."""
        absent = {parameter.key for parameter in self.optional} - set(present)
        absent |= {(layer, own) for layer, name in absent for own in COVERS.get(name, ())}
        return Ground(
            tuple(
                replace(
                    stratum, parameters=tuple(replace(p, chance=1.0) for p in stratum.parameters if p.key not in absent)
                )
                for stratum in self.strata
            )
        )

    def parts_in(self, variant: "Ground") -> tuple[Key, ...]:
        """Which of this ground's optional parts a variant of it has."""
        return tuple(own.key for own in self.optional if any(own.key == other.key for other in variant.free))

    def log_chance(self, present: Collection[Key]) -> float:
        return sum(math.log(p.chance if p.key in present else 1 - p.chance) for p in self.optional)

    def scores_from(self, other: "Ground", scores: FloatArray, missing: FloatArray | float = 0.0) -> FloatArray:
        """This ground's scores from another variant's. `missing` fills in what that one lacks."""
        result = np.broadcast_to(missing, (*scores.shape[:-1], len(self.free))).copy()
        places = {parameter.key: index for index, parameter in enumerate(other.free)}
        for index, parameter in enumerate(self.free):
            if parameter.key in places:
                result[..., index] = scores[..., places[parameter.key]]
            elif parameter.chance < 1:
                result[..., index] = ABSENT
        return result

    def central(self) -> "Ground":
        """Fixed at the middle of every prior, without its optional parts."""
        ground = self.variant()
        return ground.fixed_at({parameter.key: float(parameter.from_score(0.0)) for parameter in ground.free})

    def fixed_at(self, values: Mapping[Key, float]) -> "Ground":
        """This ground with some parameters fixed."""
        return self.changed({key: Parameter(*key, float(value), float(value)) for key, value in values.items()})

    def changed(self, parameters: Mapping[Key, Parameter]) -> "Ground":
        """With these parameters in place of its own, or added to their layers."""
        return Ground(
            tuple(
                replace(
                    stratum,
                    parameters=tuple(
                        (
                            {own.key: own for own in stratum.parameters}
                            | {key: own for key, own in parameters.items() if key[0] == stratum.name}
                        ).values()
                    ),
                )
                for stratum in self.strata
            )
        )

    def values(self, scores: FloatArray) -> dict[Key, Any]:
        """Every parameter's value, from scores of the free ones along the last axis."""
        columns = (scores[..., index][()] for index in range(scores.shape[-1]))
        return {p.key: p.low if p.fixed else p.from_score(next(columns)) for p in self.parameters}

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
        return [
            layer
            for stratum in self.strata
            for layer in layers_of(
                stratum.material,
                {parameter.name: values[parameter.key] for parameter in stratum.parameters},
                frequency_hz,
            )
        ]

    def stated_layers(self, frequency_hz: Any) -> list[Layer]:
        """The stack of a ground in which everything is fixed."""
        return self.layers(np.empty(0), frequency_hz)

    def layers(self, scores: FloatArray, frequency_hz: Any) -> list[Layer]:
        """The stack at these scores. Fields broadcast from `scores.shape[:-1]` and the frequency's shape."""
        return self.stack(self.values(scores), frequency_hz)
