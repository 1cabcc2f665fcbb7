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
    """Plain layers are fixed. A material keeps the priors of what is not given."""
    strata: list[Stratum] = []
    for number, text in enumerate(texts, start=1):
        name = "base" if number == len(texts) else "top" if number == 1 else f"layer{number}"
        if names_material(text):
            strata.append(_material(text, name, [own.name for own in strata]))
        else:
            strata.append(_plain(text, name))
        if math.isfinite(strata[-1].parameters[0].high) == (number == len(texts)):
            if number == len(texts):
                raise InputError(f"the last layer, {text!r}, is a half-space: give it no thickness, as in EPS,SIGMA")
            raise InputError(f"the layer {text!r} needs a thickness: only the last layer is a half-space")
    ground = Ground.of(strata)
    check_layers(ground.central().stated_layers(1e6))
    return ground


def names_material(text: str) -> bool:
    return bool(re.match(r"(?!inf\b)[A-Za-z_]{2}", text.strip()))


def _plain(text: str, name: str) -> Stratum:
    try:
        numbers = [float(part) for part in text.split(",")]
        values = zip(_PLAIN_KEYS, [math.inf] * (len(numbers) == 2) + numbers, strict=True)
        return Stratum(name, PLAIN, tuple(Parameter(name, key, value, value) for key, value in values))
    except ValueError:
        raise InputError(f"the layer {text!r} must be H,EPS,SIGMA, or EPS,SIGMA for the half-space") from None


def _material(text: str, place: str, taken: list[str]) -> Stratum:
    from pydantic import ValidationError

    from surfimp.campaign.grounds import ground_of, ground_warnings
    from surfimp.campaign.layers import LayerSpec

    material, *parts = (part.strip() for part in text.split(","))
    name = material.rpartition("_")[2]
    given = {key or "thickness_m": value for key, _, value in (part.rpartition("=") for part in parts)}
    if len(given) < len(parts):
        raise InputError(f"the layer {text!r} must be MATERIAL,H,KEY=VALUE,... with each key once")
    try:
        spec = LayerSpec.model_validate(
            given | {"name": place if name in (*taken, PLAIN) else name, "material": material}
        )
    except ValidationError as error:
        problem = error.errors()[0]
        cause = problem["msg"].removeprefix("Value error, ")
        if problem["type"] == "extra_forbidden":
            cause = f"unknown key; use {', '.join(MATERIALS[material].names)}"
        raise InputError(f"the layer {text!r}: " + "".join(f"{key}: " for key in problem["loc"][:1]) + cause) from None
    for warning in ground_warnings([spec]):
        print(f"warning: {warning}", file=sys.stderr)
    # A plain layer's role depends on its neighbours too.
    return replace(ground_of([spec]).strata[0], role=spec.role or "")


def parse_delta(text: str) -> complex:
    try:
        if "@" in text:
            size, degrees = map(float, text.split("@"))
            return cmath.rect(size, math.radians(degrees))
        return complex(text.replace(" ", "").replace("−", "-").replace("i", "j"))
    except ValueError:
        raise InputError(f"{text!r} is not an impedance such as 0.003-0.008j or 0.0086@-70") from None


def parse_surface(layers: list[str] | None, delta: str | None) -> Ground | complex:
    if (delta is None) == (not layers):
        raise InputError("describe the ground with either --layer or --delta")
    return parse_ground(layers or []).central() if delta is None else parse_delta(delta)


def positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise InputError(f"--{name.replace('_', '-')} must be above zero, not {value:g}")
