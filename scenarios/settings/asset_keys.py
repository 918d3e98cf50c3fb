"""The keys of the tables that add or change farms, plants, units, batteries and candidates."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from repmarket.scenarios.settings import limits
from repmarket.scenarios.settings.choices import StrategySettings
from repmarket.scenarios.settings.section import File, Names, Section, key
from repmarket.scenarios.settings.series import SeriesFile, SeriesSettings, series_or_other
from repmarket.scenarios.settings.values import (
    Amount,
    AmountOrSeries,
    BusKey,
    Price,
    Seasonal,
    Share,
    Size,
    SizeOrNone,
    YearlyCost,
)


class FarmSettings(Section):
    bus: BusKey = key(None, "", "Where the new farm connects; optional where there is one bus")
    fuel: Literal["wind", "solar", "hydro"] = key("wind", "", "What it is")
    capacity_mw: Size = key(..., "MW", "Nameplate")
    series: SeriesFile = key(..., "MW", "Hourly availability: the file's only column, or the one named like the farm")
    actual_series: SeriesFile | None = key(None, "MW", "Like `series`, for the real-time market")
    per_unit: bool = key(False, "", "The series are shares of `capacity_mw`, not MW")


class PremiumSettings(Section):
    usd_per_kg: Amount = key(..., "$/kg", "Paid on qualifying hydrogen, on top of its price")
    matching: Literal["hourly", "monthly", "annual", "none"] = key(
        "hourly", "", "Period within which own renewable energy must cover consumption"
    )
    years: int | None = key(None, "years", "In the cash flows, it then ends. Unset: it never does", ge=0, le=200)
    exempt_below_usd_per_mwh: float | None = key(
        None, "$/MWh", "All consumption qualifies while the day-ahead price is at most this", ge=-1000, le=4000
    )


class PpaSettings(Section):
    generator: str = key(..., "", "The renewable unit, new farm or candidate that sells")
    share: Share = key(1.0, "share", "Of its available output")
    usd_per_mwh: Amount = key(..., "$/MWh", "The fixed price, which is settled against the LMP at the seller's bus")


class OfftakeSettings(Section):
    kg: Size = key(..., "kg", "Due in each period")
    per: Literal["hour", "day", "week"] = key("hour", "", "The period, counted from the run's first hour")
    usd_per_kg: Amount | None = key(None, "$/kg", "Contract price. Unset: the hour's `hydrogen_price`")
    shortfall_usd_per_kg: Amount = key(..., "$/kg", "Penalty on what is still due when a period ends")
    tank_kg: Amount = key(0.0, "kg", "Storage")
    tank_usd_per_kg_year: YearlyCost | None = key(
        None, "$/kg/year", "If set, the plant sizes its tank, up to `tank_kg`"
    )
    initial_kg: Amount = key(0.0, "kg", "In the tank at the start")

    @model_validator(mode="after")
    def _fits_the_tank(self) -> Self:
        if self.initial_kg > self.tank_kg:
            raise ValueError(f"initial_kg ({self.initial_kg:g}) exceeds tank_kg ({self.tank_kg:g})")
        if self.tank_usd_per_kg_year and (self.initial_kg or not self.tank_kg):
            raise ValueError("a tank that is sized needs a tank_kg as its largest size, and starts empty")
        return self


class DebtSettings(Section):
    share: Share = key(..., "share", "The part of all capital that is borrowed")
    rate: float = key(..., "share", "Nominal interest a year", ge=0, lt=1)
    years: int = key(..., "years", "Equal instalments; any beyond the lifetime fall due at its end", gt=0, le=200)


class StackSettings(Section):
    hours: Size = key(..., "h", "Operating hours after which it is replaced, at the end of that year")
    cost_share: Share = key(..., "share", "Cost of a new stack, as a share of the electrolyzer's capital")
    wear_per_1000_hours: Share = key(0.0, "share", "Output lost in 1,000 operating hours; 0.00125 is 0.125%")

    @model_validator(mode="after")
    def _lasts(self) -> Self:
        if (lost := self.wear_per_1000_hours * self.hours / 1000) >= 1:
            raise ValueError(
                f"it would lose {lost:.0%} of its output in its {self.hours:g} hours; wear_per_1000_hours is a share,"
                " so write 0.125% as 0.00125"
            )
        return self


class PartSettings(Section):
    capital_usd_per_kw: Amount = key(..., "$/kW", "Capital cost of the farm or battery of this name")
    capital_usd_per_kwh: Amount = key(0.0, "$/kWh", "Of a battery: capital cost of its storage, on top of that")
    fixed_usd_per_kw_year: Amount = key(0.0, "$/kW/year", "Fixed operating cost")


class InvestmentSettings(Section):
    capital_usd_per_kw: Amount = key(..., "$/kW", "Capital cost of the electrolyzer")
    other_capital_usd: Amount = key(0.0, "$", "Capital cost that does not grow with it, such as a tank")
    fixed_usd_per_kw_year: Amount = key(0.0, "$/kW/year", "Fixed operating cost")
    lifetime_years: int = key(..., "years", "Years in which the run's result repeats", gt=0, le=200)
    discount_rate: float = key(..., "share", "Real rate a year; 0.08 is 8%", ge=0, lt=1)
    inflation: float = key(0.0, "share", "Yearly rise of every price and cost", ge=-0.1, lt=1)
    tax_rate: float = key(0.0, "share", "On income after interest, depreciation and earlier losses", ge=0, lt=1)
    depreciation_years: int | None = key(None, "years", "In a straight line. Unset: the lifetime", gt=0, le=200)
    debt: DebtSettings | None = key(None, "", "A loan")
    stack: StackSettings | None = key(None, "", "Wear and replacement of the stack")
    parts: dict[str, PartSettings] = key({}, "", "Costs of its farms and battery. With them, it values the whole site")


def _one_or_several(names: Any) -> Any:
    """A list of one name is that name, so both have one fingerprint."""
    if isinstance(names, list | tuple):
        return list(names) if len(names) > 1 else next(iter(names), None)
    return names


class RepSettings(Section):
    generator: Annotated[str | list[str] | None, BeforeValidator(_one_or_several)] = key(
        None, "", "The renewable unit, new farm or candidate behind the same connection, or a list of them"
    )
    battery: str | None = key(None, "", "The battery or candidate behind the same connection")
    bus: BusKey = key(
        None, "", "Instead of `generator`: the bus of a stand-alone electrolyzer; optional if there is one"
    )
    electrolyzer_mw: Size = key(..., "MW", "Rated consumption")
    electrolyzer_usd_per_mw_year: YearlyCost | None = key(
        None, "$/MW/year", "If set, the plant sizes its electrolyzer, up to `electrolyzer_mw`"
    )
    hydrogen_price: AmountOrSeries = key(..., "$/kg", "A number or a series")
    strategy: StrategySettings = key(StrategySettings(name="bidder"), "", "A name, or a table of name and options")
    imports: bool = key(True, "", "Whether the plant may buy from the grid")
    connection_mw: Size | None = key(None, "MW", "Limit on export and on import")
    import_tariff_usd_per_mwh: Amount = key(0.0, "$/MWh", "Paid on imports, on top of the LMP")
    variable_cost_usd_per_kg: Amount = key(0.0, "$/kg", "Water, stack wear and the like")
    cell: Literal["alkaline", "pem"] = key("alkaline", "", "The kind of cell")
    pieces: int | None = key(None, "", "Linear pieces of the cell's curve in a bid. Unset: 4", gt=0, le=limits.PIECES)
    temperature_c: float | None = key(None, "°C", "Of an alkaline cell. Unset: 90", ge=40, le=100)
    pressure_bar: float | None = key(None, "bar", "Of an alkaline cell. Unset: 30", ge=1, le=100)
    curve: File | None = key(None, "", "Instead of the cell: a measured curve")
    efficiency_kg_per_mwh: float | None = key(None, "kg/MWh", "Instead of the cell: a constant efficiency", ge=1, le=34)
    min_load: Share = key(0.0, "share", "Least load while it makes hydrogen")
    standby_load: Share | None = key(None, "share", "Load that keeps it warm. Unset: it cannot stand by")
    cold_start_usd_per_mw: Amount = key(0.0, "$/MW", "Cost of a start from off, per MW of its rating")
    premium: PremiumSettings | None = key(None, "", "A subsidy with a matching rule")
    ppas: dict[str, PpaSettings] = key({}, "", "Pay-as-produced power purchase agreements")
    offtake: OfftakeSettings | None = key(None, "", "A delivery contract")
    investment: InvestmentSettings | None = key(None, "", "Costs for the `investment` view")

    @property
    def generators(self) -> tuple[str, ...]:
        return (self.generator,) if isinstance(self.generator, str) else tuple(self.generator or ())

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        self._at_most_one("generator", "bus")
        if self.generator is None and not self.imports:
            raise ValueError("a stand-alone electrolyzer with imports off has no power; switch imports on")
        if (self.standby_load is not None or self.cold_start_usd_per_mw) and self.min_load <= (self.standby_load or 0):
            raise ValueError("standby_load and cold_start_usd_per_mw need a min_load above zero and above standby_load")
        for cell_key in ("pieces", "temperature_c", "pressure_bar"):
            self._at_most_one("curve", "efficiency_kg_per_mwh", cell_key)
        if "cell" in self.model_fields_set:
            self._at_most_one("curve", "efficiency_kg_per_mwh", "cell")
        for cell_key in ("temperature_c", "pressure_bar"):
            if self.cell == "pem" and getattr(self, cell_key) is not None:
                raise ValueError(f'{cell_key} does not go with cell = "pem", whose curve is fixed; remove one of them')
        return self


class UnitChoice(Section):
    names: Names = key([], "", "Unit names; `*` matches any text")
    fuels: Names = key([], "", "Fuels")
    areas: Names = key(
        [], "", "Areas. A unit must match each list that is given; with none, the table's name is the unit"
    )


class UnitSettings(UnitChoice):
    availability: Seasonal = key(
        1.0, "share", "Scales each unit's available power. A number, a series, [mid-January, mid-July], or 12 months"
    )
    must_run: Seasonal = key(
        0.0, "share", "The share of its capacity that each unit makes at any price. Given like `availability`"
    )
    fixed_usd_per_mw_year: Amount = key(0.0, "$/MW/year", "If set, what does not earn this retires")


class GeneratorSettings(UnitChoice):
    strategy: StrategySettings = key(..., "", "A name, or a table of name and options")
    together: bool = key(False, "", "One owner bids all these units, and learns from their joint profit")


class NeighbourSettings(Section):
    bus: BusKey = key(None, "", "Where its ties end; optional where there is one bus")
    limit_mw: Size = key(..., "MW", "The most that it sells, and the most that it buys")
    price: Annotated[Price | SeriesSettings | None, BeforeValidator(series_or_other)] = key(
        None, "$/MWh", "Its own price, as a number or a series"
    )
    fuel: str | None = key(None, "", "Instead of `price`: the fuel of the units whose mean cost, with carbon, it has")
    price_share: float = key(1.0, "share", "Scales that price or cost", ge=0, le=1000)
    spread_usd_per_mwh: float = key(0.0, "$/MWh", "The gap in price at which trade reaches its limit", ge=0, le=1e6)
    spread_share: float = key(0.0, "share", "Adds this share of its price to that gap", ge=0, le=1000)

    @model_validator(mode="after")
    def _has_one_price(self) -> Self:
        self._at_most_one("price", "fuel")
        if self.price is None and self.fuel is None:
            raise ValueError("needs a price, or a fuel whose units' cost it follows")
        return self


class BatterySettings(Section):
    bus: BusKey = key(None, "", "Where it connects; optional where there is one bus")
    power_mw: SizeOrNone = key(
        None, "MW", "Limit on charging and on discharging. Unset: the table names batteries of the system, with `*`"
    )
    energy_mwh: SizeOrNone = key(None, "MWh", "Storage. A battery of 0 MW or 0 MWh is left out of the run")
    efficiency: float = key(0.85, "share", "Round trip", gt=0, le=1)
    initial_share: Share = key(0.0, "share", "State of charge at the start")
    strategy: StrategySettings = key(StrategySettings(name="arbitrage"), "", "A name, or a table of name and options")

    @model_validator(mode="after")
    def _is_new_or_only_a_strategy(self) -> Self:
        missing = [name for name in ("power_mw", "energy_mwh") if getattr(self, name) is None]
        if missing and self.model_fields_set != {"strategy"}:
            raise ValueError(f"{missing[0]} is required; for a battery of the system's own, give only a strategy")
        return self


class CandidateSettings(Section):
    usd_per_mw_year: YearlyCost = key(..., "$/MW/year", "Annuity and fixed cost, charged for the run's share of a year")
    max_mw: Size = key(..., "MW", "The most that can be built")
    like: str | None = key(None, "", "The unit or battery whose bus, fuel, costs and hourly shape it has")
    bus: BusKey = key(None, "", "Where it connects; optional with `like`, or where there is one bus")
    fuel: str | None = key(None, "", "Instead of `like`: the fuel of a new kind of unit")
    usd_per_mwh: Amount = key(0.0, "$/MWh", "With `fuel`: its whole running cost, without carbon")
    co2_t_per_mwh: Amount | None = key(None, "t/MWh", "With `fuel`: its emissions. Unset: the fuel's")
    series: SeriesFile | None = key(None, "share", "With `fuel`: its hourly availability")
    hours: Size | None = key(None, "h", "Instead of `like`: the storage of a new kind of battery")
    efficiency: float = key(0.85, "share", "With `hours`: its round trip", gt=0, le=1)

    @model_validator(mode="after")
    def _is_one_thing(self) -> Self:
        self._at_most_one("like", "fuel", "hours")
        if self.like is None and self.fuel is None and self.hours is None:
            raise ValueError("needs like, or a fuel for a new kind of unit, or hours for a battery")
        needs = dict.fromkeys(("usd_per_mwh", "co2_t_per_mwh", "series"), "fuel") | {"efficiency": "hours"}
        for name, needed in needs.items():
            if name in self.model_fields_set and getattr(self, needed) is None:
                raise ValueError(f"{name} goes only with {needed}")
        return self
