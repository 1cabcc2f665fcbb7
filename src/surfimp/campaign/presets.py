"""The grounds to start from, as `surfimp init` writes them."""

from surfimp.earth import judgement
from surfimp.earth.additions import FRESH_LAYER, SALTY_ICE, SLUSH, THAWED_TOP, TREES, Addition
from surfimp.earth.materials import MATERIALS
from surfimp.errors import InputError

_CITATION = "Geophysics for Practicing Geoscientists (GeoSci.xyz), table of GPR velocities"

_ICE_PRESETS = ("lake-ice", "sea-ice")
# More than this is surely in centimetres.
_DEEPEST_SNOW_M, _DEEPEST_THAW_M = 3.0, 10.0


def _default_yaml(material: str, name: str) -> str:
    """The material's default prior for this parameter."""
    default = MATERIALS[material].specific_properties[name].default
    return "{" + ", ".join(f"{key}: {number:g}" for key, number in default.items()) + "}"


_SNOW = f"""\
  # Radio cannot tell snow from ice: 10 cm of it reads as 5 cm of ice. State its depth (0 for bare ice), or list a table
  # of `path, layer, thickness_m` under drill_holes.
  # `density_kg_m3` is {_default_yaml("snow", "density_kg_m3")} unless stated.
  - name: snow
    material: snow
    thickness_m: """
_UNKNOWN_SNOW = f"{{value: {judgement.UNKNOWN_SNOW_M:g}, sd: {judgement.UNKNOWN_SNOW_SD_M:g}, min: 0}}   # unknown"


def _addition_yaml(addition: Addition, chance: float | None = None) -> str:
    """The line for something that may be absent, such as slush: its range, and its usual chance or this one."""
    low, high = addition.ranges[addition.amount]
    chance = addition.chance if chance is None else chance
    return f"{addition.amount}: {{min: {low:g}, max: {high:g}, chance: {chance:g}}}   # {addition.words}"


_CHANCE_COMMENT = (
    "# What has a `chance` may be absent, and the data decide. If you know, state it: 0 if it is not there."
)
_SOIL = """\
  # From very dry ground (1e-4 S/m), through medium dry (1e-3 S/m, permittivity 15) and wet (1e-2 S/m) as in
  # Recommendation ITU-R P.368, to salty clay.
  - name: soil
    role: soil
    permittivity: {value: 15, sd: 5, min: 3}   # the readings seldom show it, and 15 is the usual choice
    conductivity_s_m: {min: 1.0e-4, max: 1}
"""
PRESETS = {
    "lake-ice": f"""\
  # Ice on a fresh, brackish or salt lake. Ice has a permittivity of 3 to 4, and water 80:
  # {_CITATION}.
  {_CHANCE_COMMENT}
  - name: ice
    material: lake_ice
    thickness_m: {{min: 0.05, max: 5}}
    permittivity: {_default_yaml("lake_ice", "permittivity")}
    {_addition_yaml(SALTY_ICE)}
    {_addition_yaml(SLUSH)}
  - name: water
    material: water
    conductivity_s_m: {{min: 0.001, max: 20}}   # or salinity_psu and temperature_c
    {_addition_yaml(FRESH_LAYER)}
""",
    "sea-ice": f"""\
  # Graded, anisotropic winter ice. The priors on its mean salinity and on the temperature at its top follow the cores
  # of MOSAiC (PANGAEA 971385 and 959830). Narrow them if you have a core.
  {_CHANCE_COMMENT}
  - name: ice
    material: sea_ice
    thickness_m: {{min: 0, max: 8}}
    salinity_psu: {_default_yaml("sea_ice", "salinity_psu")}
    temperature_c: {_default_yaml("sea_ice", "temperature_c")}
    {_addition_yaml(SLUSH)}
  # At its freezing point, sea water of salinity 30 to 35 conducts 2.4 to 2.8 S/m (PSS-78).
  - name: water
    material: sea_water
    conductivity_s_m: {_default_yaml("sea_water", "conductivity_s_m")}   # or salinity_psu and temperature_c
""",
    "permafrost": f"""\
  # Frozen ground over thawed or saline ground. The frozen layer is taken to lie between ice (3 to 4, 1e-5 S/m) and
  # hard rock (4 to 8, up to 2e-3 S/m), and the base among silts and clays (5 to 40, 1e-3 to 1 S/m):
  # {_CITATION}.
  {_CHANCE_COMMENT}
  - name: frozen
    role: frozen_ground
    thickness_m: {{min: 0.5, max: 200}}
    permittivity: {{value: 5.5, sd: 1.3, min: 3}}
    conductivity_s_m: {{min: 1.0e-5, max: 2.0e-3}}
    {_addition_yaml(THAWED_TOP)}
    {_addition_yaml(TREES)}
  - name: base
    role: soil
    permittivity: 20
    conductivity_s_m: {{min: 1.0e-3, max: 1}}
""",
    "soil": f"""\
  {_CHANCE_COMMENT}
{_SOIL}    {_addition_yaml(TREES, judgement.CANOPY_ON_OPEN_SOIL)}
""",
    "forest": f"""\
  # Upright trunks, with the antennas on the soil between them. State the trees' height if you know it, or give a grid.
  # Their conductivity is lowest in a hard frost.
  - name: forest
    material: forest
    thickness_m: {{value: 18, sd: 7, min: 2, max: 50}}
    vertical_permittivity: {_default_yaml("forest", "vertical_permittivity")}
    vertical_conductivity_s_m: {_default_yaml("forest", "vertical_conductivity_s_m")}
{_SOIL}""",
}


def preset_text(name: str, snow_m: float | None = None, thaw_m: float | None = None) -> str:
    """The preset's layers, as YAML. Snow and a thawed top are unknown unless their depths are given."""
    if name not in PRESETS:
        raise InputError(f"unknown ground {name!r}; use {', '.join(PRESETS)}, or a list of layers")
    if thaw_m is not None and name != "permafrost":
        raise InputError(f"a depth of thaw goes with permafrost, not with {name}")
    if thaw_m is not None and not 0 <= thaw_m <= _DEEPEST_THAW_M:
        raise InputError(f"the thaw's depth is in metres, from 0 to {_DEEPEST_THAW_M:g}, not {thaw_m:g}")
    if name not in _ICE_PRESETS:
        if snow_m is not None:
            raise InputError(f"a depth of snow goes with {' or '.join(_ICE_PRESETS)}, not with {name}")
        text = PRESETS[name]
        return text if thaw_m is None else text.replace(_addition_yaml(THAWED_TOP), f"thawed_m: {_probed_yaml(thaw_m)}")
    if snow_m is not None and not 0 <= snow_m <= _DEEPEST_SNOW_M:
        raise InputError(f"the snow's depth is in metres, from 0 to {_DEEPEST_SNOW_M:g}, not {snow_m:g}")
    snow_depth = _UNKNOWN_SNOW if snow_m is None else _probed_yaml(snow_m)
    return f"{_SNOW}{snow_depth}\n{PRESETS[name]}"


def _probed_yaml(depth_m: float) -> str:
    """The prior on a probed depth. A few probes give a path's mean depth of snow or of thaw about equally well."""
    return f"{{value: {depth_m:g}, sd: {judgement.SNOW_UNEVENNESS * depth_m:.2g}, min: 0}}" if depth_m else "0"
