"""An lmfit constraint: two simulated walks over the same water, with a gauge's 0.25 m of growth between them."""

import lmfit
import matplotlib.pyplot as plt
import numpy as np

import surfimp

ice = {"name": "ice", "thickness_m": {"min": 0.1, "max": 2}, "permittivity": 3.5, "conductivity_s_m": 1e-5}
water = {"name": "water", "permittivity": 80, "conductivity_s_m": {"min": 0.1, "max": 10}}
where, rng = {"frequency_hz": 8e6, "distance_m": np.linspace(200, 4000, 40)}, np.random.default_rng(0)

walks, parameters = [], lmfit.Parameters()
for month, thickness_m in (("january", 0.7), ("march", 0.95)):
    model = surfimp.GroundWaveModel([ice, water], prefix=f"{month}_")
    truth = model.make_params(ice_thickness_m=thickness_m, water_conductivity_s_m=2, level_db=-20)
    walks.append((model, model.eval(truth, **where) + 0.5 * rng.normal(size=40)))
    parameters.update(model.guess(walks[-1][1], **where))

parameters["march_ice_thickness_m"].set(expr="january_ice_thickness_m + 0.25")
parameters["march_water_conductivity_s_m"].set(expr="january_water_conductivity_s_m")
fit = lmfit.minimize(
    lambda trial: np.hstack([field - model.eval(trial, **where) for model, field in walks]), parameters
)
print(f"January's ice is {fit.params['january_ice_thickness_m'].value:.2f} m thick.")

figure, axes = plt.subplots(figsize=(8, 4), layout="constrained")
for (model, field), colour in zip(walks, ("#0072b2", "#d55e00"), strict=True):
    label = f"{model.prefix[:-1].title()}, {fit.params[model.prefix + 'ice_thickness_m'].value:.2f} m"
    axes.plot(where["distance_m"] / 1e3, field, ".", color=colour)
    axes.plot(where["distance_m"] / 1e3, model.eval(fit.params, **where), color=colour, label=label)
axes.set(xlabel="distance, km", ylabel="field, dBµV/m", title="Two simulated walks at 8 MHz, fitted together")
axes.legend()
figure.savefig("constraint.png", dpi=120)
