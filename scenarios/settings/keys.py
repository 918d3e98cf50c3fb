"""The keys of a scenario, with their units and defaults. docs/scenarios.md is generated from them."""

from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from repmarket.scenarios.settings import limits
from repmarket.scenarios.settings.asset_keys import (
    BatterySettings,
    CandidateSettings,
    FarmSettings,
    GeneratorSettings,
    NeighbourSettings,
    RepSettings,
    UnitSettings,
)
from repmarket.scenarios.settings.choices import ParticipantSettings
from repmarket.scenarios.settings.section import File, Moment, Names, Section, key, resolve
from repmarket.scenarios.settings.series import FileSettings, SeriesFile, SeriesSettings, series_or_other
from repmarket.scenarios.settings.values import Amount, AmountOrSeries, Share, Size

RTS_GMLC = "rts-gmlc"


def _source(value: Any, info: ValidationInfo) -> Any:
    return RTS_GMLC if str(value).lower() == RTS_GMLC else resolve(value, info)


def _fuel_prices(value: Any, info: ValidationInfo) -> Any:
    """A table with the key `file` is one series, and any other has an entry for each fuel."""
    return value if isinstance(value, dict) and "file" not in value else series_or_other(value, info)


class SystemSettings(Section):
    source: Annotated[Literal["rts-gmlc"] | Path, BeforeValidator(_source)] = key(
        RTS_GMLC,
        "",
        '"rts-gmlc", a folder in its layout, a MATPOWER .m or .mat, a PyPSA CSV folder or .nc, or a PGLib-UC .json',
    )
    prices: SeriesFile | None = key(
        None, "$/MWh", "Instead of a grid: one bus, where any amount trades at these prices"
    )
    actual_prices: SeriesFile | None = key(None, "$/MWh", "Like `prices`, for the real-time market")
    observed_prices: SeriesFile | None = key(
        None, "$/MWh", "Day-ahead prices only to compare with; leave the cells of unobserved hours empty"
    )
    electrolyzer_usd_per_mwh: float = key(
        60.0, "$/MWh", "What power is worth to the price taker in `price_errors`", gt=0, le=1e9
    )
    emission_rates: AmountOrSeries | None = key(
        None, "t/MWh", "With `prices`: the grid's emission rate, as a number or a series"
    )
    currency: str = key(
        "USD", "", "Labels tables and figures; keys and columns keep their names", min_length=1, max_length=12
    )
    without: Names = key([], "", "Units, batteries and lines to leave out; `*` matches any text")
    fuel_prices: Annotated[dict[str, AmountOrSeries] | SeriesSettings, BeforeValidator(_fuel_prices)] = key(
        {}, "$/MWh of fuel", "A number or a series for each fuel, or one series with a column per fuel"
    )
    conventions: Literal["standard", "published"] = key(
        "standard", "", "Picks the defaults of the next three keys, and of `market.zonal_model`"
    )
    branch_model: Literal["matpower", "powermodels"] | None = key(
        None, "", "1/(x·tap) with phase shift (standard), or x/(r² + x²) without (published)"
    )
    free_storage: bool | None = key(None, "", "Storage units generate for free in every hour (published: true)")
    cap_series: bool | None = key(None, "", "Cap availability at nameplate (standard: true)")
    minimum_output: bool | None = key(
        None, "", "Honour positive minimum outputs. Unset: true for MATPOWER, false for RTS-GMLC's layout"
    )
    hourly_minimums: bool | None = key(
        None,
        "",
        "Honour `PMin MW` series in RTS-GMLC's layout. Unset: true with commitment, else as `minimum_output`, and"
        ' false for "rts-gmlc"',
    )
    line_limit_share: float = key(1.0, "share", "Scales every AC line's and transformer's rating", gt=0, le=1e6)
    tap_ratios: bool = key(False, "", "Honour `Tr Ratio` in RTS-GMLC's layout")
    renewable_costs: bool = key(False, "", "Honour the `VOM` of wind, solar and hydro units in RTS-GMLC's layout")
    batteries: bool | None = key(
        None, "", "Use the system's own batteries. Unset: true for PyPSA, false for RTS-GMLC's layout"
    )
    load: SeriesFile | None = key(None, "MW", "Hourly load: a column per bus, per area, or one for the system")
    load_shares: dict[str, Annotated[float, Field(ge=0, le=1000)]] = key(
        {}, "share", "Scales the loads of a PyPSA network, by name"
    )
    availability: SeriesFile | None = key(None, "MW", "Hourly availability: a column per generator")
    actual_load: SeriesFile | None = key(None, "MW", "Like `load`, for the real-time market")
    actual_availability: SeriesFile | None = key(None, "MW", "Like `availability`, for the real-time market")
    fuels: dict[str, str] = key({}, "", "Fuel by unit name; `*` matches any text")
    co2_t_per_mwh: dict[str, Amount] = key({}, "t/MWh", "Emission factor by fuel or by unit name")
    cost_step: float = key(
        0.001, "share", "Largest rise in marginal cost within one step of a polynomial cost", ge=1e-4, le=1
    )

    @model_validator(mode="after")
    def _a_grid_or_prices(self) -> Self:
        if self.prices is not None and self.source != RTS_GMLC:
            raise ValueError("source and prices exclude each other, as prices replace the grid; keep one")
        if self.load_shares and (self.load or self.actual_load):
            raise ValueError("load_shares does not go with load or actual_load, which replace the network's own loads")
        for name in ("actual_prices", "emission_rates"):
            if self.prices is None and getattr(self, name) is not None:
                raise ValueError(f"{name} belongs to a price history; set system.prices too")
        return self


