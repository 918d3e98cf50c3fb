"""Storage units, and stores with the links that charge and discharge them."""

from collections import Counter, defaultdict
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from repmarket.agents.assets import Battery
from repmarket.market.arrays import Floats
from repmarket.market.grid.graph import BusId, bus_id
from repmarket.scenarios.readers.case import Storage
from repmarket.scenarios.readers.pypsa.generators import sheds_load
from repmarket.scenarios.readers.pypsa.parts import Part

_MOST_TURNS_AN_HOUR = 60  # to fill or empty a store in the shortest time step, a minute


class StoreSite(NamedTuple):
    """A store on a bus of its own, with a link from one other bus, a link back, or both. They make a battery."""

    store: Part
    charger: Part | None
    discharger: Part | None
    shedders: list[Part]  # PyPSA-Eur can put one on every bus, also where there is no load to shed

    @property
    def links(self) -> list[Part]:
        return [link for link in (self.charger, self.discharger) if link]


def find_sites(parts: Mapping[str, list[Part]]) -> dict[BusId, StoreSite]:
    """By the store's bus."""
    at_bus: dict[BusId, dict[str, list[Part]]] = defaultdict(lambda: defaultdict(list))
    for kind, of_kind in parts.items():
        for part in of_kind:
            for port in {"bus", "bus0", "bus1"} & part.kind.read.keys():
                role = port if kind == "links" else "shedders" if kind == "generators" and sheds_load(part) else kind
                at_bus[bus_id(part.text(port))][role].append(part)
    sites = {}
    for bus, here in at_bus.items():
        stores, chargers, dischargers, shedders = (here.pop(key, []) for key in ("stores", "bus1", "bus0", "shedders"))
        ends = {bus_id(link.text("bus0")) for link in chargers} | {bus_id(link.text("bus1")) for link in dischargers}
        is_simple = not here and len(stores) == len(ends) == 1 and max(len(chargers), len(dischargers)) == 1
        if is_simple and all(map(_is_plain, chargers + dischargers)):
            sites[bus] = StoreSite(stores[0], next(iter(chargers), None), next(iter(dischargers), None), shedders)
    uses = Counter(link.name for site in sites.values() for link in site.links)
    return {bus: site for bus, site in sites.items() if all(uses[link.name] == 1 for link in site.links)}


def read_storage_unit(part: Part, buses: Collection[BusId]) -> Storage | None:
    """None if it has no rating, or can neither hold nor receive anything."""
    bus, rating_mw, inflow_mw = part.bus("bus", buses), part.rating("p_nom"), part.by_period("inflow")
    energy_mwh = rating_mw * part.amount("max_hours")
    part.require(part.number("p_min_pu") <= 0, "p_min_pu", "must not be above 0")
    power_mw, charge_mw = rating_mw * part.amount("p_max_pu"), -rating_mw * part.number("p_min_pu") + 0.0
    if not (power_mw or charge_mw) or not (energy_mwh or inflow_mw.any()):
        return None
    part.require(inflow_mw >= 0, "inflow", "must not be negative")
    cause = "is set, and a cost of spilling is not supported; set it to 0"
    part.require(not (inflow_mw.any() and part.by_period("spill_cost").any()), "spill_cost", cause)
    way_in = _efficiency(part, "efficiency_store") if charge_mw else 1.0
    way_out = _efficiency(part, "efficiency_dispatch") if power_mw else 1.0
    battery = Battery(
        part.name,
        bus,
        power_mw,
        energy_mwh,
        way_in * way_out,
        charge_mw=charge_mw,
        charge_efficiency=way_in,
        usd_per_mwh=part.number("marginal_cost"),
    )
    is_cyclic = part.flag("cyclic_state_of_charge")
    levels = "state_of_charge" if has_long_memory(part) else None
    return _with_stock(part, battery, is_cyclic, "state_of_charge_initial", levels, inflow_mw)


