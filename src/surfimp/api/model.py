"""The ground-wave field as an ordinary lmfit model."""

import inspect
import math
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import lmfit
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from surfimp.api.campaigns import campaign_of
from surfimp.campaign.grounds import ground_of
from surfimp.earth.ground import Ground
from surfimp.earth.lmfit_record import level_symbol
from surfimp.earth.paths import FitSettings, PathData, Profile
from surfimp.inversion.forward.layers import LayerModel
from surfimp.inversion.forward.lines import Line
from surfimp.inversion.paths.start import find_best_layers
from surfimp.physics import limits
from surfimp.physics.constants import FloatArray
from surfimp.physics.field import Antenna, field_dbuv_m
from surfimp.physics.layers import check_layers
from surfimp.readers.survey.paths import settings_of

_OF_LMFIT = {"prefix", "nan_policy", "name", "param_names"}
_LEVEL = re.compile(r"level_db_\d+(_\d+)?")


class _GroundWave:
    """The model's function. It is an object, so that it can be pickled."""

    def __init__(self, ground: Ground, gear: Profile, settings: FitSettings) -> None:
        self.ground = ground.fixed_at({p.key: float(p.from_score(0.0)) for p in ground.free if p.sd is not None})
        self.finite = [parameter for parameter in ground.parameters if parameter.low < math.inf]
        self.symbols = {parameter.key: ground.symbols[parameter.key] for parameter in self.finite}
        self.settings, self._gear = settings, gear
        self._starts = {self.symbols[p.key]: float(p.low if p.fixed else p.from_score(0.0)) for p in self.finite}
        self._starts["level_db"] = 0.0
        # lmfit takes the function's name from here, and the parameters' names from its signature.
        *place, rest = inspect.signature(self.__call__).parameters.values()
        named = [place[0].replace(name=name, default=value) for name, value in self._starts.items()]
        self.__name__, self.__signature__ = "ground_wave", inspect.Signature([*place, *named, rest])

    def takes(self, name: str) -> bool:
        return name in self._starts or bool(_LEVEL.fullmatch(name))

    def profile(self, frequency_hz: float, distance_m: FloatArray, field: FloatArray) -> Profile:
        return replace(
            self._gear,
            frequency_hz=limits.checked_frequency(frequency_hz),
            distance_m=limits.checked_distances(distance_m, self.settings.earth_radius_m),
            field_dbuv_m=field,
        )

    def __call__(self, frequency_hz: ArrayLike, distance_m: ArrayLike, **values: float) -> FloatArray:
        """NaN where the frequency or the distance is, for lmfit's `nan_policy` to judge."""
        hertz, distance = np.broadcast_arrays(np.asarray(frequency_hz, float), np.asarray(distance_m, float))
        values, known = self._starts | values, ~np.isnan(hertz + distance)
        ground = self.ground.fixed_at({key: values[symbol] for key, symbol in self.symbols.items()})
        result, nothing = np.full(distance.shape, np.nan), np.empty(0)
        for own in np.unique(hertz[known]):
            level_db, here = values.get(level_symbol(own), values["level_db"]), known & (hertz == own)
            if math.isnan(level_db):
                raise ValueError(f"there is no level at {own:.10g} Hz: add {level_symbol(own)}, or set level_db")
            ranges, back = np.unique(distance[here], return_inverse=True)
            profile = self.profile(own, ranges, ranges)
            lines = [Line(profile, profile.geometry, self.settings.earth_radius_m)]
            check_layers(ground.layers(nothing, own))
            model = LayerModel(
                ground, lines, () if ground.broken else LayerModel(ground, lines).exact_corrections(nothing)[0]
            )
            result[here] = field_dbuv_m(ranges, model.fields(nothing[None])[0][0], level_db)[back]
        return result


