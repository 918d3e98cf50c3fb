"""Zones, flow-based coupling, N-1 security and losses, against answers by hand, in bus angles and from PyPSA."""

import numpy as np
import pytest
from angles import AngleGrid
from helpers import GRIDS, bus, by, case, cli, column, dc_line, gen, line, matrix, needs_grids, one, run, series, write
from pytest import approx

from repmarket import InputError

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
draws = pytest.mark.parametrize("seed", range(12))
SECURE, LOSSY = {"security": "n-1"}, {"losses": True}
FLOW_BASED = {"network": "zonal", "zonal_model": "flow-based"}
HALVES = {"west": {"buses": [1, 5]}, "east": {"buses": [2, 3, 4]}}


@pytest.fixture(params=["hourly", "linked"])
def algorithm(request):
    """A scheduled battery that can hold next to nothing sends a market to the linked algorithm."""
    battery = {"bus": 1, "power_mw": 1e-6, "energy_mwh": 1e-7, "initial_share": 0, "strategy": "scheduled"}
    return {"batteries": {"idle": battery}} if request.param == "linked" else {}


def triangle(load_mw=150, units=((1, 300, 10), (3, 300, 50))):
    lines = [line(a, b, 110, r=0.01) for a, b in ((1, 2), (1, 3), (2, 3))]
    return case([bus(1), bus(2), bus(3, load_mw, area=2)], [gen(*unit) for unit in units], lines)


def cost_usd(results):
    return one(results, "run_summary").total_cost_usd


def test_after_the_direct_line_fails_the_other_path_carries_everything(solver, algorithm):
    results = run(triangle(), market=solver | SECURE, **algorithm)
    assert cost_usd(results) == approx(110 * 10 + 40 * 50)
    binding = results.table("contingencies")
    assert (binding.shadow_price.sum(), binding.mw.abs().min()) == approx((40, 110))
    assert results.table("line_summary").rent_usd.sum() == approx(one(results, "run_summary").congestion_rent_usd)


def test_an_outage_that_splits_the_grid_is_left_out_with_a_note():
    case([bus(1), bus(2, 90)], [gen(1, 100, 10), gen(2, 100, 50)], [line(1, 2, 100)])
    with pytest.warns(UserWarning, match='1 of 1 AC lines, such as "line_1", would split the grid'):
        assert cost_usd(run(market=SECURE)) == approx(900)


def test_the_outage_of_a_line_without_reactance_counts_too(algorithm):
    case([bus(1), bus(2, 90)], [gen(1, 100, 10), gen(2, 100, 50)], [line(1, 2, 100, x=0), line(1, 2, 60)])
    assert cost_usd(run(market=SECURE, **algorithm)) == approx(60 * 10 + 30 * 50)


@pytest.mark.parametrize("market", ["network = 'nodal'", "network = 'copper'\nredispatch = true", "real_time = true"])
def test_a_grid_that_cannot_be_secured_sheds_load_and_names_the_outage(market):
    triangle(units=[(1, 300, 10)])
    write("s.toml", f"name = 's'\nsystem.source = 'grid.m'\n[market]\nsecurity = 'n-1'\n{market}")
    done = cli("simulate", "s.toml")
    said = " ".join((done.stdout + done.stderr).split())
    assert done.returncode == 0
    assert "40 MWh of load could not be served" in said
    assert " after the outage of line_" in said


def two_buses(price, limit_mw=500):
    return case([bus(1), bus(2, 100)], [gen(1, 500, price), gen(2, 500, 90)], [line(1, 2, limit_mw, r=0.05)])


@pytest.mark.parametrize("price", [20, 0, -50])
def test_a_line_loses_what_its_flow_says_at_any_price(solver, price):
    """The flow is 100 + r f² / 2, and one more MW at its end takes (1 + r f) / (1 − r f) at its start."""
    results, r = run(two_buses(price), market=solver | LOSSY), 0.05 / 100
    flow_mw = (1 - np.sqrt(1 - 200 * r)) / r
    found, prices = one(results, "run_summary"), results.table("prices")
    assert (one(results, "flows").mw, found.losses_mwh) == approx((flow_mw, r * flow_mw**2), rel=1e-6)
    far = price * (1 + r * flow_mw) / (1 - r * flow_mw)
    assert prices.lmp.tolist() == approx([price, far], rel=1e-4)
    assert prices.energy_price.tolist() == approx([far, far], rel=1e-4)
    assert (prices.loss_price[0], *prices.congestion_price) == approx((price - far, 0, 0), rel=1e-3, abs=1e-6)
    assert found.loss_surplus_usd == approx(100 * far - price * (100 + found.losses_mwh), rel=1e-3, abs=1e-6)
    assert found.loss_surplus_usd == approx(found.congestion_rent_usd, abs=1e-4)


