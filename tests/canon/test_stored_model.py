"""Reports, derivatives, sweeps and files of packed models agree with the dense formulation, and cost far less."""

import tracemalloc
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from support.sparse_models import MODELS, build, leaves, near

import dcp as cp
from dcp.analysis.derivatives import chain
from dcp.canon import packing
from dcp.expressions import arrays
from dcp.expressions.arrays import dense

SIDE = 8
WITH_PARAMETERS = [name for name in MODELS if build(name, SIDE)[0].parameters()]
FAILING = [name for name in MODELS if name.startswith(("infeasible", "unbounded", "domain outside"))]
REPORTED = ["box", "scalar bound", "stochastic", "symmetric", "bounds", "below a row", "cumulative sums"]
REPORTED += ["diagonal inequalities", "definite diagonal", "eigenvalues", "integer", "complex"]


@pytest.fixture
def both(monkeypatch):
    """What a function finds from the dense formulation of a solved model, and from the packed one."""

    def run(name, function):
        for is_packed in False, True:
            if is_packed:
                monkeypatch.setattr(arrays, "LEAST_PACKED", 3 * SIDE)
                monkeypatch.setattr(packing, "MOST_DENSITY", 0.9)
                monkeypatch.setattr(chain, "LEAST_FACTORED", 1)
            problem, m = build(name, SIDE)
            problem.solve()
            with warnings.catch_warnings(action="ignore"):
                found = function(problem, m)
            yield found

    return run


def assert_agree(wanted, found, tolerance=2e-4):
    for expected, own in zip(wanted, found, strict=True):
        assert np.shape(own) == np.shape(expected) and not sp.issparse(own)
        assert np.allclose(own, expected, atol=tolerance, equal_nan=True)


@pytest.mark.parametrize("name", WITH_PARAMETERS)
def test_derivatives(name, both):
    def derivatives(problem, _):
        if problem.status != "optimal":
            return []
        rng, variables, parameters = np.random.default_rng(0), problem.variables(), problem.parameters()
        for p in parameters:
            p.delta = rng.random(p.shape)
        for v in variables[1:]:
            v.gradient = rng.random(v.shape)
        problem.backward()
        problem.derivative()
        found = [*(p.gradient for p in parameters), *(v.delta for v in variables), *map(problem.gradient, parameters)]
        return [*found, problem.jacobian(variables[0], parameters[0])]

    assert_agree(*both(name, derivatives), tolerance=2e-3)


@pytest.mark.parametrize("name", REPORTED)
def test_reports(name, both):
    def figures(problem, _):
        report, found = problem.sensitivity(), []
        assert str(report) and report.to_dict() and problem.diagnose().status == "optimal"
        for c in problem.constraints:
            reading = report[c]
            found += [reading.slack, reading.binding]
            found.append(reading.price if isinstance(c, cp.PSD) else np.where(reading.unique, reading.price, 0))
            assert np.shape(c.shadow_price) == c.shape
            if report.unique:
                found += [c.shadow_price, report.bound({c: 0.5}), report.bound({c: np.ones(c.shape)})]
        return found + [v.reduced_cost for v in problem.variables() if report.unique]

    assert_agree(*both(name, figures))


@pytest.mark.parametrize("name", FAILING)
def test_diagnoses(name, both):
    def findings(problem, _):
        report = problem.diagnose()
        assert str(report)
        if report.ray:
            return [sum(np.sum(step) for step in report.ray.values()), *map(np.shape, report.ray.values())]
        assert all(np.shape(report.multipliers[c]) == c.shape for c in report.multipliers or ())
        total = sum(abs(change).sum() for change in (report.relaxation or {}).values())
        return [[[d is c for d in problem.constraints] for c in report.conflict], total]

    assert_agree(*both(name, findings))


def test_entries_keep_their_names(both):
    def names(problem, _):
        return {row["entry"] for row in problem.sensitivity().rows}

    whole, packed = both("box", names)
    assert packed - whole == {"others"} and len(packed) == len(leaves(SIDE).pattern[0]) + 1


def test_runs_are_named_by_their_ends(both):
    _, rows = both("below a row", lambda problem, _: problem.sensitivity().rows)
    count = 0
    for row in rows:
        first, _, last = str(row["entry"][0]).partition(" to ")
        count += int(last or first) - int(first) + 1
    assert len(rows) < count == SIDE**2


@pytest.mark.parametrize("entry", [None, (2, 2), (0, 5)])
def test_plots(entry, both):
    plt = pytest.importorskip("matplotlib.pyplot")

    def curve(problem, _):
        ax = problem.sensitivity().plot(problem.constraints[1], entry, [-0.1, 0, 0.1])
        plt.close(ax.figure)
        return [ax.lines[0].get_ydata()]

    assert_agree(*both("box", curve))


@pytest.mark.parametrize("name", ["parameters", "cumulative sums", "diagonal inequalities"])
def test_sweeps(name, both):
    def results(problem, m):
        cases = problem.sweep({m.P: [m.S, 2 * m.S, m.S + sp.eye_array(SIDE, k=1)]})
        assert cases.statuses == ["optimal", "optimal", "solver_error"]
        assert all(cases[c].shape == (3, *c.shape) for c in problem.constraints) and len(cases.to_frame()) == 3
        return [cases.values, cases[m.P], *(cases[v] for v in problem.variables())]

    assert_agree(*both(name, results), tolerance=2e-3)


