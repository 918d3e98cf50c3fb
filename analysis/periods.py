"""Where a stored run's periods lie on an axis of time."""

import pandas as pd

from repmarket.analysis.frames import Frames
from repmarket.analysis.labels import Step

WEEK_HOURS = 168


def period_times(results: Frames, run: str, step: Step) -> pd.DataFrame:
    """By `hour`: each period's start on the wall `clock`, and the `time` and `end` between which charts draw it.

    The hour that the clocks repeat in autumn is drawn as two halves, so that no line runs backwards.
    """
    sql = "SELECT hour, substr(time, 1, 19) AS clock FROM _hours JOIN _runs r ON r.id = run_id WHERE r.name = ?"
    clock = pd.to_datetime(results.query(f"{sql} ORDER BY hour", [run]).set_index("hour").clock)
    after = pd.Series([clock.max() + pd.Timedelta(minutes=step.minutes)])
    is_repeated = clock.duplicated(keep=False)
    edges = pd.concat([clock.mask(is_repeated & is_repeated.shift(fill_value=False)), after], ignore_index=True)
    drawn = edges.interpolate().dt.round("s").to_numpy()
    return pd.DataFrame({"clock": clock, "time": drawn[:-1], "end": drawn[1:]})


def held_to_the_end(table: pd.DataFrame, step: Step) -> pd.DataFrame:
    """A line of steps stops at the last row's `time`. Where periods are long, this adds a row at that one's `end`."""
    return pd.concat([table, table.tail(1).assign(time=table.end.iloc[-1])]) if step.hours > 1 else table
