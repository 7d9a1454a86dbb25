"""PyPSA's own calls with `solver_name="peaceman"`, against the same calls with HiGHS."""

import numpy as np
import pandas as pd
import pypsa
import pytest
from numpy.testing import assert_allclose

import peaceman.linopy  # noqa: F401
from hosts import SETTINGS

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning")

OURS = {"solver_name": "peaceman", "solver_options": SETTINGS}
HIGHS = {"solver_name": "highs", "log_to_console": False}
HOURS = [1.0, 3.0, 2.0, 6.0, 4.0, 8.0]


def network():
    """A congested ring with storage, wind to build and a cap on emissions, at uneven time steps."""
    rng = np.random.default_rng(1)
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-01", periods=len(HOURS), freq="h"))
    n.snapshot_weightings.loc[:, :] = np.c_[HOURS]
    n.add("Carrier", ["AC", "wind", "gas", "coal"], co2_emissions=[0, 0, 0.4, 0.9])
    buses = ["north", "east", "south"]
    n.add("Bus", buses, carrier="AC")
    for start, end, limit in zip(buses, np.roll(buses, 1), [35, 60, 80], strict=True):
        n.add("Line", f"{start}-{end}", bus0=start, bus1=end, x=0.1, r=0.01, s_nom=limit)
        n.add("Load", start, bus=start, p_set=rng.uniform(30, 90, len(HOURS)))
    n.add("Generator", "coal", bus="north", carrier="coal", p_nom=200, marginal_cost=21)
    gas_price = rng.uniform(40, 70, len(HOURS))
    n.add("Generator", "gas", bus="south", carrier="gas", p_nom=300, marginal_cost=gas_price)
    wind = {"p_nom_extendable": True, "p_max_pu": rng.uniform(0.1, 0.9, len(HOURS))}
    n.add("Generator", "wind", bus="east", carrier="wind", capital_cost=700, **wind)
    losses = {"efficiency_store": 0.9, "efficiency_dispatch": 0.95, "standing_loss": 0.01}
    n.add("StorageUnit", "battery", bus="east", p_nom=10, max_hours=4, marginal_cost=1, **losses)
    n.add("GlobalConstraint", "emissions", sense="<=", constant=2000)
    return n


def assert_same_results(ours, theirs):
    for result in (
        lambda n: n.objective,
        lambda n: n.generators.p_nom_opt,
        lambda n: n.generators_t.p,
        lambda n: n.lines_t.p0,
        lambda n: n.storage_units_t.state_of_charge,
        lambda n: n.buses_t.v_ang,
        lambda n: n.buses_t.marginal_price,
        lambda n: n.global_constraints.mu,
    ):
        assert np.size(result(theirs))
        assert_allclose(result(ours), result(theirs), rtol=1e-5, atol=1e-4)


def test_dispatch_investment_and_prices():
    ours, theirs = network(), network()
    assert ours.optimize(**OURS, assign_all_duals=True) == ("ok", "optimal")
    theirs.optimize(**HIGHS, assign_all_duals=True)
    assert_same_results(ours, theirs)
    assert_allclose(ours.lines_t.mu_upper, theirs.lines_t.mu_upper, atol=1e-4)
    assert ours.global_constraints.mu["emissions"] < -1
    assert ours.copy().is_solved


def test_capacities_from_crossover_can_be_fixed():
    """Every generator is built to the size that it needs, so any shortfall is an infeasibility."""
    n = network()
    n.generators.p_nom_extendable, n.generators.capital_cost = True, [300.0, 200.0, 700.0]
    n.lines.s_nom_extendable, n.lines.capital_cost = True, 40.0
    options = {**SETTINGS, "tolerance": 1e-4, "crossover": True}
    assert n.optimize(solver_name="peaceman", solver_options=options) == ("ok", "optimal")
    dispatch = n.generators_t.p.copy()
    n.optimize.fix_optimal_capacities()
    assert n.optimize(**HIGHS) == ("ok", "optimal")
    assert_allclose(n.generators_t.p, dispatch, atol=1e-6)


def test_quadratic_marginal_costs():
    ours, theirs, linear = network(), network(), network()
    for n in (ours, theirs):
        n.generators.loc[["coal", "gas"], "marginal_cost_quadratic"] = [0.15, 0.05]
        n.storage_units.loc["battery", "marginal_cost_quadratic"] = 0.3
    assert ours.optimize(**OURS) == ("ok", "optimal")
    # HiGHS otherwise adds a multiple of the identity to the Hessian.
    theirs.optimize(**HIGHS, qp_regularization_value=1e-12)
    assert_same_results(ours, theirs)
    linear.optimize(**HIGHS)
    assert ours.objective > 1.05 * linear.objective


def test_prices_are_per_unit_of_energy_whatever_the_weights():
    n = pypsa.Network(snapshots=range(3))
    n.snapshot_weightings.loc[:, :] = np.c_[[1.0, 4.0, 24.0]]
    n.add("Bus", "town")
    n.add("Generator", ["cheap", "dear"], bus="town", p_nom=100, marginal_cost=[20, 50])
    n.add("Load", "town", bus="town", p_set=[60, 150, 80])
    n.optimize(solver_name="peaceman", **SETTINGS)
    assert_allclose(n.buses_t.marginal_price["town"], [20, 50, 20], rtol=1e-6)


def test_constraints_of_the_users_own():
    def ration_coal(n, _):
        n.model.add_constraints(n.model["Generator-p"].loc[:, "coal"] <= 25, name="ration")

    ours, theirs = network(), network()
    ours.optimize.create_model()
    ours.optimize.solve_model(extra_functionality=ration_coal, **OURS)
    theirs.optimize(extra_functionality=ration_coal, **HIGHS)
    assert_same_results(ours, theirs)
    assert ours.generators_t.p["coal"].max() == pytest.approx(25)


def test_a_rolling_horizon():
    ours, theirs = network(), network()
    ours.optimize.optimize_with_rolling_horizon(horizon=3, **OURS)
    theirs.optimize.optimize_with_rolling_horizon(horizon=3, **HIGHS)
    assert_same_results(ours, theirs)


def test_an_infeasible_network():
    n = network()
    n.generators.p_nom_extendable, n.generators.p_nom = False, 10.0
    assert n.optimize(**OURS) == n.optimize(**HIGHS) == ("warning", "infeasible")


def test_a_limit_stores_no_infeasible_dispatch():
    n = network()
    assert n.optimize(solver_name="peaceman", iteration_limit=1) == ("warning", "iteration_limit")
    assert n.generators_t.p.empty


def test_unit_commitment_is_refused_unless_linearised():
    def committed():
        n = network()
        n.generators.loc["coal", ["committable", "p_min_pu"]] = True, 0.2
        return n

    with pytest.raises(ValueError, match="integer variables"):
        committed().optimize(**OURS)
    ours, theirs = committed(), committed()
    ours.optimize(linearized_unit_commitment=True, **OURS)
    theirs.optimize(linearized_unit_commitment=True, **HIGHS)
    assert ours.objective == pytest.approx(theirs.objective)


def test_the_log(tmp_path, capsys):
    network().optimize(**OURS, log_to_console=True, log_fn=tmp_path / "log", io_api="direct")
    assert "optimal" in capsys.readouterr().out == (tmp_path / "log").read_text()
