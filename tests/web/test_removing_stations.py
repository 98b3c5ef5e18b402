"""Customers skip a removed station, so every other station keeps the utilization that it had."""

import pytest
from playwright.sync_api import expect


def exponential(**fields):
    return {"type": "exponential", **fields}


def station(name, **fields):
    return {"name": name, "service": exponential(mean="1s"), **fields}


def routes(*triples):
    return [{"from": source, "to": target, "probability": share} for source, target, share in triples]


BRANCHES = routes(("gate", "gate", 0.2), ("gate", "left", 0.2), ("gate", "right", 0.4), ("right", "gate", 0.1))
SLOW = exponential(rate="6/min")
BURSTS = {"type": "mmpp", "rates": ["3/min", "9/min"], "generator": [["-1/min", "1/min"], ["2/min", "-2/min"]]}
NETWORKS = {
    "arrivals that branch and merge": {
        "stations": [station("gate", arrival=SLOW), station("left", arrival=exponential(mean=20)), station("right")],
        "routing": BRANCHES,
    },
    "bursts that merge": {
        "stations": [station("gate", arrival=BURSTS), station("left", arrival=SLOW), station("right")],
        "routing": BRANCHES,
    },
    "classes with their own routes": {
        "stations": [station("gate"), station("left"), station("right")],
        "routing": routes(("gate", "left", 1)),
        "classes": [
            {"name": "usual", "arrival": SLOW},
            {"name": "other", "arrival": SLOW, "routing": routes(("gate", "right", 1))},
            {"name": "brief", "arrival": SLOW, "routing": []},
        ],
    },
    "a class that branches": {
        "stations": [station("gate"), station("left"), station("right")],
        "routing": BRANCHES,
        "classes": [{"name": "all", "arrival": SLOW, "entry": "gate", "service": {"gate": exponential(mean=2)}}],
    },
}


def branch_loads(at_gate, at_left=0):
    """Solve the traffic equations of BRANCHES: of those who leave the gate, 0.2 + 0.4 x 0.1 come back to it."""
    visits = at_gate / 0.76
    return {"left": (at_left + 0.2 * visits) / 60, "right": 0.4 * visits / 60}


LOADS = {
    "arrivals that branch and merge": branch_loads(6, 3),
    "bursts that merge": branch_loads(5, 6),
    "classes with their own routes": {"left": 0.1, "right": 0.1},
    "a class that branches": branch_loads(6),
}


def remove_first_station(bench, network):
    page = bench.open("network", {"network": network})
    page.locator("#node-0").click()
    page.get_by_role("button", name="Remove this station").dblclick()
    expect(page.locator("#note")).to_contain_text("“gate” was removed.")
    return bench.run_command()


@pytest.mark.parametrize("name", NETWORKS)
def test_entries_and_arrivals_follow_the_routes(bench, name):
    stations = remove_first_station(bench, NETWORKS[name])["stations"]
    loads = {each: metrics["utilization"] for each, metrics in stations.items()}
    assert loads == pytest.approx(LOADS[name], rel=0.005)  # Bursts are simulated.
    bench.press("Undo this")
    assert bench.model()["network"] == NETWORKS[name]


@pytest.mark.parametrize("customers", [{"population": 1}, {"classes": [{"name": "one", "population": 1}]}])
def test_a_cycle_is_counted_where_the_customers_went_next(bench, customers):
    """One customer visits 'main' in each cycle and 'rare' in one of four, so a cycle takes 1.25 s."""
    routing = routes(("gate", "main", 1), ("main", "rare", 0.25), ("main", "gate", 0.75), ("rare", "gate", 1))
    network = {"stations": [station("gate"), station("rare"), station("main")], "routing": routing}
    assert remove_first_station(bench, network | customers)["metrics"]["throughput"] == pytest.approx(0.8)
