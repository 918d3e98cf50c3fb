"""A study at any time step whose results can be worked out by hand."""

import pandas as pd
from helpers import bus, case, gen, line, run

SPRING, AUTUMN = "2025-03-29", "2025-10-25"  # in Berlin, the clocks change on the day after each
PLANT = {"bus": 2, "electrolyzer_mw": 10, "hydrogen_price": 2, "efficiency_kg_per_mwh": 20}


def timed(path, values, minutes, start=AUTUMN, name="2"):
    times = pd.date_range(start, periods=len(values), freq=f"{minutes}min", tz="Europe/Berlin")
    pd.DataFrame({"time": [time.isoformat() for time in times], name: values}).to_csv(path, index=False)
    return path


def every_fourth(minutes, start=AUTUMN, hours=72, peak_mw=100, system=None, **keys):
    """The load at bus 2 is 20 MW, and `peak_mw` in every fourth period.

    The line then binds at 60 MW, the price there goes from $10 to $50, and the plant, which bids $40, stops.
    """
    coal = gen(1, 300, cost=[2, 0, 0, 2, 10, 8], fuel="coal")
    case([bus(1), bus(2, 1)], [coal, gen(2, 300, 50, fuel="gas")], [line(1, 2, 60)])
    load = timed("load.csv", [20, 20, 20, peak_mw] * (hours * 15 // minutes), minutes, start)
    keys = {"reps": {"plant": PLANT}, "time": {"step_minutes": minutes}} | keys
    return run(system={"load": load, **(system or {})}, **keys)
