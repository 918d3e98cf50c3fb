from repmarket import Scenario

week = Scenario.load("week").set({"market.solver": "highs"})
scenarios = [week.set({"name": f"{mw} MW", "reps.plant.electrolyzer_mw": mw}) for mw in (100, 500)]
