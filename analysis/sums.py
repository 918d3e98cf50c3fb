"""Sums over many agents by the period. They add up the log's blocks, which is far quicker than its views."""

import pandas as pd

from repmarket.analysis.frames import Frames
from repmarket.analysis.quantities import QUANTITIES, Detail
from repmarket.analysis.schema import BLOCK, BLOCK_PERIODS


def by_fuel(results: Frames, run: str, where: str, *quantities: str, times: str = "1") -> pd.DataFrame:
    """A row per period and a column per fuel, of the agents `x` that meet `where`. Empty without a full log."""
    slots = ", ".join(f'total(s.h{slot} * {times}) AS "{slot}"' for slot in range(BLOCK_PERIODS))
    codes = ", ".join(str(QUANTITIES[name].code) for name in quantities)
    blocks = results.query(
        f"""SELECT s.block, x.fuel, {slots} FROM _runs r CROSS JOIN _hours h CROSS JOIN _agents x
        CROSS JOIN _series s WHERE r.name = ? AND r.detail = {Detail.full.value} AND x.run_id = r.id
        AND x.fuel IS NOT NULL AND {where} AND h.run_id = r.id AND h.slot = 0 AND s.run_id = r.id
        AND s.block = {BLOCK} AND s.quantity IN ({codes}) AND s.item = x.item GROUP BY 1, 2""",
        [run],
    )
    if blocks.empty:
        return pd.DataFrame()
    values = blocks.melt(["block", "fuel"], var_name="slot")
    periods = results.query(
        f"SELECT hour, {BLOCK} + slot AS number FROM _hours h JOIN _runs r ON r.id = run_id WHERE name = ? ORDER BY 1",
        [run],
    )
    by_number = values.assign(number=values.block + values.slot.astype(int)).pivot(
        index="number", columns="fuel", values="value"
    )
    return by_number.reindex(periods.number).set_axis(pd.Index(periods.hour)).fillna(0.0)