def test_a_dispatch_settles_between_two_offers_where_the_losses_make_them_equal(solver):
    found = one(run(two_buses(85), market=solver | LOSSY), "flows")
    assert found.mw == approx((90 - 85) / (90 + 85) / 0.0005, rel=1e-3)


def test_a_limit_holds_the_flow_and_the_loss():
    found = one(run(two_buses(10, limit_mw=60), market=LOSSY), "flows")
    assert found.mw + found.loss_mw == approx(60)


def test_a_surplus_is_spilled_and_not_lost_in_the_lines():
    case([bus(1), bus(2, 100)], [gen(1, 500, 5, minimum=300)], [line(1, 2, 500, r=0.05)])
    found = one(run(market=LOSSY), "run_summary")
    loss_mw = 0.0005 * ((1 - np.sqrt(0.9)) / 0.0005) ** 2
    assert (found.losses_mwh, found.surplus_mwh) == approx((loss_mw, 200 - loss_mw), rel=1e-5)


def drawn_grid(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(4, 9))
    ends = [(int(rng.integers(1, b)), b) for b in range(2, count + 1)]
    ends += [tuple(rng.choice(count, 2, replace=False) + 1) for _ in range(count - 1)]
    lines = [line(a, b, rng.integers(50, 150), x=rng.uniform(0.05, 0.3), r=rng.uniform(0, 0.05)) for a, b in ends]
    units = [(int(rng.integers(1, count + 1)), 250, rng.uniform(10, 14)) for _ in range(3)]
    units += [(at, 150, rng.uniform(40, 60)) for at in range(1, count + 1)]
    load_mw = rng.uniform(20, 120, count)

    def written(load_mw):
        return case([bus(at, mw) for at, mw in enumerate(load_mw, 1)], [gen(*unit) for unit in units], lines)

    return lines, units, load_mw, written


@draws
@pytest.mark.parametrize("market", [SECURE, LOSSY, SECURE | LOSSY], ids=["secure", "lossy", "both"])
def test_a_drawn_grid_costs_what_it_does_in_angles_and_an_lmp_is_the_cost_of_one_more_mwh(seed, market, algorithm):
    lines, units, load_mw, written = drawn_grid(seed)
    solver = {"solver": ("highs", "highs", "cbc")[seed % 3]}
    results, options = (
        run(written(load_mw), market=market | solver, **algorithm),
        ("security" in market, "losses" in market),
    )
    best_usd = AngleGrid(lines).least_cost_usd(units, load_mw, *options)
    assert cost_usd(results) == approx(best_usd, rel=1e-6)
    for at, lmp in enumerate(column(results, "prices", "lmp")[:3]):
        more_usd = AngleGrid(lines).least_cost_usd(units, load_mw + 0.02 * (np.arange(len(load_mw)) == at), *options)
        assert lmp == approx((more_usd - best_usd) / 0.02, rel=1e-3 if "losses" in market else 1e-5)


def test_a_large_grid_without_a_table_of_loss_factors_gets_the_same_answer(monkeypatch, algorithm):
    lines, units, load_mw, written = drawn_grid(1)
    monkeypatch.setattr("repmarket.market.grid.power_flow._FEW_LINES", 0)
    best_usd = AngleGrid(lines).least_cost_usd(units, load_mw, has_losses=True)
    assert cost_usd(run(written(load_mw), market=LOSSY, **algorithm)) == approx(best_usd, rel=1e-6)


