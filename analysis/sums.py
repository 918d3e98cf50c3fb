"""Sums over many agents by the hour. They add up the log's blocks, which is far quicker than its hourly views."""

import pandas as pd

from repmarket.analysis.frames import Frames
from repmarket.analysis.quantities import QUANTITIES, Detail
from repmarket.analysis.schema import BLOCK_HOURS


def by_fuel(results: Frames, run: str, where: str, *quantities: str, times: str = "1") -> pd.DataFrame:
    """A row for each hour and a column for each fuel, of the agents `x` that meet `where`. Empty without a full log."""
    slots = ", ".join(f'total(s.h{slot} * {times}) AS "{slot}"' for slot in range(BLOCK_HOURS))
    codes = ", ".join(str(QUANTITIES[name].code) for name in quantities)
    blocks = results.query(
        f"""SELECT h.hour AS block, x.fuel, {slots} FROM _runs r CROSS JOIN _hours h CROSS JOIN _agents x
        CROSS JOIN _series s WHERE r.name = ? AND r.detail = {Detail.full.value} AND x.run_id = r.id
        AND x.fuel IS NOT NULL AND {where} AND h.run_id = r.id AND h.slot = 0 AND s.run_id = r.id
        AND s.block = h.hour AND s.quantity IN ({codes}) AND s.item = x.item GROUP BY 1, 2""",
        [run],
    )
    if blocks.empty:
        return pd.DataFrame()
    values = blocks.melt(["block", "fuel"], var_name="slot")
    hours = results.query("SELECT hour FROM _hours JOIN _runs r ON r.id = run_id WHERE r.name = ?", [run]).hour
    by_hour = values.assign(hour=values.block + values.slot.astype(int)).pivot(
        index="hour", columns="fuel", values="value"
    )
    return by_hour.reindex(hours).fillna(0.0)
