"""`peaceman.linprog` against SciPy's HiGHS."""

import inspect
from collections import Counter

import numpy as np
import pytest
import scipy.optimize
from numpy.testing import assert_allclose
from scipy import sparse

from peaceman import linprog
from problems import INF, ITERATIONS

PARTS = ("ineqlin", "eqlin", "lower", "upper")
SMALL = {"c": [-3, -2], "A_ub": [[2, 1], [1, 1], [1, 3]], "b_ub": [10, 8, 19]}
OMITTED = object()


def mixed_pairs(rng, n, missing=(None, None)):
    lower, upper = rng.uniform(-2, 0, n), rng.uniform(1, 3, n)
    kinds = [
        lambda i: (lower[i], upper[i]),
        lambda i: (lower[i], missing[1]),
        lambda i: (missing[0], upper[i]),
        lambda i: missing,
        lambda i: (0.5, 0.5),
    ]
    return [
        kinds[kind](i) for i, kind in enumerate(rng.choice(5, n, p=[0.5, 0.2, 0.15, 0.1, 0.05]))
    ]


BOUNDS = {
    "omitted": lambda rng, n: OMITTED,
    "None": lambda rng, n: None,
    "empty list": lambda rng, n: [],
    "empty nested list": lambda rng, n: [[]],
    "one tuple": lambda rng, n: (-1, 2),
    "one list": lambda rng, n: [-1, 2],
    "one array": lambda rng, n: np.array([-1, 2]),
    "one pair in a list": lambda rng, n: [(-1, 2)],
    "one pair as a column": lambda rng, n: [[-1], [2]],
    "no upper": lambda rng, n: (-1, None),
    "no lower": lambda rng, n: (None, 2),
    "free": lambda rng, n: (None, None),
    "free by infinities": lambda rng, n: (-INF, INF),
    "pairs with None": mixed_pairs,
    "tuple of lists": lambda rng, n: tuple(map(list, mixed_pairs(rng, n))),
    "array with infinities": lambda rng, n: np.array(mixed_pairs(rng, n, (-INF, INF))),
    "array with NaN": lambda rng, n: np.array(mixed_pairs(rng, n, (np.nan, np.nan))),
    "array of objects": lambda rng, n: np.array(mixed_pairs(rng, n), dtype=object),
    "huge numbers": lambda rng, n: mixed_pairs(rng, n, (-1e20, 1e30)),
    "crossed or unmeetable": lambda rng, n: [
        *mixed_pairs(rng, n - 1),
        [(2, 1), (INF, INF), (-INF, -INF), (INF, None)][rng.integers(4)],
    ],
}


def random_problem(seed):
    """Continuous data, so that an optimum and its marginals are almost surely unique."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(1, 12))
    point = rng.uniform(0, 1, n)
    problem = {"c": rng.normal(size=n)}
    form = [np.asarray, np.ndarray.tolist, sparse.csr_array, sparse.coo_matrix][rng.integers(4)]
    if rows := rng.integers(0, 2 * n + 2):
        matrix = rng.normal(size=(rows, n)) * (rng.random((rows, n)) < 0.8)
        problem |= {"A_ub": form(matrix), "b_ub": matrix @ point + rng.uniform(-0.2, 1, rows)}
    if rows := rng.integers(0, n // 2 + 1):
        matrix = rng.normal(size=(rows, n))
        problem |= {"A_eq": form(matrix), "b_eq": matrix @ point}
    bounds = list(BOUNDS.values())[seed % len(BOUNDS)](rng, n)
    return problem if bounds is OMITTED else {**problem, "bounds": bounds}


def assert_agree(ours, theirs):
    assert (ours.status, ours.success) == (theirs.status, theirs.success)
    assert ours.keys() >= {key for key in theirs if not key.startswith("mip_")}
    if theirs.status != 0:
        assert (ours.x, ours.fun, ours.slack, ours.eqlin.marginals) == (None,) * 4
        return
    assert_allclose(ours.fun, theirs.fun, rtol=1e-7, atol=1e-7)
    for field in ("x", "slack", "con"):
        assert_allclose(ours[field], theirs[field], rtol=1e-5, atol=1e-5)
    for part in PARTS:
        assert_allclose(ours[part].marginals, theirs[part].marginals, rtol=1e-5, atol=1e-5)
        capped = (np.minimum(result[part].residual, 1e19) for result in (ours, theirs))
        assert_allclose(*capped, rtol=1e-5, atol=1e-5)


def test_500_random_problems_agree_with_highs(subtests):
    statuses = Counter()
    for seed in range(500):
        problem = random_problem(seed)
        theirs = scipy.optimize.linprog(**problem)
        statuses[theirs.status] += 1
        with subtests.test(seed=seed):
            assert_agree(linprog(**problem, options={"maxiter": ITERATIONS}), theirs)
    assert statuses.keys() == {0, 2, 3}
    assert statuses[0] >= 250
    assert min(statuses.values()) >= 25


def test_the_signature_is_scipy_s():
    def parameters(function):
        return [
            (p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()
        ]

    assert parameters(linprog) == parameters(scipy.optimize.linprog)


@pytest.mark.parametrize("options", [{"time_limit": 0.0}, {"maxiter": 1}])
def test_limits(options):
    options = {**options, "presolve": False}
    ours, theirs = (f(**SMALL, options=options) for f in (linprog, scipy.optimize.linprog))
    assert (ours.status, ours.success) == (theirs.status, theirs.success) == (1, False)


def test_options_reach_the_solver(capsys):
    plain = {"presolve": False, "crossover": False}
    loose = linprog(**SMALL, options={**plain, "primal_feasibility_tolerance": 0.1})
    tight = linprog(**SMALL, options={**plain, "precision": "f64", "disp": True})
    assert loose.nit < tight.nit
    assert "f64" in capsys.readouterr().out
    with pytest.raises(ValueError, match="iteration_limit"):
        linprog(**SMALL, options={"maxiter": -1})


def test_x0_is_the_starting_point():
    result = linprog(**SMALL, x0=[2, 5], options={"maxiter": 0, "presolve": False})
    assert_allclose(result.x, [2, 5])


def test_integers_are_refused_unless_relaxed():
    with pytest.raises(ValueError, match="relax"):
        linprog(**SMALL, integrality=[1, 0])
    with pytest.raises(ValueError, match="semi-continuous"):
        linprog(**SMALL, integrality=2, options={"relax": True})
    assert_allclose(linprog(**SMALL, integrality=1, options={"relax": True}).x, [2.2, 5.6])
    assert linprog(**SMALL, integrality=[0, 1], options={"relax": True}).relaxed
    assert linprog(**SMALL, integrality=[0, 0]).success


@pytest.mark.parametrize(
    "change",
    [
        {"c": []},
        {"c": [1, None]},
        {"A_ub": [[1, 2]]},
        {"b_ub": [1, 2, np.nan]},
        {"A_eq": [[1, 2]]},
        {"bounds": [(0, 1)] * 3},
        {"bounds": [(0, 1), (0,)]},
        {"method": "newton"},
    ],
)
def test_what_scipy_refuses_is_refused_by_name(change):
    with pytest.raises(ValueError):  # noqa: PT011
        scipy.optimize.linprog(**SMALL | change)
    with pytest.raises(ValueError, match=rf"\b{next(iter(change))}\b"):
        linprog(**SMALL | change)


def test_only_bounds_that_no_number_meets_are_infeasible():
    for bounds in [(INF, None), (None, -INF), (1e30, 5)]:
        assert linprog([1], bounds=bounds).status == 2
    with pytest.raises(ValueError, match="bound"):
        linprog([1], bounds=(1e25, None))
