"""The schema of a campaign's layers and their parameters."""

import math
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    ConfigDict,
    Field,
    create_model,
    field_serializer,
    field_validator,
    model_validator,
)

from surfimp.campaign.limits import MAX_LAYERS
from surfimp.earth.additions import ADDITIONS
from surfimp.earth.materials import FOREST, MATERIALS, PLAIN, PROPERTIES
from surfimp.earth.materials.base import CONCENTRATION, COVER_OF, OF_SALT_WATER, Material
from surfimp.earth.roles import ROLES

Positive = Annotated[float, Field(gt=0)]
Name = Annotated[str, Field(min_length=1, max_length=200)]
COLDEST_WATER_C = -12.0


class Settings(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class Quantity(Settings):
    """Fixed (a bare number), bounded (min and max), with a Gaussian prior (value and sd), or from a grid."""

    min: float | None = None
    max: float | None = None
    value: float | None = None
    sd: Positive | None = None
    shared: bool = False
    chance: Annotated[float, Field(gt=0, le=1)] = 1.0
    grid: Name | None = None
    variable: Name | None = None
    time: Name | None = None
    survey: Name | None = None
    """The survey that a grid is of, or `all`."""
    level: Annotated[int, Field(ge=0)] | None = None
    unit: Name | None = None
    crs: str | None = None
    thickness_of: Literal["floes", "cell"] | None = None
    find_voids: bool = True
    """Whether a number that stands apart from all the grid's others, such as 99.9, is taken as a gap."""
    grid_sd: Name | None = None
    """A grid's `sd` as it was written: a number, a percentage, a variable or a file."""

    @model_validator(mode="before")
    @classmethod
    def _bare_number(cls, raw: Any) -> Any:
        """A bare number is the `value`. A grid's `sd` is kept as `grid_sd`, and its names are read as text."""
        if isinstance(raw, dict) and raw.get("grid") is not None:
            settings = {
                "grid_sd" if key == "sd" else key: setting for key, setting in raw.items() if setting is not None
            }
            for key in ("grid", "grid_sd", "variable", "time", "survey", "crs", "unit"):
                if key in settings:
                    settings[key] = str(settings[key])
            return settings
        return raw if isinstance(raw, dict | Quantity) else {"value": raw}

    @model_validator(mode="after")
    def _complete(self) -> Self:
        bounds = [bound for bound in (self.min, self.max) if bound is not None]
        if self.grid and (self.value is not None or self.shared or self.chance < 1):
            raise ValueError(
                "a grid takes variable, time, survey, level, unit, crs, thickness_of, find_voids, sd, min and max"
            )
        grid_settings = (self.variable, self.time, self.level, self.unit, self.crs, self.thickness_of, self.grid_sd)
        if not self.grid and any(setting is not None for setting in (*grid_settings, self.survey)):
            raise ValueError("variable, time, survey, level, unit, crs and thickness_of go with `grid`")
        if not self.grid and not self.find_voids:
            raise ValueError("find_voids goes with `grid`")
        if self.sd is None and self.value is not None and bounds:
            raise ValueError("no starting value is needed: remove `value`, or add `sd` to make it a prior")
        if self.value is None and not self.grid and (len(bounds) < 2 or self.sd is not None):
            raise ValueError("give a number, or `min` and `max`, or `value` and `sd`, or a `grid`")
        if len(bounds) == 2 and not bounds[0] < bounds[1]:
            raise ValueError(f"min ({self.min:g}) must be below max ({self.max:g})")
        if self.value is not None and not self.low <= self.value <= self.high:
            raise ValueError(f"value ({self.value:g}) must lie between min and max")
        return self

    @property
    def fixed(self) -> bool:
        return self.value is not None and self.sd is None

    @property
    def low(self) -> float:
        return -math.inf if self.min is None else self.min

    @property
    def high(self) -> float:
        return math.inf if self.max is None else self.max


class _LayerBase(Settings):
    name: Name
    material: str = PLAIN
    role: str | None = None

    @field_validator("thickness_m", mode="before", check_fields=False)
    @classmethod
    def _endless(cls, raw: Any) -> Any:
        """A thickness of `inf` is the same as none: the layer is a half-space."""
        return None if str(raw).lstrip(".").lower() == "inf" else raw

    @field_validator("material")
    @classmethod
    def _known(cls, material: str) -> str:
        if material not in MATERIALS:
            raise ValueError(f"unknown material {material!r}; use {', '.join(MATERIALS)}")
        return material

    @field_validator("role")
    @classmethod
    def _known_role(cls, role: str | None, info: Any) -> str | None:
        role = role and role.replace(" ", "_")
        material_role = MATERIALS[info.data.get("material", PLAIN)].role
        if role is not None and role not in ROLES:
            raise ValueError(f"unknown role {role!r}; use {', '.join(ROLES)}")
        if role and material_role and role != material_role:
            raise ValueError(f"a layer of {info.data['material']} has the role {material_role}, not {role}")
        return role

    @field_validator(*PROPERTIES, check_fields=False)
    @classmethod
    def _physical(cls, quantity: Quantity | None, info: Any) -> Quantity | None:
        if quantity is None:
            return None
        name = info.field_name
        if quantity.chance < 1 and (name not in ADDITIONS or quantity.shared or quantity.fixed):
            raise ValueError(f"`chance` is for a range or a prior, not shared, of {', '.join(ADDITIONS)}")
        material = MATERIALS[info.data.get("material", PLAIN)]
        low, high = material.range_of(name) if name in (*material.names, *OF_SALT_WATER) else (-math.inf, math.inf)
        for number in (quantity.min, quantity.max, quantity.value):
            if number is not None and not low <= number <= high:
                raise ValueError(f"must be from {low:g} to {high:g}, not {number:g}")
        return quantity

    @model_validator(mode="after")
    def _complete(self) -> Self:
        material = MATERIALS[self.material]
        names = set(self.quantities)
        if material.from_salinity:
            _check_water(material, self.quantities)
            names = names - {"salinity_psu", "temperature_c"} | {"conductivity_s_m"}
        required = {name for name, definition in material.specific_properties.items() if definition.required}
        if missing := required - names:
            raise ValueError(f"{min(missing)} is required")
        if foreign := names - set(material.names):
            raise ValueError(f"{self.material} has no {min(foreign)}; it takes {', '.join(material.names)}")
        for cover_property, depth in COVER_OF.items():
            if cover_property in names and depth not in names:
                raise ValueError(f"{cover_property} needs {depth}")
        return self

    @field_serializer("temperature_c", check_fields=False)
    def _bare(self, quantity: Quantity | None) -> Any:
        return quantity.value if quantity and quantity.fixed else quantity

    @property
    def quantities(self) -> dict[str, Quantity]:
        """The parameters that were given."""
        return {name: getattr(self, name) for name in PROPERTIES if getattr(self, name) is not None}


def _check_water(material: Material, quantities: dict[str, Quantity]) -> None:
    """Water takes either a conductivity, or a salinity with a temperature."""
    conductivity = quantities.get("conductivity_s_m")
    temperature = quantities.get("temperature_c")
    has_salinity = "salinity_psu" in quantities
    has_both = conductivity and has_salinity
    has_neither = not (conductivity or has_salinity or material.specific_properties["conductivity_s_m"].default)
    if has_both or has_neither:
        raise ValueError("give either conductivity_s_m, or salinity_psu with temperature_c")
    if has_salinity != (temperature is not None):
        raise ValueError("salinity_psu and temperature_c go together")
    if temperature and not temperature.grid and not (temperature.fixed and (temperature.value or 0) >= COLDEST_WATER_C):
        raise ValueError(f"temperature_c of water must be one number, from {COLDEST_WATER_C:g} to 40, or a grid")
    if conductivity and conductivity.chance < 1:
        raise ValueError("only the conductivity of lake_ice may have a `chance`")


if TYPE_CHECKING:
    LayerSpec = _LayerBase
else:
    # One optional key for each parameter of any material.
    LayerSpec = create_model("LayerSpec", __base__=_LayerBase, **dict.fromkeys(PROPERTIES, (Quantity | None, None)))


def check_stack(layers: list[LayerSpec] | None) -> list[LayerSpec] | None:
    """The layers, top down, unchanged. ValueError if they do not make a ground."""
    if layers is None:
        return None
    if not 1 <= len(layers) <= MAX_LAYERS:
        raise ValueError(f"needs from 1 to {MAX_LAYERS} layers")
    if len({layer.name.casefold() for layer in layers}) < len(layers):
        raise ValueError("two layers have the same name")
    for layer in layers[:-1]:
        if "thickness_m" not in layer.quantities:
            raise ValueError(f"layer {layer.name!r} needs thickness_m: only the last layer is a half-space")
    if "thickness_m" in layers[-1].quantities:
        raise ValueError(f"the last layer, {layers[-1].name!r}, is a half-space: remove its thickness_m")
    _check_canopy_and_concentration(layers)
    return layers


def _check_canopy_and_concentration(layers: list[LayerSpec]) -> None:
    for index, layer in enumerate(layers):
        canopy_count = sum((layer.material == FOREST, "canopy_m" in layer.quantities))
        if canopy_count > (1 if index == 0 else 0):
            raise ValueError(f"layer {layer.name!r}: there can be one canopy, and only at the top")
    if layers[-1].material == FOREST:
        raise ValueError("a forest needs soil under it")
    with_concentration = [layer for layer in layers if CONCENTRATION in layer.quantities]
    if len(with_concentration) > 1 or layers[-1] in with_concentration:
        raise ValueError("only one layer may have a concentration, and not the last: give it to the lowest ice")
