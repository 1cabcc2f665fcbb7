"""The forms of each source of error, as (probability, mean, modes) in dB. Patterns are [profile, reading]."""

import math

import numpy as np
from scipy.special import expit

from independent import fields


def _progress(values, axis=None):
    low = values.min(axis, keepdims=True)
    return (values - low) / (values.max(axis, keepdims=True) - low)


class Sources:
    """About one fitted ground, whose field as a true meter would read it is `field_db`."""

    def __init__(self, hertz, distance_m, ground, field_db):
        self.hertz, self.distance_m, self.ground, self.field_db = hertz, distance_m, ground, field_db
        self.delta = fields.pole(hertz, ground)[0]

    def _each(self, modes):
        separate = []
        for mask in np.eye(len(self.hertz)):
            separate += [mask[:, None] * mode for mode in modes]
        return separate

    def drift(self):
        def modes(u):
            return [2 * (u - 0.5), 0.3 * np.cos(2 * math.pi * u)]

        each = self._each(modes(_progress(self.distance_m, 1)))
        return [(0.08 * 0.7, 0, modes(_progress(self.distance_m))), (0.08 * 0.3, 0, each)]

    def gain_step(self):
        def steps(distance_m):
            ordered = np.unique(distance_m)
            return [7.0 * (self.distance_m > cut) for cut in ordered[1:-2]]

        every, count = steps(self.distance_m), len(self.hertz)
        forms = [(0.04 * 0.6 / len(every), 0, [step]) for step in every]
        forms += [(0.04 * 0.1 / len(every), 0, self._each([step])) for step in every]
        for index, of_profile in enumerate(map(steps, self.distance_m)):
            forms += [(0.04 * 0.3 / count / len(of_profile), 0, [self._each([step])[index]]) for step in of_profile]
        return forms

    def meter_scale(self):
        modes = [0.08 * (self.field_db - self.field_db.mean(axis=1, keepdims=True))]
        return [(0.1 * 0.8, 0, modes), (0.1 * 0.2, 0, self._each(modes))]

    def overload(self):
        forms, peaks = [], self.field_db.max(axis=1, keepdims=True)
        for depth in range(3, 19, 3):
            for share, top in ((0.45, 3 * np.ceil(peaks.max() / 3)), (0.4, peaks)):
                over = (self.field_db - top + depth) / 2.5
                shape = -2.5 * np.logaddexp(0, over)
                for loss in (0.25, 0.5, 0.85):
                    forms.append((0.06 * share / 18, loss * shape, [loss * shape / 4, loss * 1.5 * expit(over)]))
            forms.append((0.06 * 0.15 / 6, shape / 2, self._each([shape / 4])))
        return forms

    def mast_offset(self):
        def level_db(offset_m):
            moved_m = self.distance_m + offset_m
            return 20 * np.log10(np.abs(fields.asymptotic(self.hertz, self.ground, moved_m)) / moved_m)

        offsets_m = np.arange(-87.5, 88, 5)
        shares = 0.08 * 5 * np.exp(-((offsets_m / 35) ** 2) / 2) / (35 * math.sqrt(2 * math.pi))
        return [
            (share, level_db(offset_m) - level_db(0), [level_db(offset_m + 1) - level_db(offset_m - 1)])
            for offset_m, share in zip(offsets_m, shares, strict=True)
            if offset_m > -0.7 * self.distance_m.min()
        ]

    def shore(self):
        forms = []
        for soil in ((6, 0.002), (15, 0.02)):
            land = fields.pole(self.hertz, [(math.inf, *soil)])[0]
            for length_m in (50, 110, 220):
                ratio = fields.perturbation(self.hertz, self.delta, self.distance_m, np.ones_like, length_m, land)
                mean = 20 * np.log10(np.abs(1 + (land - self.delta) * ratio))
                forms.append((0.06 / 6, mean, [0.35 * mean]))
        return forms

    def smooth_error(self):
        u, turns = (_progress(self.distance_m) + _progress(np.log(self.distance_m))) / 2, np.arange(1, 6)
        modes = [math.sqrt(2 / np.sum(turns**-2.0)) / n * np.cos(math.pi * n * u) for n in turns]
        forms = []
        for size in (0.5, 1.3):
            for share, shapes in ((0.65, modes), (0.35, self._each(modes))):
                forms.append((0.08 * share / 2, 0, [size * shape for shape in shapes]))
        return forms

    def unevenness(self):
        (thickness_m, *top), *rest = self.ground
        change = (fields.pole(self.hertz, [(1.001 * thickness_m, *top), *rest])[0] - self.delta) / 0.001

        def mode(turn):
            along = fields.perturbation(
                self.hertz, self.delta, self.distance_m, lambda x_m: np.cos(turn * x_m / self.distance_m.max())
            )
            return 20 / math.log(10) * (change * along).real * math.sqrt(4 / 6 / (1 + (turn / 6) ** 2))

        modes = np.array([mode(math.pi * n) for n in range(1, 15)])
        return [(0.2 / 3, 0, list(share * modes)) for share in (0.05, 0.12, 0.3)]
