"""Everything that is logged by the period. The codes are part of the file format: add new ones, never reuse one."""

from enum import Enum, IntEnum, auto
from typing import Literal, NamedTuple


class Detail(IntEnum):
    """How much a run logs. Each level keeps all that the ones before it do."""

    summary = 0
    prices = 1
    full = 2
    never = 3  # marks a quantity of which only the total is kept


class Kind(Enum):
    """How the length of a period bears on a quantity."""

    flow = auto()  # logged as a rate per hour, and stored as the period's amount; its total is their sum
    level = auto()  # a power, price, stock or state, stored as it is; its total is weighted by hours, as MWh are of MW
    count = auto()  # events, or a figure of the whole run in one period; stored and summed as it is


class Quantity(NamedTuple):
    code: int
    of: Literal["agent", "rep", "bus", "line", "product", "system"]
    kind: Kind
    hourly_from: Detail  # a REP's own periods of an "agent" quantity are kept at every level
    may_be_unknown: bool = False  # unknown is stored as infinity, which survives sums; views show it as NULL


QUANTITIES = {
    "mw": Quantity(1, "agent", Kind.level, Detail.full),
    "revenue_usd": Quantity(2, "agent", Kind.flow, Detail.full),
    "cost_usd": Quantity(3, "agent", Kind.flow, Detail.full),
    "carbon_cost_usd": Quantity(4, "agent", Kind.flow, Detail.full),
    "emissions_t": Quantity(5, "agent", Kind.flow, Detail.full, may_be_unknown=True),
    "curtailed_mw": Quantity(6, "agent", Kind.level, Detail.full),
    "deviation_mw": Quantity(7, "agent", Kind.level, Detail.full),
    "imbalance_usd": Quantity(8, "agent", Kind.flow, Detail.full),
    "redispatch_mw": Quantity(9, "agent", Kind.level, Detail.full),
    "redispatch_usd": Quantity(10, "agent", Kind.flow, Detail.full),
    "stored_mwh": Quantity(11, "agent", Kind.level, Detail.full),
    "shed_mw": Quantity(12, "agent", Kind.level, Detail.summary),
    "surplus_mw": Quantity(13, "agent", Kind.level, Detail.summary),
    "ppa_usd": Quantity(120, "agent", Kind.flow, Detail.full),
    "other_revenue_usd": Quantity(14, "agent", Kind.flow, Detail.never),
    "given_t_per_mwh": Quantity(15, "agent", Kind.level, Detail.never, may_be_unknown=True),
    "available_mw": Quantity(20, "rep", Kind.level, Detail.summary),
    "forecast_error_mw": Quantity(21, "rep", Kind.level, Detail.summary),
    "load_mw": Quantity(22, "rep", Kind.level, Detail.summary),
    "battery_mw": Quantity(121, "rep", Kind.level, Detail.summary),
    "hydrogen_kg": Quantity(23, "rep", Kind.flow, Detail.summary),
    "hydrogen_revenue_usd": Quantity(24, "rep", Kind.flow, Detail.summary),
    "rep_lmp": Quantity(25, "rep", Kind.level, Detail.summary),
    "rep_real_time_lmp": Quantity(26, "rep", Kind.level, Detail.summary),
    "qualifying_kg": Quantity(27, "rep", Kind.flow, Detail.summary),
    "premium_usd": Quantity(28, "rep", Kind.flow, Detail.summary),
    "delivered_kg": Quantity(29, "rep", Kind.flow, Detail.summary),
    "sold_kg": Quantity(30, "rep", Kind.flow, Detail.summary),
    "shortfall_kg": Quantity(31, "rep", Kind.flow, Detail.summary),
    "tank_kg": Quantity(32, "rep", Kind.level, Detail.summary),
    "penalty_usd": Quantity(33, "rep", Kind.flow, Detail.never),
    "import_mw": Quantity(34, "rep", Kind.level, Detail.never),
    "tariff_usd": Quantity(35, "rep", Kind.flow, Detail.never),
    "power_value_usd": Quantity(36, "rep", Kind.flow, Detail.never),
    "power_sales_usd": Quantity(37, "rep", Kind.flow, Detail.never),
    "marginal_co2_t": Quantity(38, "rep", Kind.flow, Detail.never, may_be_unknown=True),
    "average_co2_t": Quantity(39, "rep", Kind.flow, Detail.never, may_be_unknown=True),
    "import_co2_t": Quantity(40, "rep", Kind.flow, Detail.never, may_be_unknown=True),
    "rep_co2_t_per_mwh": Quantity(41, "rep", Kind.level, Detail.summary, may_be_unknown=True),
    "margin_compensation_usd": Quantity(42, "rep", Kind.flow, Detail.never),
    "lmp": Quantity(50, "bus", Kind.level, Detail.prices),
    "real_time_lmp": Quantity(51, "bus", Kind.level, Detail.prices),
    "co2_t_per_mwh": Quantity(52, "bus", Kind.level, Detail.prices, may_be_unknown=True),
    "flow_mw": Quantity(60, "line", Kind.level, Detail.full),
    "shadow_price": Quantity(61, "line", Kind.level, Detail.full),
    "final_flow_mw": Quantity(62, "line", Kind.level, Detail.full),
    "congested": Quantity(63, "line", Kind.level, Detail.never),
    "rent_usd": Quantity(64, "line", Kind.flow, Detail.never),
    "limit_cut_mw": Quantity(65, "line", Kind.level, Detail.full),
    "line_cost_usd": Quantity(66, "line", Kind.flow, Detail.never),
    "final_line_cost_usd": Quantity(67, "line", Kind.flow, Detail.never),
    "system_load_mw": Quantity(70, "system", Kind.level, Detail.prices),
    "system_cost_usd": Quantity(71, "system", Kind.flow, Detail.prices),
    "system_emissions_t": Quantity(72, "system", Kind.flow, Detail.prices, may_be_unknown=True),
    "system_curtailed_mw": Quantity(73, "system", Kind.level, Detail.prices),
    "system_shed_mw": Quantity(74, "system", Kind.level, Detail.prices),
    "system_surplus_mw": Quantity(75, "system", Kind.level, Detail.prices),
    "system_carbon_usd": Quantity(76, "system", Kind.flow, Detail.never),
    "system_consumer_usd": Quantity(77, "system", Kind.flow, Detail.never),
    "system_rent_usd": Quantity(78, "system", Kind.flow, Detail.never),
    "system_redispatch_usd": Quantity(79, "system", Kind.flow, Detail.never),
    "system_redispatch_mw": Quantity(80, "system", Kind.level, Detail.never),
    "system_hydrogen_usd": Quantity(81, "system", Kind.flow, Detail.never),
    "system_other_usd": Quantity(82, "system", Kind.flow, Detail.never),
    "system_no_load_usd": Quantity(83, "system", Kind.flow, Detail.prices),
    "system_start_usd": Quantity(84, "system", Kind.flow, Detail.prices),
    "system_uplift_usd": Quantity(85, "system", Kind.flow, Detail.never),
    "system_reserve_usd": Quantity(86, "system", Kind.flow, Detail.never),
    "gap_usd": Quantity(87, "system", Kind.flow, Detail.never),
    "searched_usd": Quantity(88, "system", Kind.flow, Detail.never),
    "online": Quantity(90, "agent", Kind.level, Detail.full),
    "standby": Quantity(91, "agent", Kind.level, Detail.full),
    "started": Quantity(92, "agent", Kind.count, Detail.full),
    "no_load_usd": Quantity(93, "agent", Kind.flow, Detail.full),
    "start_usd": Quantity(94, "agent", Kind.flow, Detail.full),
    "uplift_usd": Quantity(95, "agent", Kind.flow, Detail.full),
    "reserve_usd": Quantity(96, "agent", Kind.flow, Detail.full),
    "reserve_up_mw": Quantity(97, "agent", Kind.level, Detail.full),
    "reserve_down_mw": Quantity(98, "agent", Kind.level, Detail.full),
    "marginal": Quantity(99, "agent", Kind.level, Detail.full),
    "required_mw": Quantity(100, "product", Kind.level, Detail.summary),
    "reserve_mw": Quantity(101, "product", Kind.level, Detail.summary),
    "reserve_price": Quantity(102, "product", Kind.level, Detail.summary),
    "final_reserve_mw": Quantity(103, "product", Kind.level, Detail.summary),
    "real_time_reserve_price": Quantity(104, "product", Kind.level, Detail.summary),
    "reserve_shadow_price": Quantity(105, "product", Kind.level, Detail.summary),
    "is_observed": Quantity(110, "system", Kind.level, Detail.summary),
    "observed_price": Quantity(111, "system", Kind.level, Detail.summary),
    "simulated_price": Quantity(112, "system", Kind.level, Detail.summary),
    "price_mae": Quantity(113, "system", Kind.count, Detail.never),
    "price_rmse": Quantity(114, "system", Kind.count, Detail.never),
    "price_correlation": Quantity(115, "system", Kind.count, Detail.never, may_be_unknown=True),
    "loss_mw": Quantity(140, "line", Kind.level, Detail.full),
    "final_loss_mw": Quantity(141, "line", Kind.level, Detail.never),
    "final_shadow_price": Quantity(142, "line", Kind.level, Detail.full),
    "final_congested": Quantity(143, "line", Kind.level, Detail.never),
    "loss_price": Quantity(144, "bus", Kind.level, Detail.prices),
    "energy_price": Quantity(145, "system", Kind.level, Detail.prices),
    "loss_surplus_usd": Quantity(146, "system", Kind.flow, Detail.never),
    "system_losses_mw": Quantity(147, "system", Kind.level, Detail.prices),
    "redispatch_up_mw": Quantity(148, "agent", Kind.level, Detail.never),
    "redispatch_down_mw": Quantity(149, "agent", Kind.level, Detail.never),
    "operating": Quantity(130, "rep", Kind.level, Detail.never),
}
