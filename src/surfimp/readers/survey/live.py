"""The readings that are still in use."""

import pandas as pd


def live_readings(rows: pd.DataFrame, *columns: str) -> pd.DataFrame:
    """These columns of the field-strength rows that are not skipped.

    A copy of all the columns would double the memory that a long log takes.
    """
    in_use = rows["fate"] == "used" if "fate" in rows else rows["reason"] == ""
    return rows.loc[in_use & (rows["kind"] == "measurement"), list(columns)]
