"""Surface impedance and layer parameters from ground-wave field strength.

SI units and the time factor exp(−iωt) throughout: inductive ground has Im δ < 0.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from surfimp.api.fitting import fit as fit
    from surfimp.api.model import GroundWaveModel as GroundWaveModel
    from surfimp.api.result import Result as Result
    from surfimp.api.result import load as load
    from surfimp.physics.attenuation import attenuation as attenuation
    from surfimp.physics.exact import exact_field as exact_field
    from surfimp.physics.layers import Layer as Layer
    from surfimp.physics.layers import grazing_impedance as grazing_impedance
    from surfimp.physics.layers import parabolic_impedance as parabolic_impedance
    from surfimp.physics.layers import pole_impedance as pole_impedance
    from surfimp.physics.mixed import mixed_attenuation as mixed_attenuation
    from surfimp.physics.surface_wave import group_velocity_over_c as group_velocity_over_c
    from surfimp.physics.surface_wave import surface_wave as surface_wave
    from surfimp.physics.terrain import terrain_attenuation as terrain_attenuation
    from surfimp.workflow.location import snakefile as snakefile
    from surfimp.workflow.lock import lock as lock

__version__ = "0.4.0"

# Loaded on first use, so that a workflow job pays only for what it needs.
_MODULE_OF = {
    "GroundWaveModel": "api.model",
    "Result": "api.result",
    "fit": "api.fitting",
    "load": "api.result",
    "lock": "workflow.lock",
    "snakefile": "workflow.location",
    "Layer": "physics.layers",
    "attenuation": "physics.attenuation",
    "exact_field": "physics.exact",
    "grazing_impedance": "physics.layers",
    "group_velocity_over_c": "physics.surface_wave",
    "mixed_attenuation": "physics.mixed",
    "parabolic_impedance": "physics.layers",
    "pole_impedance": "physics.layers",
    "surface_wave": "physics.surface_wave",
    "terrain_attenuation": "physics.terrain",
}
__all__ = list(_MODULE_OF)


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'surfimp' has no attribute {name!r}")
    exported = getattr(import_module(f"surfimp.{_MODULE_OF[name]}"), name)
    globals()[name] = exported
    return exported


def __dir__() -> list[str]:
    return sorted({*globals(), *_MODULE_OF})
