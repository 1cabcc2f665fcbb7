"""`surfimp derive`."""

import json
import math
from functools import partial
from typing import Annotated

import typer

from surfimp.cli.arguments import Delta, Frequencies, Layers, parse_surface
from surfimp.earth.ground import Ground
from surfimp.physics.layers import grazing_impedance, pole_impedance
from surfimp.physics.limits import checked_deltas, checked_frequency
from surfimp.physics.surface_wave import group_velocity_of, surface_wave


def command(
    frequency_khz: Frequencies,
    layer: Layers = None,
    delta: Delta = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON, one object a frequency.")] = False,
) -> None:
    """From δ or from layers to the effective medium, the velocities and the penetration depths.

    Example: surfimp derive -f 279 --delta 0.0086@-70
    """
    surface = parse_surface(layer, delta)
    frequencies_hz = [checked_frequency(1e3 * khz) for khz in frequency_khz]
    for frequency_hz in frequencies_hz:
        quantities = _quantities(surface, frequency_hz)
        if as_json:
            print(json.dumps({name: value if math.isfinite(value) else None for name, value in quantities.items()}))
        else:
            print(*(f"{name:<26}{_text(name, value)}" for name, value in quantities.items()), "", sep="\n")


def _quantities(surface: Ground | complex, frequency_hz: float) -> dict[str, float]:
    """δ and what follows from it, by name. Layers also give the group velocity and the grazing impedance."""
    pole = complex(checked_deltas(surface) if isinstance(surface, complex) else _pole(surface, frequency_hz))
    quantities = {
        "frequency_hz": frequency_hz,
        "delta_re": pole.real,
        "delta_im": pole.imag,
        "delta_abs": abs(pole),
        "delta_phase_deg": math.degrees(math.atan2(pole.imag, pole.real)),
    }
    quantities |= {name: value.item() for name, value in vars(surface_wave(frequency_hz, pole)).items()}
    wavenumber = quantities.pop("wavenumber_eff_rad_m")
    quantities |= {"wavenumber_eff_re_rad_m": wavenumber.real, "wavenumber_eff_im_rad_m": wavenumber.imag}
    if not isinstance(surface, complex):
        grazing = complex(grazing_impedance(frequency_hz, surface.stated_layers(frequency_hz)))
        quantities |= {
            "group_velocity_over_c": float(group_velocity_of(partial(_pole, surface), frequency_hz)),
            "grazing_re": grazing.real,
            "grazing_im": grazing.imag,
        }
    return quantities


def _pole(ground: Ground, frequency_hz: float) -> complex:
    return pole_impedance(frequency_hz, ground.stated_layers(frequency_hz))


def _text(name: str, value: float) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if math.isnan(value):
        return "none: this ground binds no wave"
    return f"{value:.10g}" if name.endswith(("over_c", "hz")) else f"{value:.6g}"