@pytest.mark.parametrize("name", ["box", "below a row", "cumulative sums", "integer"])
def test_files(name, both, tmp_path):
    def value(problem, _):
        problem.write(tmp_path / "model.mps")
        return [cp.read(tmp_path / "model.mps").solve()]

    assert_agree(*both(name, value))


def test_the_rows_of_a_diagonal_inequality_come_back_as_a_cone(both):
    def dual(problem, _):
        assert problem.verify(values={v: dense(v.value) for v in problem.variables()}, tolerance=1e-4).ok
        return [problem.dual().solve(), problem.lagrangian().value]

    assert_agree(*both("diagonal inequalities", dual))


def peak_of(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


LARGE = 4000  # one dense matrix of this side takes 128 MB


@pytest.fixture
def banded(monkeypatch):
    monkeypatch.setattr(arrays, "MOST_DENSE", LARGE)
    S = sp.diags_array([np.linspace(1, 2, LARGE), np.full(LARGE - 1, 0.7)], offsets=[0, 1], format="csr")
    X, P = cp.Variable(S.shape, "X", sparsity=S.nonzero()), cp.Parameter(S.shape, "P", sparsity=S.nonzero(), value=S)
    return S, X, P, cp.Variable(S.shape, "D", diag=True, nonneg=True)


def test_questions_about_a_matrix_too_large_to_hold(banded, tmp_path):
    S, X, P, D = banded
    limit, weight = X <= 0.9, cp.Parameter(value=1.0)
    problem = cp.Problem(cp.Minimize(near(X, P) + near(D, weight * cp.square(P))), [limit])
    excess = (S.data - 0.9).clip(0)

    def work():
        problem.solve()
        report = problem.sensitivity()
        assert report[limit].price.sum() == pytest.approx(-2 * excess.sum()) == limit.shadow_price.sum()
        assert report.bound({limit: S}) == pytest.approx(problem.value - 2 * excess @ S.data)
        assert abs(D.reduced_cost).max() < 1e-6 and problem.diagnose().strictly_feasible
        assert problem.gradient(P).diagonal() == pytest.approx(2 * (S.diagonal() - 0.9), abs=1e-5)
        X.gradient, D.gradient, P.delta = S, 0, S
        problem.backward()
        problem.derivative()
        assert P.gradient.diagonal(1) == pytest.approx(0.7) and X.delta.diagonal(1) == pytest.approx(0.7)
        assert problem.jacobian(D, weight).sum() == pytest.approx((S.diagonal() ** 2).sum())
        cases = problem.sweep({P: [S / 2]})
        assert cases[X][0].max() == pytest.approx(0.9) and cases[limit][0].shape == S.shape
        problem.write(tmp_path / "model.mps")

    assert peak_of(work) < 7 * LARGE**2


def test_diagnoses_of_a_matrix_too_large_to_hold(banded):
    S, X, P, D = banded

    def work():
        conflicting = cp.Problem(cp.Minimize(0), [X <= P, entry := X[3, 4] >= 1])
        conflicting.solve()
        report = conflicting.diagnose()
        assert report.rows[0]["entry"] == (3, 4) and report.multipliers[entry] == pytest.approx(1 / 0.3)
        unbounded = cp.Problem(cp.Maximize(cp.trace(D)), [D >> sp.diags_array(S.diagonal())])
        unbounded.solve()
        assert unbounded.diagnose().ray[D].sum() == pytest.approx(1)

    assert peak_of(work) < 4 * LARGE**2


def test_long_sums_of_parameters_are_differentiated_without_their_jacobian():
    x, p = cp.Variable(LARGE), cp.Parameter(LARGE, value=np.linspace(1, 2, LARGE))
    shares = cp.cumsum(p / cp.sum(p))
    problem = cp.Problem(cp.Minimize(near(x, shares)), [cp.cumsum(x) <= LARGE])
    p.delta, x.gradient = np.cos(np.arange(LARGE) / 100), np.sin(np.arange(LARGE) / 100)
    wanted = (p.delta.cumsum() - shares.value * p.delta.sum()) / p.value.sum()

    def work():
        problem.solve()
        assert problem.verify().ok
        problem.derivative()
        problem.backward()

    assert peak_of(work) < 2 * LARGE**2
    assert x.delta == pytest.approx(wanted, abs=1e-6) and p.gradient @ p.delta == pytest.approx(
        x.gradient @ wanted, rel=1e-4
    )


def test_a_definite_diagonal_takes_a_sparse_value():
    Q = cp.Parameter((LARGE, LARGE), diag=True, PSD=True)
    assert peak_of(lambda: setattr(Q, "value", sp.eye_array(LARGE))) < LARGE**2
    with pytest.raises(ValueError, match="PSD"):
        cp.Parameter((3, 3), diag=True, PSD=True, value=-sp.eye_array(3))
