"""python docs/quarter_hours_data.py: make up the prices of the shipped scenario `quarter-hours`.

Prices follow the demand that wind and sun leave. Some supply is sold by the whole hour, so while that demand rises, an
hour's first quarter is cheap and its last is dear. That draws the sawtooth of Europe's quarter-hour prices.
"""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

FILE = Path(__file__).parent.parent / "scenarios/shipped/quarter-hours.csv"
DAYS = 28


def made_up(rng: np.random.Generator) -> pd.DataFrame:
    times = pd.date_range("2026-04-06", periods=96 * DAYS, freq="15min", name="time")
    hour = np.arange(len(times)) / 4 % 24
    weather = lfilter([0.14], [1, -0.99], rng.normal(size=len(times)))
    wind = 1 / (1 + np.exp(0.7 - 1.2 * weather))
    sun = np.sin(np.pi * (hour - 6.5) / 13).clip(0) ** 2 * np.repeat(rng.uniform(0.3, 1, DAYS), 96)
    demand = 0.7 + 0.22 * np.exp(-(((hour - 9) / 3) ** 2)) + 0.3 * np.exp(-(((hour - 19) / 3) ** 2))
    residual = demand - 0.45 * wind - 0.55 * sun
    within_hour = residual - np.repeat(residual.reshape(-1, 4).mean(axis=1), 4)
    price = 190 * residual - 30 + 150 * within_hour + rng.normal(0, 3, len(times))
    return pd.DataFrame({"price": price.round(2)}, times)


if __name__ == "__main__":
    made_up(np.random.default_rng(0)).to_csv(FILE, date_format="%Y-%m-%d %H:%M", lineterminator="\n")