@draws
def test_redispatch_reaches_the_secure_optimum_with_losses_from_any_market(seed, algorithm):
    lines, units, load_mw, written = drawn_grid(seed)
    zones = {"a": {"buses": [1, 2]}, "b": {"areas": [1]}}
    market = ({"network": "copper"}, {"network": "zonal"}, FLOW_BASED)[seed % 3] | SECURE | {"losses": seed % 2 == 1}
    results = run(written(load_mw), market=market | {"redispatch": True}, zones=zones, **algorithm)
    best_usd = AngleGrid(lines).least_cost_usd(units, load_mw, True, market["losses"])
    assert cost_usd(results) == approx(best_usd, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_a_drawn_secure_grid_agrees_with_pypsa(seed):
    pypsa = pytest.importorskip("pypsa")
    lines, units, load_mw, written = drawn_grid(seed)
    network, grid = pypsa.Network(), AngleGrid(lines)
    for at, mw in enumerate(load_mw, 1):
        network.add("Bus", f"b{at}")
        network.add("Load", f"b{at}", bus=f"b{at}", p_set=mw)
    for number, (at, mw, price) in enumerate(units):
        network.add("Generator", f"g{number}", bus=f"b{at}", p_nom=mw, marginal_cost=price)
    for number, (a, b, _, x, _, rating, *_) in enumerate(lines):
        network.add("Line", f"l{number}", bus0=f"b{a}", bus1=f"b{b}", x=x, s_nom=rating)
    outages = [f"l{number}" for number in range(len(lines)) if grid.ptdf(number) is not None]
    network.optimize.optimize_security_constrained(branch_outages=outages)
    results = run(written(load_mw), market=SECURE)
    assert cost_usd(results) == approx(network.objective, rel=1e-6)
    assert column(results, "prices", "lmp") == approx(network.buses_t.marginal_price.iloc[0].tolist(), abs=1e-4)


@pytest.mark.parametrize("market", [SECURE, LOSSY, FLOW_BASED], ids=["secure", "lossy", "flow-based"])
def test_a_marginal_emission_rate_is_what_one_more_mwh_emits(market, algorithm):
    _, _, load_mw, written = drawn_grid(2)
    keys = {"system": {"co2_t_per_mwh": {"unknown": 0.4, "g1": 1, "g2": 0.9, "g3": 0.7}}, **algorithm}
    keys |= {"market": market | {"marginal_emissions": True}, "zones": {"a": {"buses": [1, 2]}, "b": {"areas": [1]}}}
    if market is FLOW_BASED:  # its margins do not move with the load only where the least margin counts
        keys["market"] |= {"min_margin": 1}
    results = run(written(load_mw), **keys)
    more = run(written(load_mw + 0.5 * (np.arange(len(load_mw)) == 3)), **keys)
    added_t = one(more, "run_summary").emissions_t - one(results, "run_summary").emissions_t
    assert one(results, "prices", bus=4).co2_t_per_mwh == approx(added_t / 0.5, rel=0.01)


@pytest.mark.parametrize("market", [SECURE, LOSSY], ids=["secure", "lossy"])
def test_a_price_maker_is_quoted_the_price_that_it_then_meets(market):
    triangle()
    write(
        "asks.py",
        """
        from repmarket import Offer, Strategy

        class Asks(Strategy):
            uses_what_if = True

            def offer(self, view):
                open("quote.txt", "w").write(str(view.what_if(0, -10).lmp))
                return view.fixed_offer(10)
        """,
    )
    plant = {"bus": 3, "electrolyzer_mw": 10, "hydrogen_price": 9, "strategy": "asks.py:Asks"}
    lmp = one(run(market=market, reps={"plant": plant}), "rep_hours").lmp
    assert np.loadtxt("quote.txt") == approx(lmp, rel=1e-4)
    assert lmp > 10.1


def chain():
    """Power is cheap at bus 1 and dear at bus 3, and the load moves from bus 3 to bus 1."""
    lines = [line(1, 2, 500), line(2, 3, 30), line(2, 3, 70)]
    case([bus(1), bus(2), bus(3, 1, area=2)], [gen(1, 300, 10), gen(3, 300, 50)], lines)
    return {"load": series("load.csv", {"bus 1": [0, 400], "bus 3": [200, 0]})}


def test_zones_trade_up_to_their_limit_in_each_direction_and_period(solver, algorithm):
    north = {"buses": [1, 2], "limits_mw": {"south": series("limit.csv", {"mw": [150, 0]})}}
    zones = {"north": north, "south": {"areas": [2], "limits_mw": {"north": 60}}}
    results = run(system=chain(), market=solver | {"network": "zonal"}, zones=zones, **algorithm)
    flows = results.table("flows").groupby("hour")
    assert (flows.mw.sum().tolist(), flows.limit_mw.sum().tolist()) == (approx([150, -60]), approx([150, 60]))
    assert one(results, "run_summary").unserved_mwh == approx(40, abs=1e-4)


def test_zones_come_from_a_file_and_areas_can_have_limits():
    system, market = chain(), {"network": "zonal"}
    zones = {"n": {"file": write("zones.csv", "Bus;Zone\n1;n\n2;s\n3;s\n")}}
    assert by(run(system=system, market=market, zones=zones), "prices", "bus", "lmp", hour=0) == {1: 10, 2: 10, 3: 10}
    limited = run(system=system, market=market, zones={"1": {"limits_mw": {"2": 5}}})
    assert sum(column(limited, "flows", "mw", hour=0)) == approx(5)


@pytest.mark.parametrize(
    ("zones", "message"),
    [
        ({"n": {"buses": [1]}}, "2 buses, such as 2, are in no zone"),
        ({"n": {"buses": [1, 2]}, "s": {"buses": [2, 3]}}, 'bus 2 cannot be in both "n" and "s"'),
        ({"n": {"buses": [9]}}, "zones.n.buses: the grid has no bus 9"),
        ({"n": {"areas": [7]}}, 'zones.n.areas: no area "7"'),
        ({"n": {}}, "zones.n: has no bus"),
        ({"1": {"limits_mw": {"3": 1}}}, 'zones.1.limits_mw.3: no zone "3"'),
        ({"a": {"buses": [1], "limits_mw": {"c": 1}}, "b": {"buses": [2]}, "c": {"buses": [3]}}, "no line joins"),
        ({"n": {"file": "zones.csv"}}, r"zones.csv.*3.*no bus 8"),
    ],
)
def test_zones_that_cannot_be_are_refused_by_their_key(zones, message):
    write("zones.csv", "bus,zone\n1,n\n8,n\n")
    with pytest.raises(InputError, match=message):
        run(system=chain(), zones=zones)


def test_flow_based_coupling_of_single_buses_is_the_nodal_market(solver, algorithm):
    zones = {name: {"buses": [name]} for name in "123"}
    results = run(triangle(200), market=solver | FLOW_BASED, zones=zones, **algorithm)
    assert cost_usd(results) == approx(165 * 10 + 35 * 50)
    assert column(results, "prices", "lmp") == approx([10, 30, 50])


@pytest.mark.parametrize(("margin", "sent_mw"), [(0.3, 165), (0.9, 198)])
def test_the_least_margin_lets_a_market_overload_a_line(algorithm, margin, sent_mw):
    """The shift key is half at bus 1, so the direct line seems to carry 1/2 of a trade and carries 2/3: F0 is 27.5."""
    grid = triangle(200, [(1, 300, 10), (2, 300, 99), (3, 300, 50)])
    results = run(grid, market=FLOW_BASED | {"min_margin": margin}, **algorithm)
    assert by(results, "dispatch", "agent", "mw")["g1"] == approx(sent_mw)
    direct = one(results, "flows", line="line_2")
    assert (direct.mw, direct.limit_mw, direct.shadow_price) == approx((27.5 + sent_mw / 2, 27.5 + sent_mw / 2, 80))


def test_flow_based_zones_also_trade_over_a_link_to_another_ac_grid():
    link = matrix("dcline", [dc_line(2, 3, -25, 25)])
    units = [gen(1, 300, 10), gen(2, 300, 30), gen(3, 300, 50)]
    case([bus(1), bus(2, 50, area=2), bus(3, 50, area=3)], units, [line(1, 2, 60)], link)
    assert cost_usd(run(market=FLOW_BASED)) == approx(60 * 10 + 15 * 30 + 25 * 50)


@needs_grids
@pytest.mark.parametrize(
    ("name", "share", "market", "usd", "lost_mw"),
    [
        ("case5_pjm", 1, SECURE, 22_869.596, 0),
        ("case5_pjm", 0.7, {}, 21_968.149, 0),
        ("case5_pjm", 0.7, LOSSY, 22_084.39, 2.506),
        ("case5_pjm", 1, SECURE | LOSSY, 22_953.37, 2.252),
        ("case118_ieee", 1, LOSSY, 97_858.59, 144.5),
        ("case118_ieee", 1.5, SECURE, 96_078.281, 0),
        ("case118_ieee", 1.5, SECURE | LOSSY, 101_657.21, 134.1),
        ("case5_pjm", 1, {"network": "zonal"}, 14_810, 0),
        ("case5_pjm", 1, FLOW_BASED, 16_812.423, 0),
        ("case5_pjm", 1, FLOW_BASED | SECURE, 16_355.090, 0),
        ("case5_pjm", 1, FLOW_BASED | SECURE | {"redispatch": True}, 22_869.596, 0),
    ],
)
def test_pglib_cases_cost_what_an_independent_lp_finds(algorithm, name, share, market, usd, lost_mw):
    zones = HALVES if "network" in market else {}
    keys = {"system": {"line_limit_share": share}, "market": market, "zones": zones, **algorithm}
    found = one(run(str(GRIDS / f"pglib_opf_{name}.m"), **keys), "run_summary")
    assert (found.total_cost_usd, found.losses_mwh) == (approx(usd, rel=1e-6), approx(lost_mw, rel=1e-3))
