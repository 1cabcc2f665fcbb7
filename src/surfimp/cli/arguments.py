"""Options that several commands share, and the grounds that they spell out."""

import cmath
import math
import re
import sys
from dataclasses import replace
from typing import Annotated

import typer

from surfimp.earth.ground import Ground, Stratum
from surfimp.earth.materials import MATERIALS, PLAIN
from surfimp.earth.parameters import Parameter
from surfimp.errors import InputError
from surfimp.physics.layers import check_layers

_PLAIN_KEYS = ("thickness_m", "permittivity", "conductivity_s_m")
LAKE = ["1.0,3.6,1e-5", "80,2"]

Layers = Annotated[
    list[str] | None,
    typer.Option(
        "--layer",
        metavar="H,EPS,SIGMA",
        help="A layer, top down: thickness in m, permittivity, S/m. Repeat it. The last is a half-space: EPS,SIGMA. "
        f"Or MATERIAL,H,KEY=VALUE,... as in snow,0.2,density_kg_m3=250, with one of {', '.join(MATERIALS)}.",
    ),
]
Delta = Annotated[
    str | None,
    typer.Option(
        "--delta",
        metavar="DELTA",
        help="Pole impedance in exp(-iwt), as 0.003-0.008j or as modulus and degrees, 0.0086@-70.",
    ),
]
Frequencies = Annotated[
    list[float], typer.Option("--frequency-khz", "-f", metavar="KHZ", help="Frequency. Repeat it for several.")
]


def parse_ground(texts: list[str]) -> Ground:
    """The ground that the --layer options spell out. Plain layers are fixed, and a material keeps its other priors."""
    strata: list[Stratum] = []
    for number, text in enumerate(texts, start=1):
        is_last = number == len(texts)
        if is_last:
            name = "base"
        elif number == 1:
            name = "top"
        else:
            name = f"layer{number}"
        if names_material(text):
            stratum = _material_stratum(text, name, [above.name for above in strata])
        else:
            stratum = _plain_stratum(text, name)
        has_thickness = math.isfinite(stratum.parameters[0].high)
        if is_last and has_thickness:
            raise InputError(f"the last layer, {text!r}, is a half-space: give it no thickness, as in EPS,SIGMA")
        if not is_last and not has_thickness:
            raise InputError(f"the layer {text!r} needs a thickness: only the last layer is a half-space")
        strata.append(stratum)
    ground = Ground.of(strata)
    check_layers(ground.central().stated_layers(1e6))
    return ground


def names_material(text: str) -> bool:
    return bool(re.match(r"(?!inf\b)[A-Za-z_]{2}", text.strip()))


def _plain_stratum(text: str, name: str) -> Stratum:
    try:
        numbers = [float(part) for part in text.split(",")]
        if len(numbers) == 2:
            numbers.insert(0, math.inf)
        values = zip(_PLAIN_KEYS, numbers, strict=True)
        return Stratum(name, PLAIN, tuple(Parameter(name, key, value, value) for key, value in values))
    except ValueError:
        raise InputError(f"the layer {text!r} must be H,EPS,SIGMA, or EPS,SIGMA for the half-space") from None


def _material_stratum(text: str, fallback_name: str, taken_names: list[str]) -> Stratum:
    """A layer from MATERIAL,H,KEY=VALUE,... It is named by its material's last word, unless that name is taken."""
    from pydantic import ValidationError

    from surfimp.campaign.grounds import ground_of, ground_warnings
    from surfimp.campaign.layers import LayerSpec

    material, *parts = (part.strip() for part in text.split(","))
    name = material.rpartition("_")[2]
    if name in (*taken_names, PLAIN):
        name = fallback_name
    settings = {}
    for part in parts:
        key, _, value = part.rpartition("=")
        settings[key or "thickness_m"] = value
    if len(settings) < len(parts):
        raise InputError(f"the layer {text!r} must be MATERIAL,H,KEY=VALUE,... with each key once")
    try:
        spec = LayerSpec.model_validate(settings | {"name": name, "material": material})
    except ValidationError as error:
        problem = error.errors()[0]
        cause = problem["msg"].removeprefix("Value error, ")
        if problem["type"] == "extra_forbidden":
            cause = f"unknown key; use {', '.join(MATERIALS[material].names)}"
        where = f"{problem['loc'][0]}: " if problem["loc"] else ""
        raise InputError(f"the layer {text!r}: {where}{cause}") from None
    for warning in ground_warnings([spec]):
        print(f"warning: {warning}", file=sys.stderr)
    # A plain layer's role depends on its neighbours too.
    return replace(ground_of([spec]).strata[0], role=spec.role or "")


def parse_delta(text: str) -> complex:
    try:
        if "@" in text:
            modulus, degrees = map(float, text.split("@"))
            return cmath.rect(modulus, math.radians(degrees))
        return complex(text.replace(" ", "").replace("−", "-").replace("i", "j"))
    except ValueError:
        raise InputError(f"{text!r} is not an impedance such as 0.003-0.008j or 0.0086@-70") from None


def parse_surface(layers: list[str] | None, delta: str | None) -> Ground | complex:
    if (delta is None) == (not layers):
        raise InputError("describe the ground with either --layer or --delta")
    return parse_ground(layers or []).central() if delta is None else parse_delta(delta)


def positive(**values: float) -> None:
    """Refuse any of these options that is not a finite number above zero."""
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise InputError(f"--{name.replace('_', '-')} must be above zero, not {value:g}")
