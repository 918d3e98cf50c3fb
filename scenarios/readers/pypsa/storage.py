"""Storage units."""

from collections.abc import Collection

from repmarket.agents.assets import Battery
from repmarket.market.grid.graph import BusId
from repmarket.scenarios.readers.pypsa.parts import Part


def read_storage_unit(part: Part, buses: Collection[BusId]) -> Battery | None:
    """None if it has no rating."""
    bus, rating_mw = part.bus("bus", buses), part.amount("p_nom")
    if not rating_mw:
        return None
    energy_mwh, initial_mwh = rating_mw * part.positive("max_hours"), part.amount("state_of_charge_initial")
    part.require(initial_mwh <= energy_mwh * (1 + 1e-9), "state_of_charge_initial", "exceeds p_nom × max_hours")
    part.require(part.number("p_min_pu") <= 0, "p_min_pu", "must not be above 0")
    for attribute in ("efficiency_store", "efficiency_dispatch"):
        part.require(part.positive(attribute) <= 1, attribute, "must not be above 1")
    loss = part.amount("standing_loss")
    part.require(loss < 1, "standing_loss", "must be below 1")
    return Battery(
        part.name,
        bus,
        power_mw=rating_mw * part.positive("p_max_pu"),
        energy_mwh=energy_mwh,
        efficiency=part.number("efficiency_store") * part.number("efficiency_dispatch"),
        initial_mwh=min(initial_mwh, energy_mwh) / (1 - loss),  # PyPSA takes no standing loss in the first snapshot
        charge_mw=-rating_mw * part.number("p_min_pu") + 0.0,
        charge_efficiency=part.number("efficiency_store"),
        usd_per_mwh=part.number("marginal_cost"),
        standing_loss=loss,
    )
