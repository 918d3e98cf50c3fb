"""How much hydrogen an electrolyzer makes: the exact curve for the books, concave pieces for the bid."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from repmarket.agents.hydrogen.hull import concave_slopes
from repmarket.market.arrays import Floats

_RATED_A_PER_M2 = 5000.0
_FARADAY_C_PER_MOL = 96485.3321
_HYDROGEN_G_PER_MOL = 2.0159
# By share of the rating: a new stack in the PEM model of NREL's H2Integrate, without the balance of plant.
_PEM_KWH_PER_KG = {0.1: 45.05, 0.5: 48.75, 1.0: 51.0}


@dataclass(frozen=True, eq=False)
class Electrolyzer:
    """Two curves of kg/h against MW, both linear between their points, from no load to the rating."""

    curve_mw: Floats
    curve_kg: Floats
    pieces_mw: Floats
    pieces_kg: Floats

    @classmethod
    def alkaline(cls, mw: float, *, pieces: int = 4, temperature_c: float = 90.0, pressure_bar: float = 30.0) -> Self:
        """From the cell equations. Four pieces are the paper's."""
        if mw <= 0 or pieces < 1:
            raise ValueError("an electrolyzer needs a positive rating and at least one piece")
        density = np.linspace(0.0, _RATED_A_PER_M2, 5001)
        load, kg = _alkaline_cell(density, temperature_c, pressure_bar)
        # The curve is convex below its best efficiency, so the first piece must reach at least that far.
        best = density[1 + np.argmax(kg[1:] / load[1:])]
        corners = np.linspace(max(best, 2 * _RATED_A_PER_M2 / (pieces + 1)), _RATED_A_PER_M2, pieces)
        corner_load, corner_kg = _alkaline_cell(np.unique(np.append(0.0, corners)), temperature_c, pressure_bar)
        return cls(load * mw, kg * mw, corner_load * mw, corner_kg * mw)

    @classmethod
    def pem(cls, mw: float, *, pieces: int = 4) -> Self:
        """From published points. The energy per kg is a parabola in the load's logarithm, and level below the first."""
        if mw <= 0 or pieces < 1:
            raise ValueError("an electrolyzer needs a positive rating and at least one piece")
        loads, kwh_per_kg = zip(*_PEM_KWH_PER_KG.items(), strict=True)
        parabola, load = np.polyfit(np.log(loads), kwh_per_kg, 2), np.linspace(0.0, 1.0, 5001)
        kg = 1000 * load / np.polyval(parabola, np.log(np.maximum(load, loads[0])))
        # The curve bends most at low loads, so the corners are closer there.
        corners = np.append(0.0, np.linspace(max(loads[0] ** 0.5, 1 / pieces), 1.0, pieces) ** 2)
        return cls(load * mw, kg * mw, corners * mw, np.interp(corners, load, kg) * mw)

    @classmethod
    def measured(cls, mw: float, load_share: ArrayLike, kg_per_h_per_mw: ArrayLike) -> Self:
        """From points that rise from no load to full load. The pieces are their concave hull."""
        load, kg = np.asarray(load_share, dtype=float), np.asarray(kg_per_h_per_mw, dtype=float)
        if mw <= 0 or load.shape != kg.shape or load[0] != 0 or kg[0] != 0 or load[-1] != 1 or any(np.diff(load) <= 0):
            raise ValueError("a measured curve needs a positive rating and loads that rise from (0, 0) to 1")
        slopes = concave_slopes(load[None], kg[None])[0]
        corners = np.concatenate([[True], np.diff(slopes) < -1e-9, [True]])
        return cls(load * mw, kg * mw, load[corners] * mw, kg[corners] * mw)

    @classmethod
    def constant(cls, mw: float, kg_per_mwh: float) -> Self:
        return cls.measured(mw, [0.0, 1.0], [0.0, kg_per_mwh])

    @property
    def mw(self) -> float:
        return float(self.curve_mw[-1])

    @property
    def best_kg_per_mwh(self) -> float:
        return float(self.pieces_kg[1] / self.pieces_mw[1])

    @cached_property
    def efficient_mw(self) -> float:
        """The least load at which the exact curve is within 5% of the best efficiency, which the bid supposes."""
        load_mw = np.linspace(0.0, self.pieces_mw[1], 101)
        poor = self.hydrogen_kg(load_mw) < 0.95 * self.best_kg_per_mwh * load_mw
        return float(load_mw[poor].max(initial=0.0))

    @property
    def approximation_error(self) -> float:
        """The widest gap between the pieces and the exact curve, as a share of the output at full load."""
        return float(np.abs(self.bid_kg(self.curve_mw) - self.curve_kg).max() / self.curve_kg[-1])

    def hydrogen_kg(self, load_mw: ArrayLike) -> Floats:
        """An hour's output, by the exact curve."""
        return np.interp(np.asarray(load_mw, dtype=float), self.curve_mw, self.curve_kg)

    def bid_kg(self, load_mw: ArrayLike) -> Floats:
        """An hour's output, by the pieces."""
        return np.interp(np.asarray(load_mw, dtype=float), self.pieces_mw, self.pieces_kg)

    def load_mw(self, kg: ArrayLike) -> Floats:
        """The load that makes `kg` in an hour, by the exact curve, or the rating if none does."""
        return np.interp(np.asarray(kg, dtype=float), np.maximum.accumulate(self.curve_kg), self.curve_mw)


def _alkaline_cell(density: Floats, celsius: float, bar: float) -> tuple[Floats, Floats]:
    """Load as a share of the rating and kg/h per MW installed, at current densities in A/m² that end at the rating.

    After Ulleberg (2003) and Sánchez et al. (2018), with the parameters of Baumhof et al. (2023).
    """
    kelvin = celsius + 273.15
    reversible_v = 1.5184 - 1.5421e-3 * kelvin + 9.523e-5 * kelvin * np.log(kelvin) + 9.84e-8 * kelvin**2
    ohmic_v = (4.45153e-5 - 3.12996e-6 + 6.88874e-9 * celsius + 4.47137e-7 * bar) * density
    activation_v = 0.33824 * np.log10((-0.01539 + 2.00181 / celsius + 15.24178 / celsius**2) * density + 1)
    faraday_efficiency = density**2 / (478645.74 - 2953.15 * celsius + density**2) * (1.0396 - 0.00104 * celsius)
    w_per_m2 = density * (reversible_v + ohmic_v + activation_v)
    m2_per_mw = 1e6 / w_per_m2[-1]
    kg = faraday_efficiency * density * m2_per_mw * _HYDROGEN_G_PER_MOL * 3.6 / (2 * _FARADAY_C_PER_MOL)
    return w_per_m2 / w_per_m2[-1], kg
