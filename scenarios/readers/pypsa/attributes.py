"""Every attribute of PyPSA's components: it is read, or refused once it is set, or has no bearing on dispatch."""

from dataclasses import dataclass, field
from math import inf, nan
from typing import NamedTuple

Value = float | str  # a flag is a bool


class Unsupported(NamedTuple):
    unset: Value
    cause: str
    remedy: str


@dataclass(frozen=True)
class ComponentKind:
    """`read` holds PyPSA's defaults. A kind with a `remedy` is refused whole."""

    noun: str
    read: dict[str, Value]
    refused: dict[str, Unsupported] = field(default_factory=dict)
    ignored: str = ""  # separated by spaces
    remedy: str = ""

    @property
    def defaults(self) -> dict[str, Value]:
        return self.read | {name: rule.unset for name, rule in self.refused.items()}

    def passes_over(self, attribute: str) -> bool:
        is_result = attribute.startswith("mu_") or attribute.endswith("_opt")
        return attribute not in self.read and (is_result or attribute in self.ignored.split())


def _size(rating: str) -> dict[str, Value]:
    return {rating: 0.0, f"{rating}_extendable": False, f"{rating}_opt": 0.0}


def _unset(unset: Value, cause: str, *names: str) -> dict[str, Unsupported]:
    remedy = "leave it empty" if unset != unset or unset in ("", inf, -inf) else f"set it to {unset}"
    return dict.fromkeys(names, Unsupported(unset, cause, remedy))


_FIXED_POWER = {
    "p_set": Unsupported(nan, "a set dispatch", "leave it empty, and fix the power with equal p_min_pu and p_max_pu")
}
_MAINTENANCE = _unset(False, "the scheduling of maintenance", "maintainable")
_RANGE: dict[str, Value] = {"active": True, **_size("p_nom"), "p_min_pu": 0.0, "p_max_pu": 1.0, "marginal_cost": 0.0}
_BRANCH: dict[str, Value] = {"active": True, "bus0": "", "bus1": "", "type": "", "x": 0.0, "r": 0.0, **_size("s_nom")}
_BRANCH |= {"s_max_pu": 1.0, "num_parallel": 1.0, "v_ang_max": inf}
_INVESTMENT = " capital_cost overnight_cost discount_rate fom_cost build_year lifetime "
_OF_POWER = _INVESTMENT + "type p_nom_min p_nom_max p_nom_set p "
_OF_MAINTENANCE = " maintenance_duration maintenance_pu maintenance_events maintenance maintenance_start "
_OF_BRANCHES = _INVESTMENT + (
    "g b s_nom_mod s_nom_min s_nom_max s_nom_set v_ang_min v_nom sub_network p0 q0 p1 q1 x_pu r_pu g_pu b_pu x_pu_eff"
    " r_pu_eff loss "
)

_GENERATOR: dict[str, Value] = {
    **_RANGE,
    **{"bus": "", "carrier": "", "sign": 1.0, "efficiency": 1.0, "marginal_cost_quadratic": 0.0},
    **{"committable": False, "p_nom_mod": 0.0, "up_time_before": 1.0, "down_time_before": 0.0},
    **dict.fromkeys(("start_up_cost", "shut_down_cost", "stand_by_cost", "min_up_time", "min_down_time"), 0.0),
    **dict.fromkeys(("ramp_limit_up", "ramp_limit_down", "ramp_limit_start_up", "ramp_limit_shut_down", "p_init"), nan),
}
_STORAGE: dict[str, Value] = {
    **_RANGE,
    **{"bus": "", "p_min_pu": -1.0, "max_hours": 1.0, "state_of_charge_initial": 0.0, "standing_loss": 0.0},
    **{"efficiency_store": 1.0, "efficiency_dispatch": 1.0, "inflow": 0.0, "spill_cost": 0.0},
    **{"cyclic_state_of_charge": False, "state_of_charge": nan, "carrier": ""},
}
_STORE: dict[str, Value] = {"active": True, "bus": "", **_size("e_nom"), "e_max_pu": 1.0, "e_initial": 0.0, "e": 0.0}
_STORE |= {"e_cyclic": False, "marginal_cost": 0.0, "standing_loss": 0.0, "carrier": ""}
_COSTS_OF_STORAGE = _unset(0.0, "this cost of storage", "marginal_cost_quadratic", "marginal_cost_storage")

AREA_COLUMNS = ("area", "zone", "country")
RESULTS = {"state_of_charge", "e", "marginal_price"}  # the series of a solution that are read

