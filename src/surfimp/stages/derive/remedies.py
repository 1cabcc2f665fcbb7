"""One remedy for each setting that several paths' findings are about, in place of one from each path.

A campaign has one range for a key, and a log has one clock, so the paths' own remedies could not all be followed.
"""

import pandas as pd

from surfimp.earth.joins import shifts_text
from surfimp.earth.results import OUTSIDE_RANGE, widening_remedy
from surfimp.inversion.likelihood.sources.clock import CLOCK_OFFSET

# Paths that show an offset clearly give it to a second or two. Those of one log disagree if they span more than this.
_AGREEING_S = 6.0


def with_common_remedies(findings: pd.DataFrame, paths: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """The two tables, with one remedy for all the findings about one `subject`, and the paths' advice to match."""
    if "subject" not in findings:
        return {}
    findings, paths = findings.copy(), paths.copy()
    for (cause, subject), rows in findings.groupby(["cause", "subject"]):
        if cause == OUTSIDE_RANGE:
            remedy = widening_remedy(subject, rows["range_min"].min(), rows["range_max"].max())
            for own_remedy in rows["remedy"].unique():
                paths["advice"] = paths["advice"].str.replace(own_remedy, remedy, regex=False)
            findings.loc[rows.index, "remedy"] = remedy
        elif cause == CLOCK_OFFSET.cause:
            findings.loc[rows.index, "remedy"] = _clock_remedy(subject, rows["size"])
    return {"findings": findings, "paths": paths}


def _clock_remedy(log: str, offsets_s: pd.Series) -> str:
    """The offset that a log's paths suggest, with its sign in words; and their range, if they disagree."""
    offset_s, least_s, most_s = offsets_s.median(), offsets_s.min(), offsets_s.max()
    side = "ahead of" if offset_s > 0 else "behind"
    remedy = (
        f"Compare the two clocks: {log} seems about {abs(offset_s):.0f} s {side} its track. "
        f"If so, set `clock_offset_s: {offset_s:z.0f}`."
    )
    if most_s - least_s > _AGREEING_S:
        remedy += f" That is rough: a log has one offset, but its paths give {shifts_text((least_s, most_s))} s."
    return f"{remedy} Log the way down or back too."
