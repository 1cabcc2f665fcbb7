"""A campaign's answer, in the order in which the terminal, the report and a notebook give it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from surfimp.earth.tables import without_lines
from surfimp.report.answer.details import along_sentence, details, rows_sentence, stations_sentence, typical_sentence
from surfimp.report.answer.holes import check_sentences
from surfimp.report.answer.limits import assumptions, ice_sentences, land_sentences, least_by_path
from surfimp.report.answer.measured_fields import coverage_check_sentences
from surfimp.report.answer.next_steps import next_steps
from surfimp.report.answer.season import one_date_assumption, survey_record, survey_sentences
from surfimp.report.answer.shown_tables import ShownTable, impedance_table, layers_table
from surfimp.report.answer.transmitters import emissions_of, pattern_sentences, transmitters_table
from surfimp.report.selection import ice_layer, over_a_half_space
from surfimp.report.units import as_read
from surfimp.wording import SIMULATED, count_text

MOST_STEPS = 5
_PREDICTED = "PREDICTED, not measured: this campaign has no readings."
_CHECKED = "PREDICTED from the stated ground: the readings check the coverage, and nothing is fitted to them."


@dataclass(frozen=True)
class Answer:
    title: str
    banners: list[str]
    survey: list[str]
    """Which survey this is, and what has changed since the earlier ones."""
    transmitters: ShownTable
    patterns: list[str]
    """The field by azimuth, of each transmitter whose paths differ."""
    transmitters_lead: bool
    """Over a half-space, what the transmitters radiate is a main result. Elsewhere it follows the rest."""
    impedance: ShownTable
    layers: ShownTable
    typical: list[str]
    """The survey's typical value, with an interval of its own; and where the ground changes along a path."""
    ice: list[str]
    coverage_checks: list[str]
    """How each predicted field compares with the measured one."""
    assumptions: list[str]
    inferred: list[str]
    steps: list[str]
    highlights: list[str]
    """What a terminal adds if it has room."""
    details: list[str]


def answer_of(
    tables: dict[str, pd.DataFrame],
    provenance: dict[str, Any],
    title: str = "",
    limit_map: Sequence[str] = (),
    highlights: Sequence[str] = (),
) -> Answer:
    """Put the result tables into words.

    `limit_map` holds the sentences on the map of the ice's lower limit, and `highlights` those on any other map.
    """
    tables = as_read(without_lines(tables))
    emissions = emissions_of(tables)
    shares_level = bool(provenance.get("settings", {}).get("shared_level"))
    transmitters_lead = len(over_a_half_space(tables)) > 0
    along = along_sentence(tables)
    warnings = provenance.get("warnings", [])
    steps = next_steps(tables, warnings)
    banners = []
    if provenance["simulated"]:
        banners.append(SIMULATED)
    checks = coverage_check_sentences(tables["coverage_check"]) if "coverage_check" in tables else []
    if tables["readings"].empty:
        banners.append(_CHECKED if checks else _PREDICTED)
    limits = [*ice_sentences(tables), *land_sentences(tables), *limit_map]
    offers_limit = bool(limit_map) or least_by_path(tables).notna().any()
    return Answer(
        title=title,
        banners=banners,
        survey=survey_sentences(tables, provenance),
        transmitters=transmitters_table(emissions, provenance["simulated"], shares_level),
        patterns=pattern_sentences(emissions),
        transmitters_lead=transmitters_lead,
        impedance=impedance_table(tables),
        layers=layers_table(tables),
        typical=[*typical_sentence(tables), *(along if transmitters_lead else ())],
        ice=[*limits, *check_sentences(tables["holes"], ice_layer(tables["layers"]) if offers_limit else None)],
        coverage_checks=checks,
        assumptions=[*assumptions(tables), *one_date_assumption(tables, provenance)],
        inferred=_inferred_sentence(len(provenance.get("inferences", []))),
        steps=steps[:MOST_STEPS],
        highlights=[
            *highlights,
            *(() if transmitters_lead else along),
            *stations_sentence(tables["stations"]),
            *(survey_record(tables, provenance) or provenance).get("notes", []),
            *rows_sentence(tables["readings"]),
        ],
        details=[
            *(f"Warning: {warning}." for warning in warnings),
            *details(tables),
            *steps[MOST_STEPS:],
        ],
    )


def _inferred_sentence(count: int) -> list[str]:
    if not count:
        return []
    return [f"surfimp inferred {count_text(count, 'thing')} that you did not state: see `surfimp check` or the report."]
