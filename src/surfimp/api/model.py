"""The ground-wave field as an ordinary lmfit model."""

import inspect
import math
import re
from collections.abc import Iterable
from copy import deepcopy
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
from surfimp.physics.constants import ComplexArray, FloatArray
from surfimp.physics.field import Antenna, field_dbuv_m
from surfimp.physics.layers import check_layers
from surfimp.readers.survey.paths import fit_settings_of

_LMFIT_KEYWORDS = {"prefix", "nan_policy", "name", "param_names"}
_LEVEL_SYMBOL = re.compile(r"level_db_\d+(_\d+)?")


class _GroundWave:
    """The model's function. It is an object, so that it can be pickled."""

    def __init__(self, ground: Ground, gear: Profile, settings: FitSettings) -> None:
        with_priors = [parameter for parameter in ground.free if parameter.sd is not None]
        self.ground = ground.fixed_at({parameter.key: float(parameter.from_score(0.0)) for parameter in with_priors})
        self.finite = [parameter for parameter in ground.parameters if parameter.low < math.inf]
        self.symbols = {parameter.key: ground.symbols[parameter.key] for parameter in self.finite}
        self.settings = settings
        self._gear = gear
        self._starts = {}
        for parameter in self.finite:
            start = parameter.low if parameter.fixed else parameter.from_score(0.0)
            self._starts[self.symbols[parameter.key]] = float(start)
        self._starts["level_db"] = 0.0
        # lmfit takes the function's name from here, and the parameters' names from its signature.
        self.__name__ = "ground_wave"
        frequency, distance, keywords = inspect.signature(self.__call__).parameters.values()
        named = [frequency.replace(name=name, default=start) for name, start in self._starts.items()]
        self.__signature__ = inspect.Signature([frequency, distance, *named, keywords])

    def takes(self, name: str) -> bool:
        return name in self._starts or bool(_LEVEL_SYMBOL.fullmatch(name))

    def profile(self, frequency_hz: float, distance_m: FloatArray, field: FloatArray) -> Profile:
        return replace(
            self._gear,
            frequency_hz=limits.checked_frequency(frequency_hz),
            distance_m=limits.checked_distances(distance_m, self.settings.earth_radius_m),
            field_dbuv_m=field,
        )

    def search(self, profiles: list[Profile]) -> dict[str, float]:
        """The layers' parameters at the best minimum of a global search, by their symbols."""
        with np.errstate(all="ignore"):
            scores = find_best_layers(PathData("", self.ground, tuple(profiles)), self.settings)[0].minima[0]
        values = self.ground.values(scores)
        return {self.symbols[key]: float(value) for key, value in values.items() if value < math.inf}

    def __call__(self, frequency_hz: ArrayLike, distance_m: ArrayLike, **values: float) -> FloatArray:
        """The field in dBµV/m. It is NaN where the frequency or the distance is, for lmfit's `nan_policy` to judge."""
        frequencies, distances = np.broadcast_arrays(np.asarray(frequency_hz, float), np.asarray(distance_m, float))
        known = ~np.isnan(frequencies + distances)
        values = self._starts | values
        ground = self.ground.fixed_at({key: values[symbol] for key, symbol in self.symbols.items()})
        fields = np.full(distances.shape, np.nan)
        for hertz in np.unique(frequencies[known]):
            level_db = values.get(level_symbol(hertz), values["level_db"])
            if math.isnan(level_db):
                raise ValueError(f"there is no level at {hertz:.10g} Hz: add {level_symbol(hertz)}, or set level_db")
            at_frequency = known & (frequencies == hertz)
            ranges_m, range_of = np.unique(distances[at_frequency], return_inverse=True)
            relative_field = self._relative_field(ground, hertz, ranges_m)
            fields[at_frequency] = field_dbuv_m(ranges_m, relative_field, level_db)[range_of]
        return fields

    def _relative_field(self, ground: Ground, frequency_hz: float, distance_m: FloatArray) -> ComplexArray:
        """W N over a ground in which everything is fixed, at increasing distances."""
        no_scores = np.empty(0)
        profile = self.profile(frequency_hz, distance_m, distance_m)
        lines = [Line(profile, profile.geometry, self.settings.earth_radius_m)]
        check_layers(ground.layers(no_scores, frequency_hz))
        corrections = () if ground.broken else LayerModel(ground, lines).exact_corrections(no_scores)[0]
        return LayerModel(ground, lines, corrections).fields(no_scores[None])[0][0]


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
        if snow_m is not None:
            keys["snow_m"] = snow_m
        spec = campaign_of(None, ground, keys | {"measurements": pd.DataFrame()}).spec
        limits.check_heights(tx_height_m=tx_height_m, rx_height_m=rx_height_m)
        gear = Profile(0.0, np.empty(0), np.empty(0), tx_height_m=tx_height_m, rx_height_m=rx_height_m, antenna=antenna)
        wave = _GroundWave(ground_of(spec.ground).variant(), gear, fit_settings_of(spec))
        _refuse(
            name
            for name, argument in keywords.items()
            if name not in _LMFIT_KEYWORDS and not (wave.takes(name) and isinstance(argument, lmfit.Parameter))
        )
        super().__init__(wave, independent_vars=["frequency_hz", "distance_m"], **keywords)
        for parameter in wave.finite:
            bounds = {} if parameter.fixed else {"min": parameter.low, "max": parameter.high}
            self.set_param_hint(wave.symbols[parameter.key], vary=parameter in wave.ground.free, **bounds)

    def _takes(self, name: str) -> bool:
        """Whether this names one of the model's parameters, with its prefix or without."""
        return self.func.takes(name.removeprefix(self.prefix))

    def make_funcargs(self, params: Any = None, kwargs: Any = None, strip: bool = True) -> dict[str, Any]:
        """As in lmfit, which would hand a function with any number of levels every other model's parameters too."""
        params, kwargs = params or {}, kwargs or {}
        foreign = {name for name in params if not (name.startswith(self.prefix) and self._takes(name))}
        # In a composite, a keyword may be another model's.
        if not foreign:
            _refuse(name for name in kwargs if not (name in self.independent_vars or self._takes(name)))
        arguments = super().make_funcargs(params, kwargs, strip)
        # A level without the prefix is another model's, whichever came last.
        for name in filter(_LEVEL_SYMBOL.fullmatch, foreign - kwargs.keys()):
            del arguments[name]
            prefixed = self.prefix + name
            if prefixed in params:
                arguments[name] = kwargs.get(prefixed, params[prefixed].value)
        return arguments

    def fit(self, data: ArrayLike, params: Any = None, *arguments: Any, **keywords: Any) -> lmfit.model.ModelResult:
        """As in lmfit. A keyword that names a parameter, such as ``level_db_3000000``, gives its starting value."""
        params = self.make_params() if params is None else deepcopy(params)
        # lmfit knows only the parameters that every such model has. It would call the others ignored, and hold them.
        for name in [name for name in keywords if self._takes(name) and name not in self.param_names]:
            start = keywords.pop(name)
            symbol = self.prefix + name.removeprefix(self.prefix)
            if isinstance(start, lmfit.Parameter):
                params[symbol] = deepcopy(start)
            elif symbol in params:
                params[symbol].set(value=start)
            else:
                params.add(symbol, start)
        return super().fit(data, params, *arguments, **keywords)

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
        _refuse(name for name in values if not self._takes(name))
        frequencies, distances, fields = _finite_readings(frequency_hz, distance_m, data)
        masks = {hertz: frequencies == hertz for hertz in np.unique(frequencies)}
        profiles = [self.func.profile(hertz, distances[mask], fields[mask]) for hertz, mask in masks.items()]
        best = self.func.search(profiles)
        residuals_db = fields - self.func(frequencies, distances, **best)
        parameters = self.make_params(**best, level_db=float(np.median(residuals_db)))
        if len(profiles) > 1:
            parameters[f"{self.prefix}level_db"].set(value=math.nan, vary=False)
            for hertz, mask in masks.items():
                parameters.add(self.prefix + level_symbol(hertz), float(np.median(residuals_db[mask])))
        return lmfit.models.update_param_vals(parameters, self.prefix, **values)


def _finite_readings(frequency_hz: ArrayLike, distance_m: ArrayLike, field: ArrayLike) -> FloatArray:
    """The frequency, distance and field of each finite reading, as [3, reading], sorted by distance."""
    readings = np.stack(np.broadcast_arrays(frequency_hz, distance_m, field)).reshape(3, -1).astype(float)
    readings = readings[:, np.isfinite(readings).all(axis=0)]
    if not readings.size:
        raise ValueError("there are no finite readings to search with")
    _, distances_m, _ = readings
    return readings[:, np.argsort(distances_m, kind="stable")]


def _refuse(unknown: Iterable[str]) -> None:
    if names := list(unknown):
        raise TypeError(f"GroundWaveModel has no keyword or parameter {', '.join(map(repr, names))}")