class GroundWaveModel(lmfit.Model):
    """The field in dBµV/m over uniform layers, against `frequency_hz` and `distance_m`.

    It is the exact field, carried over to the sphere where curvature shows. Its parameters are named as
    ``ice_thickness_m``, in SI units. ``level_db`` is the level, 0 for 1 kW from a short monopole, and a parameter such
    as ``level_db_3000000`` replaces it at that frequency in Hz.

    A least-squares fit has no priors, so a parameter that has one in `ground` is held at its mean, and the errors leave
    it out. They leave out outliers and the receiver's faults too: `surfimp.fit` allows for all of these.
    What has only a `chance` of being there is left out.

    Parameters
    ----------
    ground
        A preset's name, or the list of layers of a campaign file.
    earth, earth_radius_m
        ``"sphere"`` or ``"flat"``; the radius in metres, by default 4/3 × 6371 km.
    tx_height_m, rx_height_m
        The antennas' heights in metres.
    antenna
        ``"whip"`` or ``"loop"``.
    snow_m
        With an ice preset, the snow's depth in metres.
    **keywords
        For `lmfit.Model`: `prefix`, `nan_policy` and `name`. Any other is refused.

    Examples
    --------
    >>> import numpy as np
    >>> ice = {"name": "ice", "thickness_m": {"min": 0.1, "max": 4}, "permittivity": 3.6, "conductivity_s_m": 1e-5}
    >>> water = {"name": "water", "permittivity": 80, "conductivity_s_m": {"min": 0.1, "max": 10}}
    >>> model = GroundWaveModel([ice, water])
    >>> where = {"frequency_hz": 7e6, "distance_m": np.linspace(200, 5000, 30)}
    >>> simulated = model.eval(model.make_params(ice_thickness_m=1.4, water_conductivity_s_m=2, level_db=-20), **where)
    >>> fitted = model.fit(simulated, model.guess(simulated, **where), **where)
    >>> print(f"{fitted.params['ice_thickness_m'].value:.3f}")
    1.400
    """

    def __init__(
        self,
        ground: str | list[dict[str, Any]],
        *,
        earth: str = "sphere",
        earth_radius_m: float | None = None,
        tx_height_m: float = 0.0,
        rx_height_m: float = 0.0,
        antenna: Antenna = "whip",
        snow_m: float | None = None,
        **keywords: Any,
    ) -> None:
        keys: dict[str, Any] = {"earth": earth, "earth_radius_m": earth_radius_m, "receiver": {"antenna": antenna}}
        keys |= {} if snow_m is None else {"snow_m": snow_m}
        spec = campaign_of(None, ground, keys | {"measurements": pd.DataFrame()}).spec
        limits.check_heights(tx_height_m=tx_height_m, rx_height_m=rx_height_m)
        gear = Profile(0.0, np.empty(0), np.empty(0), tx_height_m=tx_height_m, rx_height_m=rx_height_m, antenna=antenna)
        wave = _GroundWave(ground_of(spec.ground).variant(), gear, settings_of(spec))
        _refuse(
            name
            for name, own in keywords.items()
            if name not in _OF_LMFIT and not (wave.takes(name) and isinstance(own, lmfit.Parameter))
        )
        super().__init__(wave, independent_vars=["frequency_hz", "distance_m"], **keywords)
        for parameter in wave.finite:
            bounds = {} if parameter.fixed else {"min": parameter.low, "max": parameter.high}
            self.set_param_hint(wave.symbols[parameter.key], vary=parameter in wave.ground.free, **bounds)

    def _is_own(self, name: str) -> bool:
        """A keyword may leave the prefix out."""
        return self.func.takes(name.removeprefix(self.prefix))

    def make_funcargs(self, params: Any = None, kwargs: Any = None, strip: bool = True) -> dict[str, Any]:
        """As in lmfit, which would hand a function with any number of levels every other model's parameters too."""
        params, kwargs = params or {}, kwargs or {}
        foreign = {name for name in params if not (name.startswith(self.prefix) and self._is_own(name))}
        # In a composite, a keyword may be another model's.
        _refuse(name for name in kwargs if not (foreign or name in self.independent_vars or self._is_own(name)))
        given = super().make_funcargs(params, kwargs, strip)
        # A level without the prefix is another model's, whichever came last.
        for name in filter(_LEVEL.fullmatch, foreign - kwargs.keys()):
            del given[name]
            if (own := self.prefix + name) in params:
                given[name] = kwargs.get(own, params[own].value)
        return given

    def guess(self, data: ArrayLike, frequency_hz: ArrayLike, distance_m: ArrayLike, **values: Any) -> lmfit.Parameters:
        """Parameters at the best minimum of a global search, which over ice has many.

        Several frequencies get a level each, and `level_db` is then NaN: set it, or add a level, before you evaluate
        any other frequency.

        Parameters
        ----------
        data
            The readings, in dBµV/m.
        frequency_hz, distance_m
            Of each reading, in Hz and in metres.
        **values
            Parameters' values that replace what was found.

        Examples
        --------
        >>> model, distance_m = GroundWaveModel("soil"), np.linspace(2e3, 50e3, 30)
        >>> where = {"frequency_hz": 5e5, "distance_m": distance_m}
        >>> simulated = model.eval(model.make_params(soil_conductivity_s_m=0.01), **where)
        >>> print(f"{model.guess(simulated, **where)['soil_conductivity_s_m'].value:.2f}")
        0.01
        """
        _refuse(name for name in values if not self._is_own(name))
        wave, given = (
            self.func,
            np.stack(np.broadcast_arrays(frequency_hz, distance_m, data)).reshape(3, -1).astype(float),
        )
        given = given[:, np.isfinite(given).all(axis=0)]
        if not given.size:
            raise ValueError("there are no finite readings to search with")
        hertz, distance, field = given[:, np.argsort(given[1], kind="stable")]
        profiles = [wave.profile(own, distance[hertz == own], field[hertz == own]) for own in np.unique(hertz)]
        with np.errstate(all="ignore"):
            best = find_best_layers(PathData("", wave.ground, tuple(profiles)), wave.settings)[0].minima[0]
        found = {wave.symbols[key]: float(own) for key, own in wave.ground.values(best).items() if own < math.inf}
        gaps = field - wave(hertz, distance, **found)
        parameters = self.make_params(**found, level_db=float(np.median(gaps)))
        if len(profiles) > 1:
            parameters[f"{self.prefix}level_db"].set(value=math.nan, vary=False)
            for own in np.unique(hertz):
                parameters.add(self.prefix + level_symbol(own), float(np.median(gaps[hertz == own])))
        return lmfit.models.update_param_vals(parameters, self.prefix, **values)


def _refuse(unknown: Iterable[str]) -> None:
    if names := list(unknown):
        raise TypeError(f"GroundWaveModel has no keyword or parameter {', '.join(map(repr, names))}")
