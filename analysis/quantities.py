"""Everything that is logged by the hour. The codes are part of the file format: add new ones, never reuse one."""

from enum import IntEnum
from typing import Literal, NamedTuple


class Detail(IntEnum):
    """How much a run logs. Each level keeps all that the ones before it do."""

    summary = 0
    prices = 1
    full = 2
    never = 3  # marks a quantity of which only the total is kept


class Quantity(NamedTuple):
    code: int
    of: Literal["agent", "rep", "bus", "line", "product", "system"]
    hourly_from: Detail  # a REP's own hours of an "agent" quantity are kept at every level
    may_be_unknown: bool = False  # unknown is stored as infinity, which survives sums; views show it as NULL


QUANTITIES = {
    "mw": Quantity(1, "agent", Detail.full),
    "revenue_usd": Quantity(2, "agent", Detail.full),
    "cost_usd": Quantity(3, "agent", Detail.full),
    "carbon_cost_usd": Quantity(4, "agent", Detail.full),
    "emissions_t": Quantity(5, "agent", Detail.full, may_be_unknown=True),
    "curtailed_mw": Quantity(6, "agent", Detail.full),
    "deviation_mw": Quantity(7, "agent", Detail.full),
    "imbalance_usd": Quantity(8, "agent", Detail.full),
    "redispatch_mw": Quantity(9, "agent", Detail.full),
    "redispatch_usd": Quantity(10, "agent", Detail.full),
    "stored_mwh": Quantity(11, "agent", Detail.full),
    "shed_mw": Quantity(12, "agent", Detail.summary),
    "surplus_mw": Quantity(13, "agent", Detail.summary),
    "other_revenue_usd": Quantity(14, "agent", Detail.never),
    "given_t_per_mwh": Quantity(15, "agent", Detail.never, may_be_unknown=True),
    "available_mw": Quantity(20, "rep", Detail.summary),
    "forecast_error_mw": Quantity(21, "rep", Detail.summary),
    "load_mw": Quantity(22, "rep", Detail.summary),
    "hydrogen_kg": Quantity(23, "rep", Detail.summary),
    "hydrogen_revenue_usd": Quantity(24, "rep", Detail.summary),
    "rep_lmp": Quantity(25, "rep", Detail.summary),
    "rep_real_time_lmp": Quantity(26, "rep", Detail.summary),
    "qualifying_kg": Quantity(27, "rep", Detail.summary),
    "premium_usd": Quantity(28, "rep", Detail.summary),
    "delivered_kg": Quantity(29, "rep", Detail.summary),
    "sold_kg": Quantity(30, "rep", Detail.summary),
    "shortfall_kg": Quantity(31, "rep", Detail.summary),
    "tank_kg": Quantity(32, "rep", Detail.summary),
    "penalty_usd": Quantity(33, "rep", Detail.never),
    "import_mw": Quantity(34, "rep", Detail.never),
    "tariff_usd": Quantity(35, "rep", Detail.never),
    "power_value_usd": Quantity(36, "rep", Detail.never),
    "power_sales_usd": Quantity(37, "rep", Detail.never),
    "marginal_co2_t": Quantity(38, "rep", Detail.never, may_be_unknown=True),
    "average_co2_t": Quantity(39, "rep", Detail.never, may_be_unknown=True),
    "import_co2_t": Quantity(40, "rep", Detail.never, may_be_unknown=True),
    "rep_co2_t_per_mwh": Quantity(41, "rep", Detail.summary, may_be_unknown=True),
    "margin_compensation_usd": Quantity(42, "rep", Detail.never),
    "lmp": Quantity(50, "bus", Detail.prices),
    "real_time_lmp": Quantity(51, "bus", Detail.prices),
    "co2_t_per_mwh": Quantity(52, "bus", Detail.prices, may_be_unknown=True),
    "flow_mw": Quantity(60, "line", Detail.full),
    "shadow_price": Quantity(61, "line", Detail.full),
    "final_flow_mw": Quantity(62, "line", Detail.full),
    "congested": Quantity(63, "line", Detail.never),
    "rent_usd": Quantity(64, "line", Detail.never),
    "limit_cut_mw": Quantity(65, "line", Detail.full),
    "line_cost_usd": Quantity(66, "line", Detail.never),
    "final_line_cost_usd": Quantity(67, "line", Detail.never),
    "system_load_mw": Quantity(70, "system", Detail.prices),
    "system_cost_usd": Quantity(71, "system", Detail.prices),
    "system_emissions_t": Quantity(72, "system", Detail.prices, may_be_unknown=True),
    "system_curtailed_mw": Quantity(73, "system", Detail.prices),
    "system_shed_mw": Quantity(74, "system", Detail.prices),
    "system_surplus_mw": Quantity(75, "system", Detail.prices),
    "system_carbon_usd": Quantity(76, "system", Detail.never),
    "system_consumer_usd": Quantity(77, "system", Detail.never),
    "system_rent_usd": Quantity(78, "system", Detail.never),
    "system_redispatch_usd": Quantity(79, "system", Detail.never),
    "system_redispatch_mw": Quantity(80, "system", Detail.never),
    "system_hydrogen_usd": Quantity(81, "system", Detail.never),
    "system_other_usd": Quantity(82, "system", Detail.never),
    "system_no_load_usd": Quantity(83, "system", Detail.prices),
    "system_start_usd": Quantity(84, "system", Detail.prices),
    "system_uplift_usd": Quantity(85, "system", Detail.never),
    "system_reserve_usd": Quantity(86, "system", Detail.never),
    "gap_usd": Quantity(87, "system", Detail.never),
    "searched_usd": Quantity(88, "system", Detail.never),
    "online": Quantity(90, "agent", Detail.full),
    "standby": Quantity(91, "agent", Detail.full),
    "started": Quantity(92, "agent", Detail.full),
    "no_load_usd": Quantity(93, "agent", Detail.full),
    "start_usd": Quantity(94, "agent", Detail.full),
    "uplift_usd": Quantity(95, "agent", Detail.full),
    "reserve_usd": Quantity(96, "agent", Detail.full),
    "reserve_up_mw": Quantity(97, "agent", Detail.full),
    "reserve_down_mw": Quantity(98, "agent", Detail.full),
    "marginal": Quantity(99, "agent", Detail.full),
    "required_mw": Quantity(100, "product", Detail.summary),
    "reserve_mw": Quantity(101, "product", Detail.summary),
    "reserve_price": Quantity(102, "product", Detail.summary),
    "final_reserve_mw": Quantity(103, "product", Detail.summary),
    "real_time_reserve_price": Quantity(104, "product", Detail.summary),
    "reserve_shadow_price": Quantity(105, "product", Detail.summary),
    "is_observed": Quantity(110, "system", Detail.summary),
    "observed_price": Quantity(111, "system", Detail.summary),
    "simulated_price": Quantity(112, "system", Detail.summary),
    "price_mae": Quantity(113, "system", Detail.never),
    "price_rmse": Quantity(114, "system", Detail.never),
    "price_correlation": Quantity(115, "system", Detail.never, may_be_unknown=True),
}
