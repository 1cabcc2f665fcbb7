"""The names of δ's parts, of all that derives from it, and of the quantities that are no layer's parameter."""

IMPEDANCE = ("delta_re", "delta_im", "delta_abs", "delta_phase_deg")
DERIVED = (
    "eps_eff", "sigma_eff_s_m", "resistivity_eff_ohm_m", "wavenumber_eff_re_rad_m", "wavenumber_eff_im_rad_m",
    "phase_velocity_over_c", "group_velocity_over_c", "height_in_air_m", "depth_in_ground_m", "attenuation_db_km",
    "rough_height_m", "rough_depth_m",
)  # fmt: skip
REDUCED = "reduced_thickness_m"
"""h(1 − 1/ε), which is all that a thin layer shows."""
LOWER_LIMIT, HIDDEN_LEAD = "thickness_m_lo", "hidden_lead_m"