def has_long_memory(storage_unit: Part) -> bool:
    """Whether the end of a look-ahead needs a level to aim at. Otherwise it only stores what pays within sight."""
    return storage_unit.flag("cyclic_state_of_charge") or bool(storage_unit.by_period("inflow").any())


def read_store(part: Part, site: StoreSite | None, buses: Collection[BusId], reach_mw: float) -> Storage | None:
    """None if it holds nothing. `reach_mw` is all that its bus can take or give, which limits one without a site.

    PyPSA's cost of a store is that of its net output, so charging earns it.
    """
    energy_mwh, usd_per_mwh = part.rating("e_nom") * part.amount("e_max_pu"), part.number("marginal_cost")
    if site is None:
        bus, ways = part.bus("bus", buses), [(reach_mw, 1.0, 0.0)] * 2
    else:
        bus = site.charger.bus("bus0", buses) if site.charger else site.links[0].bus("bus1", buses)
        ways = [_terms(site.charger), _terms(site.discharger)]
    (charge_mw, way_in, in_usd), (drawn_mw, way_out, out_usd) = ways
    most_mw = energy_mwh * _MOST_TURNS_AN_HOUR
    charge_mw, drawn_mw = min(charge_mw, most_mw / way_in), min(drawn_mw, most_mw)
    if not energy_mwh or not (charge_mw or drawn_mw):
        return None
    battery = Battery(
        part.name,
        bus,
        drawn_mw * way_out,
        energy_mwh,
        way_in * way_out,
        charge_mw=charge_mw,
        charge_efficiency=way_in,
        usd_per_mwh=(out_usd + usd_per_mwh) / way_out,
        charge_usd_per_mwh=in_usd - usd_per_mwh * way_in,
    )
    return _with_stock(part, battery, part.flag("e_cyclic"), "e_initial", "e", np.array(0.0))._replace(
        has_loose_ratings=True
    )


def _with_stock(
    part: Part, battery: Battery, is_cyclic: bool, initial: str, levels: str | None, inflow_mw: Floats
) -> Storage:
    """`initial` and `levels` name the attributes that hold its first level and its solved ones."""
    loss, full_mwh = part.amount("standing_loss"), battery.energy_mwh
    part.require(loss < 1, "standing_loss", "must be below 1")
    cause = "makes it pay to charge and discharge at once, which is not supported"
    part.require(battery.usd_per_mwh + battery.charge_usd_per_mwh >= 0, "marginal_cost", cause)
    first_mwh = 0.0 if is_cyclic else part.amount(initial)
    size = "e_nom × e_max_pu" if levels == "e" else "p_nom × max_hours"
    part.require(first_mwh <= full_mwh * (1 + 1e-6), initial, f"exceeds {size}")
    solved_mwh = None
    if levels and (series := part.series.get(levels)) and np.isfinite(series.values).all():
        solved_mwh = series.clock.at_edges(series.values[-1] if is_cyclic else first_mwh, series.values)
        solved_mwh = np.clip(solved_mwh, 0.0, full_mwh)
    battery = replace(battery, initial_mwh=min(first_mwh, full_mwh), standing_loss=loss, is_cyclic=is_cyclic)
    return Storage(battery, inflow_mw, solved_mwh)


def _is_plain(link: Part) -> bool:
    """Whether it runs one way, on terms that never change."""
    if any(len(np.unique(series.values)) > 1 for series in link.series.values()):
        return False
    return link.number("p_min_pu") == 0 and 0 < link.number("efficiency") <= 1


def _terms(link: Part | None) -> tuple[float, float, float]:
    """The most that a link takes in, its efficiency, and the cost of a MWh that it takes in."""
    if link is None or not link.amount("p_max_pu"):
        return 0.0, 1.0, 0.0
    most_mw = link.rating("p_nom", infinite=True) * link.amount("p_max_pu")
    return most_mw, link.positive("efficiency"), link.number("marginal_cost")


def _efficiency(part: Part, attribute: str) -> float:
    part.require(part.positive(attribute) <= 1, attribute, "must not be above 1")
    return part.number(attribute)