class TimeSettings(Section):
    first_hour: int | None = key(None, "h", "First hour, counted from the series' first row", ge=0, le=limits.HOURS)
    start: Moment | None = key(None, "", "First hour, as a date or time")
    hours: int | None = key(
        None, "h", "Unset: all that the series cover, or one hour without series", gt=0, le=limits.HOURS
    )
    step_minutes: int | None = key(
        None,
        "min",
        "A divisor of 60, or whole hours that divide a day. Unset: 60, or a PyPSA network's own longer step",
        gt=0,
    )

    @field_validator("step_minutes")
    @classmethod
    def _fits_the_clock(cls, minutes: int | None) -> int | None:
        if minutes and 60 % minutes and (minutes % 60 or 1440 % minutes):
            raise ValueError("must divide 60, as 15 does, or be whole hours that divide a day, as 180 is")
        return minutes

    @model_validator(mode="after")
    def _one_start(self) -> Self:
        self._at_most_one("first_hour", "start")
        return self


class MarketSettings(Section):
    network: Literal["nodal", "zonal", "copper"] = key("nodal", "", "A price per bus, per zone, or one")
    zonal_model: Literal["transport", "reactance", "flow-based"] | None = key(
        None,
        "",
        "Between zones: the ties' limits (standard), their reactances too (published), or critical lines",
    )
    min_margin: Share = key(0.7, "share", "Of a critical line's limit, which a flow-based market may always use")
    security: Literal["none", "n-1"] = key("none", "", '"n-1": the grid keeps its limits after any one line fails')
    losses: bool = key(False, "", "AC lines lose power, in a nodal market and in redispatch")
    solver: Literal["cbc", "highs"] = key("cbc", "", "CBC through PuLP, or warm-started HiGHS")
    round_hours: int = key(
        24, "h", "Hours that are offered, cleared and settled together. Above 744, at most 2,976 steps", gt=0, le=8784
    )
    shed_price: Size = key(10_000.0, "$/MWh", "Price of load that cannot be served")
    surplus_price: float = key(-1_000.0, "$/MWh", "Price of must-run output that cannot be absorbed", lt=0, ge=-1e9)
    carbon_price: AmountOrSeries = key(0.0, "$/t", "A number or a series, which enters generators' offers and profits")
    marginal_emissions: bool = key(False, "", "Work out the marginal emission rate of every bus and hour")
    real_time: bool = key(False, "", "Clear each hour again on actual output and load")
    settlement: Literal["uniform", "pay-as-bid"] = key("uniform", "", "How day-ahead awards are paid")
    redispatch: bool = key(False, "", "After a zonal or copper-plate market, redispatch at cost on the full grid")
    commitment: bool | Literal["relaxed"] = key(
        False, "", 'Units start and stop, within their minimum outputs, times and ramps. "relaxed": in any share'
    )
    lookahead_hours: int = key(
        24, "h", "Solved beyond the round and then dropped, where hours are linked", ge=0, le=744
    )
    mip_gap: float = key(0.005, "share", "A round's search stops this near to its bound", ge=0, lt=1)
    prove_gap: bool = key(False, "", "Search until `mip_gap` is reached, however long that takes")
    pricing: Literal["fixed", "relaxed"] = key("fixed", "", "Prices are duals with the commitment fixed, or relaxed")
    fast_start_hours: int = key(
        3,
        "h",
        "Real time may start and stop the units whose minimum times are no longer than this",
        ge=0,
        le=limits.HOURS,
    )
    reserves: bool = key(False, "", "Buy the reserves that the system's own files require")
    reserve_shortfall_price: Size = key(1_000.0, "$/MW/h", "Price of required reserve that cannot be held")

    @model_validator(mode="after")
    def _redispatch_needs_hidden_lines(self) -> Self:
        if self.redispatch and self.network == "nodal":
            raise ValueError('a nodal market leaves nothing to redispatch; set network to "zonal" or "copper"')
        return self


