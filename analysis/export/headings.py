"""The words and the unit that a column's name stands for. Money is "$" here, whatever the currency."""

import re

SHARE = "%"  # the unit of a fraction that is shown as a percentage

_UNIT_WORDS = {"usd": "$", "mw": "MW", "mwh": "MWh", "kw": "kW", "kwh": "kWh", "kg": "kg", "t": "t", "year": "year"}
_UNIT_WORDS |= {"years": "years", "hours": "h", "minutes": "min"}
_UNIT = f"(?:{'|'.join(_UNIT_WORDS)})"
_ENDING = re.compile(rf"(?:^|_)((?!year$){_UNIT}(?:_per(?:_{_UNIT})+)?)$")

# The columns and keys whose names do not end in their units. A name with its view goes before the name alone.
_UNITS = {
    **dict.fromkeys(("lmp", "avg_lmp", "real_time_lmp", "price", "shadow_price"), "$/MWh"),
    **dict.fromkeys(
        ("energy_price", "congestion_price", "loss_price", "prices", "actual_prices", "shed_price", "surplus_price"),
        "$/MWh",
    ),
    **dict.fromkeys(("mae", "rmse", "bias", "simulated", "observed", "avg_simulated", "avg_observed"), "$/MWh"),
    **dict.fromkeys(("reserves.price", "reserves.real_time_price", "reserves.shadow_price"), "$/MW/h"),
    **dict.fromkeys(("against_base", "hydrogen_emissions.marginal"), "kg CO₂/kg"),
    **dict.fromkeys(("grid_average", "grid_average_imports"), "kg CO₂/kg"),
    **dict.fromkeys(("capacity.mw", "capacity.existing_mw", "capacity.max_mw"), "MW, or kg of a tank"),
    **dict.fromkeys(("irr", "mip_gap", "curve_error", "running_hours_error", "margin_error"), SHARE),
    **{f"{what}_hours_{side}": "h" for what in ("negative", "running") for side in ("simulated", "observed")},
    "electrolyzer_curves.hydrogen_kg": "kg/h",
    "hydrogen_price": "$/kg",
    "carbon_price": "$/t",
    "reserve_shortfall_price": "$/MW/h",
    "temperature_c": "°C",
    "pressure_bar": "bar",
    "wear_per_1000_hours": SHARE,
    "hour": "h",
}
_WORDS = {word: word.upper() for word in ("npv", "irr", "lmp", "ppa", "mae", "rmse", "mip", "utc")}
_WORDS |= {"rep": "plant", "avg": "average", "co2": "CO₂", "lcoh": "levelised cost", "std": "standard deviation"}
_NAMES_OF_BARE_UNITS = {"mw": "power", "mwh": "energy", "hours": "hours", "usd_per_kg": "cost"}


def unit_of(name: str, view: str = "") -> str:
    """The unit of a column or of a key's last part: "$/kg" for `lcoh_usd_per_kg`. It is empty if there is none."""
    if known := _UNITS.get(f"{view}.{name}") or _UNITS.get(name):
        return known
    ending = _ENDING.search(name)
    return "/".join(_UNIT_WORDS[word] for word in ending[1].split("_") if word != "per") if ending else ""


def label_of(name: str) -> str:
    """A name in words, without its unit: "Power sales" for `power_sales_usd`."""
    stem = _ENDING.sub("", name) or _NAMES_OF_BARE_UNITS.get(name, name)
    words = " ".join(_WORDS.get(word, word) for word in stem.split("_"))
    return words[0].upper() + words[1:]
