"""Random scenarios that combine every option. A new option joins here."""

import numpy as np
from helpers import ROOT, bus, case, gen, line, series, write

START = "2020-01-29"  # so that a week's run has two months in it
MONEY = {"capital_usd_per_kw": 900, "other_capital_usd": 1e6, "lifetime_years": 10, "discount_rate": 0.05}


class Draw:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def apart(self):
        """Draws of their own, which leave the others of this seed as they are."""
        return Draw(self.rng.bit_generator.jumped())

    def one_of(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def some_of(self, chance=0.5, **keys):
        return {key: value for key, value in keys.items() if self.rng.random() < chance}

    def number(self, low, high):
        return round(float(self.rng.uniform(low, high)), 2)

    def daily(self, hours, low, high, noise):
        """A shape that repeats each day, with noise that lasts for some hours."""
        shape = np.resize(np.repeat(self.rng.uniform(low, high, 6), 4), hours)
        return (shape + np.repeat(self.rng.normal(0, noise, hours), 6)[:hours]).round(2)

    def wind(self, hours):
        return self.daily(hours, 0, 160, 50).clip(0, 200)

    def investment(self):
        debt = {"share": self.one_of(0.6, 1), "rate": self.one_of(0, 0.05), "years": self.one_of(1, 8, 30)}
        stack = {"hours": self.one_of(8760, 20_000, 80_000), "cost_share": self.one_of(0.2, 0.9)}
        stack |= self.some_of(0.7, wear_per_1000_hours=0.0025)
        return {
            **MONEY,
            "fixed_usd_per_kw_year": 10,
            "lifetime_years": self.one_of(1, 10, 20, 25),
            "discount_rate": self.one_of(0, 0.05, 0.08),
            **self.some_of(
                0.6,
                inflation=self.one_of(-0.01, 0.02, 0.1),
                tax_rate=self.number(0.1, 0.5),
                depreciation_years=self.one_of(1, 5, 30),
                debt=debt,
                stack=stack,
            ),
        }

    def pay_for_parts(self, plant):
        """Once a plant has all its farms and its battery, its investment may value the whole site."""
        if "investment" in plant:
            farm, generators = {"capital_usd_per_kw": 800, "fixed_usd_per_kw_year": 20}, plant.get("generator", [])
            parts = dict.fromkeys([generators] if isinstance(generators, str) else generators, farm)
            if "battery" in plant:
                parts[plant["battery"]] = {"capital_usd_per_kw": 100, "capital_usd_per_kwh": 150}
            is_partly_sized = "more-wind" in parts and len(parts) > 1  # then each part needs its cost
            parts = parts if is_partly_sized else self.apart().one_of({}, parts, parts)
            plant["investment"] = plant["investment"] | {"parts": parts}

    def plant(self, name, hours, farm):
        """Without a strategy or a place."""
        rating = self.number(40, 120)
        curve = self.one_of(
            {"efficiency_kg_per_mwh": 20},
            {"efficiency_kg_per_mwh": 18},
            self.some_of(pieces=6) | self.apart().some_of(cell="pem"),
        )
        hourly_price = series(f"{name}-price.csv", {"price": self.daily(hours, 1, 3, 0.1).clip(0)}, START)
        per = self.one_of("hour", "day", "day", "week")
        hourly_kg = self.number(0.1, 0.5) * 18 * rating
        tank_kg = self.one_of(0, 6, 48) * hourly_kg
        contract = {"kg": hourly_kg * {"hour": 1, "day": 24, "week": 168}[per], "per": per, "shortfall_usd_per_kg": 4}
        contract |= {"usd_per_kg": 3, "tank_kg": tank_kg, **self.some_of(initial_kg=tank_kg / 2)}
        premium = {"usd_per_kg": self.number(0.5, 3), "matching": self.one_of("hourly", "monthly", "annual", "none")}
        premium |= self.apart().some_of(0.3, years=5)
        return {
            "electrolyzer_mw": rating,
            "hydrogen_price": self.one_of(self.number(1, 3), self.number(0, 3), hourly_price),
            **curve,
            **self.some_of(premium=premium, offtake=contract),
            **self.some_of(
                0.3,
                connection_mw=self.number(30, 120),
                import_tariff_usd_per_mwh=self.number(1, 15),
                variable_cost_usd_per_kg=self.number(0.1, 0.8),
                investment=self.apart().investment(),
                **({"imports": False} if farm else {}),
            ),
        }

    def hybrid(self, keys, hours, chance=0.4):
        """Give the first plant of some drawn keys any of a second farm, a battery, a PPA and the exemption."""
        draw, plant, farms = self.apart(), next(iter(keys["reps"].values())), keys.setdefault("farms", {})
        at = plant.get("bus") or farms.get(plant.get("generator"), {}).get("bus", 1)
        place = {} if "prices" in keys["system"] else {"bus": at}
        parts = draw.some_of(chance, sun=1, battery=1, ppa=1, exemption=1)
        for name, mw in (("sun", draw.daily(hours, -40, 90, 10).clip(0)), ("ppa", draw.wind(hours))):
            if name in parts:
                farms[f"site-{name}"] = {"capacity_mw": 200, "series": series(f"site-{name}.csv", {"mw": mw}, START)}
                farms[f"site-{name}"] |= place if name == "sun" else dict.fromkeys(place, 1)
        if "sun" in parts:
            plant |= {"generator": [*([plant["generator"]] if "generator" in plant else []), "site-sun"]}
            plant.pop("bus", None)
        if "ppa" in parts:
            plant["ppas"] = {"far": {"generator": "site-ppa", "share": draw.number(0.1, 1), "usd_per_mwh": 35}}
        if "battery" in parts and plant["strategy"] != "price-maker":
            size = {"power_mw": draw.number(10, 60), "energy_mwh": draw.number(20, 200), "efficiency": 0.85}
            size |= place | {"initial_share": draw.one_of(0, 0.5)}
            keys["batteries"] = keys.get("batteries", {}) | {"site": size}
            plant["battery"] = "site"
            if plant["strategy"] in ("bidder", "offtake") and draw.rng.random() < 0.5:
                plant["strategy"] = "scheduled"
        if "exemption" in parts and "premium" in plant and plant["strategy"] != "price-maker":
            plant["premium"]["exempt_below_usd_per_mwh"] = 20
        if plant["strategy"] != "scheduled" and ("battery" in plant or "exemption" in parts):
            for product in keys.get("reserves", {}).values():
                if "east" in product.get("providers", ()):
                    product["providers"] = ["g*"]
        self.pay_for_parts(plant)
        return keys

    def network(self, keys, hours, chance=0.5):
        """Give the grid of some drawn keys any of zones, flow-based coupling, security and losses."""
        draw, market = Draw(self.rng.bit_generator.jumped(2)), keys["market"]
        if "prices" in keys["system"]:
            return keys
        market |= draw.some_of(chance, security="n-1", losses=True, zonal_model="flow-based", min_margin=0.4)
        keys["system"] |= draw.some_of(chance, line_limit_share=draw.number(0.8, 3))
        limit = draw.one_of(30, series("border.csv", {"mw": draw.daily(hours, 0, 90, 5).clip(0)}, START))
        rest = draw.one_of({"areas": ["0", "1"]}, {"areas": ["0", "1"], "limits_mw": {"west": 50}})
        own = draw.one_of({"buses": [1]}, {"file": write("zones.csv", "bus,zone\n1,west\n")})
        return keys | draw.some_of(chance, zones={"west": own | {"limits_mw": {"east": limit}}, "east": rest})

    def price_taker(self, hours):
        """A plant that cannot move the price, and the prices, wind and hydrogen prices that it meets."""
        farm = self.rng.random() < 0.8
        plant = self.plant("plant", hours, farm)
        lmp, wind = self.daily(hours, -5, 70, 10).round(), self.wind(hours) * farm
        levels = sorted(set(lmp.tolist()))
        units = [gen(1, 1e5, price, name=f"at{n}", fuel="gas") for n, price in enumerate(levels)]
        case([bus(1, 1e4)], [gen(1, 200, name="wind", fuel="wind"), *units])
        available = {"wind": wind} | {f"at{n}": 1e5 * (lmp == price) for n, price in enumerate(levels)}
        system = {"availability": series("available.csv", available, START)}
        plant |= {"generator": "wind"} if farm else {"bus": 1}
        plant["strategy"] = "offtake" if "offtake" in plant else self.one_of("bidder", "bidder", "price-maker")
        market = {"round_hours": self.one_of(6, 24, 24, 72), **self.some_of(0.2, real_time=True)}
        price = plant["hydrogen_price"]
        prices = np.loadtxt(price, delimiter=",", skiprows=1, usecols=1) if isinstance(price, str) else price + 0 * lmp
        return {"system": system, "market": market, "reps": {"plant": plant}}, lmp, wind, prices

    def market(self, hours):
        """A meshed grid with any of the market's rules and agents. Returns its keys and its lines."""
        rng, count = self.rng, int(self.rng.integers(3, 6))
        buses = range(1, count + 1)

        def place():
            return int(rng.integers(1, count + 1))

        ends = [(int(rng.integers(1, b)), b) for b in buses[1:]] + [(1, count), (2, count)][: rng.integers(3)]
        lines = [line(a, b, rng.integers(25, 160), x=self.number(0.05, 0.4)) for a, b in ends]
        lines = [[a, b, x / 5, x, *rest] for a, b, _, x, *rest in lines]
        fuels = ("coal", "gas", "oil", "nuclear")
        units = [gen(place(), rng.integers(40, 200), self.number(-15, 45), fuel=self.one_of(*fuels)) for _ in buses]
        units += [gen(b, 250, self.number(60, 90), fuel="oil") for b in buses if rng.random() < 0.85]
        units += [gen(place(), 150, 12, minimum=self.one_of(0, 0, 120), fuel="coal", cost=[2, 900, 50, 2, 12, 0])]
        case([bus(b, 1, area=b % 2) for b in buses], units, lines)

        loads = {f"bus {b}": self.daily(hours, 10, 100, 10).clip(0) for b in buses}
        errors = {name: (mw + rng.normal(0, 8, hours)).clip(0) for name, mw in loads.items()}
        system = {"load": series("load.csv", loads, START), "actual_load": series("actual.csv", errors, START)}
        system |= self.some_of(0.2, conventions="published", minimum_output=False)
        network = self.one_of("nodal", "zonal", "copper")
        market = {"network": network, "round_hours": self.one_of(5, 24, 24, 40)}
        market |= self.some_of(real_time=True, redispatch=True, zonal_model=self.one_of("transport", "reactance"))
        market |= self.some_of(0.25, settlement="pay-as-bid", carbon_price=20, marginal_emissions=True, solver="cbc")
        market |= self.some_of(0.2, shed_price=3000, surplus_price=-200)

        farms, reps = {}, {}
        for name in ("east", "west")[: rng.integers(1, 3)]:
            wind = self.wind(hours)
            farms[f"{name}-wind"] = {
                "bus": place(),
                "capacity_mw": 200,
                "series": series(f"{name}.csv", {"mw": wind}, START),
                "actual_series": series(f"{name}-actual.csv", {"mw": (wind + rng.normal(0, 20, hours)).clip(0)}, START),
            }
            farm = rng.random() < 0.7
            plant = reps[name] = self.plant(name, hours, farm)
            plant |= {"generator": f"{name}-wind"} if farm else {"bus": place()}
            others = ("bidder", "bidder", "fixed", "markup", "learner", "price-maker", "low-carbon")
            plant["strategy"] = "offtake" if "offtake" in plant and rng.random() < 0.7 else self.one_of(*others)
            self.pay_for_parts(plant)
        battery = {"bus": place(), "power_mw": 50, "energy_mwh": 120, "efficiency": 0.9, "initial_share": 0.3}
        group = {"fuels": ["coal"], "strategy": self.one_of("markup", "learner", "bidder")}
        group |= self.some_of(together=True)
        own = {"centre": {"type": f"{ROOT}/docs/examples/data_centre.py:DataCentre", "bus": place(), "work_mw": 30}}
        keys = {"system": system, "market": market, "farms": farms, "reps": reps, "seed": int(rng.integers(9))}
        keys |= self.some_of(batteries={"cell": battery}, generators={"some": group}, participants=own)
        system |= self.some_of(0.3, observed_prices=series("seen.csv", {"price": self.daily(hours, 0, 60, 9)}, START))
        system |= self.apart().some_of(0.3, electrolyzer_usd_per_mwh=40)
        limits = {"fuels": ["coal"], **self.some_of(0.7, availability=[0.9, 0.6], must_run=0.2)}
        scarce = {"name": self.one_of("cycling", "markup"), "scarcity_slope": 1, "scarcity_from": 0.1}
        group |= self.some_of(0.4, strategy=self.one_of(scarce, "subsidised"))
        keys |= self.some_of(0.4, units={"old": limits})
        return self.apart().with_trade(keys, hours), lines

    def with_trade(self, keys, hours):
        """Give a drawn market any of a neighbour, load-following bids and tables that match no unit."""
        abroad = series("abroad.csv", {"price": self.daily(hours, -10, 60, 5)}, START)
        neighbour = {"bus": 2, "limit_mw": 40, **self.one_of({"price": abroad}, {"fuel": "coal", "price_share": 1.5})}
        neighbour |= self.some_of(0.7, spread_usd_per_mwh=10, spread_share=0.5)
        for group in keys.get("generators", {}).values():
            group |= self.some_of(0.3, strategy={"name": "load-following"})
        if self.rng.random() < 0.2:
            keys["units"] = keys.get("units", {}) | {"closed": {"fuels": ["lignite"], "must_run": 0.5}}
        return keys | self.some_of(0.35, neighbours={"abroad": neighbour})

    def linked(self, hours):
        """A drawn market whose hours are linked, on a grid or on a price history, with any hourly costs."""
        keys, _ = self.market(hours)
        system, market = keys["system"], keys["market"]
        market.pop("solver", None)
        market["redispatch"] = "redispatch" in market and market["network"] != "nodal"
        system.pop("minimum_output", None)
        market |= {"commitment": self.one_of(True, True, "relaxed", False), "marginal_emissions": True}
        market |= self.some_of(lookahead_hours=self.one_of(0, 7, 60), pricing="relaxed", fast_start_hours=0)
        market |= self.some_of(0.3, mip_gap=0.001, prove_gap=True, reserve_shortfall_price=300, reserves=True)
        needed = {"mw": self.number(5, 60), **self.some_of(minutes=5, areas=["1"], providers=["g*", "east"])}
        bought = {"direction": "down", "price": series("reserve.csv", {"price": self.daily(hours, 2, 9, 0)}, START)}
        keys["reserves"] = {"spin": needed, **self.some_of(down=bought)}
        for plant in keys["reps"].values():
            is_refused = plant["strategy"] == "price-maker" and (market["commitment"] or "settlement" in market)
            if is_refused or ("offtake" in plant and self.rng.random() < 0.5):
                plant["strategy"] = "scheduled"
            if plant["strategy"] == "price-maker":
                for product in keys["reserves"].values():
                    product["providers"] = ["g*"]
            elif self.rng.random() < 0.7:
                plant |= {"min_load": 0.2, **self.some_of(standby_load=0.02, cold_start_usd_per_mw=8)}
        for group in keys.get("generators", {}).values():
            if market["commitment"] and isinstance(group["strategy"], dict):
                group["strategy"]["name"] = "markup"
        for battery in keys.get("batteries", {}).values():
            battery["strategy"] = self.one_of("scheduled", "scheduled", "arbitrage")
        if self.rng.random() < 0.3:
            self._on_a_price_history(keys, hours)
        else:
            system |= self.some_of(0.3, without=["g2"], currency="EUR")
        return keys

    def long_run(self, hours):
        """A drawn market of either kind, with things to build and to retire."""
        keys = self.one_of(self.linked, lambda hours: self.market(hours)[0])(hours)
        market, on_a_grid = keys["market"], "prices" not in keys["system"]
        for name in ("settlement", "solver", "redispatch"):
            market.pop(name, None)
        market["marginal_emissions"] = True

        def candidate(low, high, **more):
            return {"usd_per_mw_year": 1000 * self.number(low, high), "max_mw": 200, **more}

        place = {"bus": 2} if on_a_grid else {}
        sun = series("sun.csv", {"share": self.daily(hours, -0.3, 0.9, 0.1).clip(0, 1)}, START)
        keys["candidates"] = {"more-wind": candidate(40, 200, like="east-wind")} | self.some_of(
            0.4,
            sun=candidate(20, 100, fuel="solar", series=sun, **place),
            peaker=candidate(20, 100, fuel="gas", usd_per_mwh=30, co2_t_per_mwh=0.5, **place),
            store=candidate(5, 60, hours=2, efficiency=0.9, **place),
        )
        if on_a_grid:
            keys["candidates"] |= self.some_of(0.4, again=candidate(40, 300, like="g1"))
            keys["units"] = keys.get("units", {}) | self.some_of(g1={"fixed_usd_per_mw_year": 90_000})
        for plant in keys["reps"].values():
            plant["strategy"] = "bidder" if plant["strategy"] == "price-maker" else plant["strategy"]
        east = keys["reps"]["east"]
        if east["strategy"] != "fixed":
            east.get("premium", {}).pop("years", None)
            east |= self.some_of(electrolyzer_usd_per_mw_year=1000 * self.number(20, 200))
            if "generator" in east:
                east |= self.some_of(generator="more-wind")
            if east.get("offtake", {}).get("tank_kg"):
                east["offtake"] |= {"initial_kg": 0, "tank_usd_per_kg_year": 20}
            self.pay_for_parts(east)
        return keys | {"equilibrium": {"tolerance": 0.02, "max_trials": 6}}

    def _on_a_price_history(self, keys, hours):
        ranges = {"prices": (-20, 80, 10), "actual_prices": (-20, 80, 10), "emission_rates": (0.1, 0.9, 0)}
        keys["system"] = {k: series(f"{k}.csv", {"v": self.daily(hours, *v)}, START) for k, v in ranges.items()}
        keys["market"] |= {"network": "nodal", "carbon_price": 0, "redispatch": False, "settlement": "uniform"}
        keys["reserves"]["spin"] = {"price": 4, "mw": 30}
        for plant in keys["reps"].values():
            plant["strategy"] = "bidder" if plant["strategy"] == "price-maker" else plant["strategy"]
        keys["reserves"].get("down", {}).pop("providers", None)
        keys |= {"generators": {}, "units": {}, "neighbours": {}}
        for table in ("farms", "reps", "batteries", "participants"):
            for entry in keys.get(table, {}).values():
                entry.pop("bus", None)