class ZoneSettings(Section):
    buses: Names = key([], "", "Its buses; `*` matches any text")
    areas: Names = key([], "", "Areas whose buses it takes, but for those that another zone names")
    file: File | None = key(None, "", "A table with the columns `bus` and `zone`, which may draw other zones too")
    limits_mw: dict[str, AmountOrSeries] = key(
        {}, "MW", "By neighbour, the most that it may send there, as a number or a series. Unset: the ties' limits"
    )


class ReserveSettings(Section):
    direction: Literal["up", "down"] = key("up", "", "Up is more injection or less load")
    mw: AmountOrSeries | None = key(None, "MW", "The requirement, or with a price the most that is bought")
    price: AmountOrSeries | None = key(None, "$/MW/h", "Instead of a requirement: what is paid for any amount")
    minutes: float = key(10.0, "min", "Time in which it must be delivered", gt=0, le=1440)
    providers: Names = key([], "", "Agents that may provide it, with `*`. Unset: all but renewable units")
    areas: Names = key([], "", "Areas in which they must lie. Unset: all")

    @model_validator(mode="after")
    def _has_a_demand(self) -> Self:
        if self.mw is None and self.price is None:
            raise ValueError("needs mw, a price, or both")
        return self


class EquilibriumSettings(Section):
    tolerance: float = key(
        0.001,
        "share",
        "How far a margin may miss its cost. Where margins jump, it is a share of all spending",
        ge=1e-6,
        le=0.5,
    )
    max_trials: int = key(150, "", "Trial runs after which the search gives up, and says so", ge=1, le=10_000)


class LogSettings(Section):
    detail: Literal["full", "prices", "summary"] = key(
        "full", "", '"summary": totals and REP hours; "prices" adds prices, offers and system hours; "full": all'
    )


class Settings(Section):
    """One run."""

    name: str = key(..., "", "The run's name in the log", min_length=1)
    description: str = key("", "", "One line on what the scenario asks")
    seed: int = key(0, "", "Seeds every strategy's random numbers", ge=0, lt=2**63)
    system: SystemSettings = SystemSettings()
    files: FileSettings = FileSettings()
    time: TimeSettings = TimeSettings()
    market: MarketSettings = MarketSettings()
    log: LogSettings = LogSettings()
    zones: dict[str, ZoneSettings] = {}
    farms: dict[str, FarmSettings] = {}
    reps: dict[str, RepSettings] = {}
    units: dict[str, UnitSettings] = {}
    generators: dict[str, GeneratorSettings] = {}
    neighbours: dict[str, NeighbourSettings] = {}
    batteries: dict[str, BatterySettings] = {}
    reserves: dict[str, ReserveSettings] = {}
    candidates: dict[str, CandidateSettings] = {}
    equilibrium: EquilibriumSettings = EquilibriumSettings()
    participants: dict[str, ParticipantSettings] = {}

    @model_validator(mode="after")
    def _suits_a_price_history(self) -> Self:
        system, market = self.system, self.market
        pairs = {
            "neighbours, because any amount trades at the given price already": self.neighbours,
            "market.carbon_price, because the prices hold the cost of carbon already": market.carbon_price,
            'market.settlement = "pay-as-bid", because all trade is at the given price': market.settlement != "uniform",
            "market.marginal_emissions unless system.emission_rates is set": (
                market.marginal_emissions and system.emission_rates is None
            ),
        }
        if system.prices is not None and (refused := [pair for pair, is_set in pairs.items() if is_set]):
            raise ValueError(f"system.prices does not go with {refused[0]}")
        return self

    @model_validator(mode="after")
    def _commitment_honours_minimums(self) -> Self:
        if self.market.commitment and self.system.minimum_output is False:
            raise ValueError("market.commitment does not go with system.minimum_output = false, as it honours minimums")
        return self

    @property
    def zonal_model(self) -> Literal["transport", "reactance", "flow-based"]:
        return self.market.zonal_model or ("reactance" if self.system.conventions == "published" else "transport")

    @property
    def batteries_in_plants(self) -> list[str]:
        return [rep.battery for rep in self.reps.values() if rep.battery]

    @property
    def price_series(self) -> tuple[str, SeriesSettings] | None:
        """The first plant with a series of hydrogen prices, which sets the hours if nothing else has a series."""
        prices = ((name, rep.hydrogen_price) for name, rep in self.reps.items())
        return next(((name, price) for name, price in prices if isinstance(price, SeriesSettings)), None)