KINDS = {
    "buses": ComponentKind(
        "bus",
        {"v_nom": 1.0, "x": 0.0, "y": 0.0, "carrier": "AC", "marginal_price": 0.0, **dict.fromkeys(AREA_COLUMNS, "")},
        ignored="type unit location v_mag_pu_set v_mag_pu_min v_mag_pu_max control generator sub_network p q v_mag_pu"
        " v_ang",
    ),
    "carriers": ComponentKind(
        "carrier", {"co2_emissions": 0.0}, ignored="color nice_name max_growth max_relative_growth"
    ),
    "loads": ComponentKind(
        "load", {"active": True, "bus": "", "p_set": 0.0, "sign": -1.0}, ignored="carrier type q_set p q"
    ),
    "generators": ComponentKind(
        "generator",
        _GENERATOR,
        _FIXED_POWER
        | _MAINTENANCE
        | _unset(-inf, "a limit on total energy", "e_sum_min")
        | _unset(inf, "a limit on total energy", "e_sum_max"),
        _OF_POWER + _OF_MAINTENANCE + "control q_set weight q status start_up shut_down",
    ),
    "storage_units": ComponentKind(
        "storage unit",
        _STORAGE,
        _unset(nan, "a set dispatch", "p_set", "p_dispatch_set", "p_store_set")
        | _unset(nan, "a set state of charge", "state_of_charge_set")
        | _unset(1.0, "storage with another sign", "sign")
        | _COSTS_OF_STORAGE,
        _OF_POWER + "p_nom_mod control q_set state_of_charge_initial_per_period"
        " cyclic_state_of_charge_per_period p_dispatch p_store q spill",
    ),
    "lines": ComponentKind("line", _BRANCH | {"length": 0.0, "carrier": ""}, ignored=_OF_BRANCHES + "terrain_factor"),
    "transformers": ComponentKind(
        "transformer",
        _BRANCH
        | {"tap_ratio": 1.0}
        | dict.fromkeys(("tap_position", "phase_shift", "phase_shift_min", "phase_shift_max"), 0.0),
        ignored=_OF_BRANCHES + "model tap_side",
    ),
    "links": ComponentKind(
        "link",
        _RANGE | {"bus0": "", "bus1": "", "efficiency": 1.0},
        _FIXED_POWER
        | _MAINTENANCE
        | _unset(
            "",
            "a link with more than two buses, as in a sector-coupled network,",
            *(f"bus{port}" for port in range(2, 21)),
        )
        | _unset(False, "the commitment of a link", "committable")
        | _unset(nan, "a ramp limit on a link", "ramp_limit_up", "ramp_limit_down")
        | _unset(0.0, "a quadratic cost on a link", "marginal_cost_quadratic")
        | _unset(0.0, "a delay on a link", "delay"),
        _OF_POWER + _OF_MAINTENANCE + "p_nom_mod carrier p_init length terrain_factor stand_by_cost start_up_cost"
        " shut_down_cost min_up_time min_down_time up_time_before down_time_before ramp_limit_start_up"
        " ramp_limit_shut_down cyclic_delay p0 p1 status start_up shut_down",
    ),
    "line_types": ComponentKind(
        "line type",
        {"r_per_length": 0.0, "x_per_length": 0.0},
        ignored="f_nom c_per_length i_nom mounting cross_section references",
    ),
    "transformer_types": ComponentKind(
        "transformer type",
        dict.fromkeys(("s_nom", "vsc", "vscr", "phase_shift", "tap_neutral", "tap_step"), 0.0),
        ignored="f_nom v_nom_0 v_nom_1 pfe i0 tap_side tap_min tap_max references",
    ),
    "stores": ComponentKind(
        "store",
        _STORE,
        _unset(nan, "a set dispatch", "p_set")
        | _unset(nan, "a set level", "e_set")
        | _unset(0.0, "a least level", "e_min_pu")
        | _unset(1.0, "storage with another sign", "sign")
        | _COSTS_OF_STORAGE,
        _INVESTMENT + "type e_nom_mod e_nom_min e_nom_max e_nom_set e_initial_per_period e_cyclic_per_period q_set p q",
    ),
    "processes": ComponentKind("process", {"active": True}, remedy="describe it as a link between two buses"),
    "global_constraints": ComponentKind(
        "global constraint",
        {"type": "primary_energy", "carrier_attribute": "co2_emissions", "sense": "==", "mu": 0.0},
        ignored="investment_period bus constant",
    ),
}
WITHOUT_EFFECT = ("shunt_impedances", "shapes", "sub_networks")  # PyPSA's optimiser does not look at them either

# Where PyPSA takes no series, it would pass over one in silence.
MAY_VARY = {
    *("p_set", "p_min_pu", "p_max_pu", "s_max_pu", "marginal_cost", "marginal_cost_quadratic", "efficiency"),
    *("start_up_cost", "shut_down_cost", "stand_by_cost", "ramp_limit_up", "ramp_limit_down", "phase_shift"),
    *("p_dispatch_set", "p_store_set", "state_of_charge_set", "marginal_cost_storage", "inflow", "standing_loss"),
    *RESULTS,
    *("efficiency_store", "efficiency_dispatch", "spill_cost", "e_set", "e_min_pu", "e_max_pu"),
}
