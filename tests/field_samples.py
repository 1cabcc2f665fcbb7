"""Small field files, and the means to read one under the settings that a message names."""

import json
import re

import numpy as np
import pytest
import yaml

from surfimp.readers.campaign_file import load_campaign
from surfimp.readers.survey.field_data import read_field_data

MAST = {"id": "tx", "latitude": 51.36, "longitude": 106.56}
ICE = {"name": "ice", "thickness_m": {"min": 0.05, "max": 5}, "permittivity": 3.6, "conductivity_s_m": 1e-5}
WATER = {"name": "water", "permittivity": 80, "conductivity_s_m": 2}
FIELDS = "frequency_khz,distance_m,field_dbuv_m"
WALK = "path,frequency_khz,distance_m,field_dbuv_m\na,5000,200,100\na,5000,400,94\n"
SWEEPS = "2026-03-01, 08:00:00, 4990000, 5010000, 1000.00, 8, " + "-40, " * 10 + "-10" + ", -40" * 9 + "\n"


def table(header, *rows):
    return "\n".join([header, *rows]) + "\n"


def edi(phase_deg=45, yx_sign=-1):
    """A half-space of 100 Ω m, whose variances are all alike."""
    hertz = np.array([1e4, 2e4])
    z = np.sqrt(500 * hertz) * np.exp(1j * np.radians(phase_deg))
    blocks = {"FREQ": hertz, "ZXYR": z.real, "ZXYI": z.imag, "ZXY.VAR": [1, 1]}
    blocks |= {"ZYXR": yx_sign * z.real, "ZYXI": yx_sign * z.imag, "ZYX.VAR": [1, 1]}
    numbers = "".join(f">{name} //2\n {first} {second}\n" for name, (first, second) in blocks.items())
    return f">HEAD\n DATAID=A\n LAT=51\n LONG=106\n{numbers}>END\n"


def near(values):
    """Equal to a list of the same texts, or of numbers within 0.2 %."""
    return values if isinstance(values[0], str) else pytest.approx(values, rel=2e-3)


def settings_in(message):
    """Each `key: value` in the message, as it would be pasted into a campaign."""
    return [yaml.safe_load(text) for text in re.findall(r"`(\w+: [^`]+)`", message)]


def campaign_of(folder, content, settings=None, section="measurements", **keys):
    """A campaign of one file. Drill holes have a walk beside them."""
    (folder / "m.txt").write_bytes(content.encode() if isinstance(content, str) else content)
    (folder / "walk.csv").write_text(WALK)
    campaign = {"format": 1, "transmitters": [MAST], "ground": [ICE, WATER]}
    if section == "drill_holes":
        campaign["measurements"] = ["walk.csv"]
    campaign |= {section: [{"file": "m.txt", **(settings or {})}], **keys}
    (folder / "campaign.yaml").write_text(json.dumps(campaign, ensure_ascii=False), encoding="utf-8")
    return load_campaign(folder)


def read(folder, content, settings=None, section="measurements", **keys):
    """That file's rows in use, and the inferences by topic."""
    survey = read_field_data(campaign_of(folder, content, settings, section, **keys))
    rows = survey.rows[(survey.rows["fate"] == "used") & survey.rows["file"].str.startswith("m.txt")]
    return rows, {inference.topic: inference for inference in survey.inferences}
