"""The ground-wave field as an ordinary lmfit model."""

import inspect
import math
from dataclasses import replace
from typing import Any

import lmfit
import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from surfimp.api.campaigns import campaign_of
from surfimp.campaign.grounds import ground_of
from surfimp.earth.lmfit_record import level_symbol
from surfimp.earth.paths import PathData, Profile
from surfimp.inversion.forward.layers import LayerModel
from surfimp.inversion.forward.lines import Line
from surfimp.inversion.paths.search.start import find_best_layers
from surfimp.physics import limits
from surfimp.physics.constants import FloatArray
from surfimp.physics.field import Antenna, field_dbuv_m
from surfimp.physics.layers import check_layers
from surfimp.readers.survey.paths import settings_of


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
        For `lmfit.Model`, such as `prefix` and `nan_policy`.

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
        given = ground_of(spec.ground).variant()
        self._ground = given.fixed_at({p.key: float(p.from_score(0.0)) for p in given.free if p.sd is not None})
        self._settings = settings_of(spec)
        self._gear = Profile(
            0.0, np.empty(0), np.empty(0), tx_height_m=tx_height_m, rx_height_m=rx_height_m, antenna=antenna
        )
        finite = [parameter for parameter in given.parameters if parameter.low < math.inf]
        self._symbols = {parameter.key: given.symbols[parameter.key] for parameter in finite}
        starts = {self._symbols[p.key]: float(p.low if p.fixed else p.from_score(0.0)) for p in finite}

        def ground_wave(frequency_hz: ArrayLike, distance_m: ArrayLike, **values: float) -> FloatArray:
            return self._field_dbuv_m(frequency_hz, distance_m, starts | values)

        # lmfit takes the parameters' names from the signature.
        *place, rest = inspect.signature(ground_wave).parameters.values()
        named = [place[0].replace(name=name, default=value) for name, value in (starts | {"level_db": 0.0}).items()]
        ground_wave.__signature__ = inspect.Signature([*place, *named, rest])  # type: ignore[attr-defined]
        super().__init__(ground_wave, independent_vars=["frequency_hz", "distance_m"], **keywords)
        for parameter in finite:
            bounds = {} if parameter.fixed else {"min": parameter.low, "max": parameter.high}
            self.set_param_hint(self._symbols[parameter.key], vary=parameter in self._ground.free, **bounds)

    def guess(self, data: ArrayLike, frequency_hz: ArrayLike, distance_m: ArrayLike, **values: Any) -> lmfit.Parameters:
        """Parameters at the best minimum of a global search, which over ice has many.

        `data` is in dBµV/m. Several frequencies get a level each. `values` replace what was found.
        """
        given = np.stack(np.broadcast_arrays(frequency_hz, distance_m, data)).reshape(3, -1).astype(float)
        given = given[:, np.isfinite(given).all(axis=0)]
        if not given.size:
            raise ValueError("there are no finite readings to search with")
        hertz, distance, field = given[:, np.argsort(given[1], kind="stable")]
        profiles = [self._profile(own, distance[hertz == own], field[hertz == own]) for own in np.unique(hertz)]
        with np.errstate(all="ignore"):
            best = find_best_layers(PathData("", self._ground, tuple(profiles)), self._settings)[0].minima[0]
        found = {self._symbols[key]: float(own) for key, own in self._ground.values(best).items() if own < math.inf}
        gaps = field - self._field_dbuv_m(hertz, distance, found)
        parameters = self.make_params(**found, level_db=float(np.median(gaps)))
        if len(profiles) > 1:
            parameters[f"{self.prefix}level_db"].set(value=0.0, vary=False)
            for own in np.unique(hertz):
                parameters.add(self.prefix + level_symbol(own), float(np.median(gaps[hertz == own])))
        return lmfit.models.update_param_vals(parameters, self.prefix, **values)

    def _profile(self, frequency_hz: float, distance_m: FloatArray, field: FloatArray) -> Profile:
        return replace(
            self._gear,
            frequency_hz=limits.checked_frequency(frequency_hz),
            distance_m=limits.checked_distances(distance_m, self._settings.earth_radius_m),
            field_dbuv_m=field,
        )

    def _field_dbuv_m(self, frequency_hz: ArrayLike, distance_m: ArrayLike, values: dict[str, float]) -> FloatArray:
        hertz, distance = np.broadcast_arrays(
            np.asarray(frequency_hz, dtype=float), np.asarray(distance_m, dtype=float)
        )
        ground = self._ground.fixed_at({key: values[symbol] for key, symbol in self._symbols.items()})
        result, nothing = np.empty(distance.shape), np.empty(0)
        for own in np.unique(hertz):
            ranges, back = np.unique(distance[hertz == own], return_inverse=True)
            lines = [Line(self._profile(own, ranges, ranges), ranges, self._settings.earth_radius_m)]
            check_layers(ground.layers(nothing, own))
            field = LayerModel(ground, lines, LayerModel(ground, lines).exact_corrections(nothing)[0]).fields(
                nothing[None]
            )
            level_db = values.get(level_symbol(own), values.get("level_db", 0.0))
            result[hertz == own] = field_dbuv_m(ranges, field[0][0], level_db)[back]
        return result
