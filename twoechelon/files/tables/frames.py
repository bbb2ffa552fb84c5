"""A DataFrame's cells, as a workbook would have them: text, and plain numbers."""

from datetime import timedelta
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from twoechelon.files.tables.sheets import Sheet


def flat(frame: pd.DataFrame) -> pd.DataFrame:
    """Return the frame with its index among its columns, if that holds anything that they lack."""
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) and frame.index.name is None:
        has_dates = any(dtype.kind == "M" for dtype in frame.dtypes) or "date" in frame.columns
        return frame.rename_axis("date").reset_index(drop=has_dates)
    return (frame.reset_index(levels) if levels else frame).reset_index(drop=True)


def plain(cell: Any) -> Any:
    if isinstance(cell, str):
        return cell
    if pd.isna(cell) is True or cell is None:
        return ""
    if isinstance(cell, pd.Period):  # a month stays one, and the others are known by their spacing
        return str(cell if cell.freqstr == "M" else cell.start_time)
    if isinstance(cell, timedelta | np.timedelta64):
        return f"{pd.Timedelta(cell) / pd.Timedelta(days=1)} days"
    if isinstance(cell, np.bool_ | np.integer | np.floating):
        return plain(cell.item())
    if isinstance(cell, Decimal | Real) and not isinstance(cell, int):
        return float(cell) if cell == cell else ""
    return cell if isinstance(cell, int) else str(cell)


def sheet(frame: pd.DataFrame) -> Sheet:
    frame = flat(frame)
    rows = ([plain(cell) for cell in row] for row in frame.itertuples(index=False, name=None))
    return Sheet([[str(plain(name)) for name in frame.columns], *rows], 0, [], ",")
