"""Duals by adjoints and conjugates, those of geometric programs, and the bounds of nonconvex quadratic problems."""

import itertools
import re
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from support.analysis import MODELS, built, direction_for, symmetric
from support.atoms import CASES, LOGIC

import dcp as cp

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*both sides of 0", "ignore:the solution may be inaccurate")


def assert_strong(problem, tolerance=1e-5, multipliers=2e-3, **options):
    dual, gp = problem.dual(**options), options.get("gp", False)
    value = problem.solve(gp=gp)
    assert_allclose(dual.solve(), np.log(value) if gp else value, tolerance, tolerance)
    for k, constraint in enumerate(problem.constraints):
        if multipliers and constraint.is_real() and not isinstance(constraint.dual_value, list):
            assert_allclose(
                dual.var_dict[constraint.label or f"dual{k}"].value, constraint.dual_value, multipliers, multipliers
            )
    return dual


def is_convex_case(case):
    return case not in LOGIC and case.build(cp, case.variables(cp)).is_dcp()


@pytest.mark.parametrize("case", list(filter(is_convex_case, CASES)), ids=lambda case: case.call)
def test_every_atom_in_an_objective_and_in_a_constraint(case):
    rng, variables = np.random.default_rng(2), case.variables(cp)
    expr, values = case.build(cp, variables), case.samples(rng)
    if expr.is_complex() or any(v.attributes["boolean"] for v in variables.values()):
        return
    sense, weights = 1 if expr.is_convex() else -1, rng.uniform(0.5, 1.5, expr.shape)
    near = sum(cp.sum_squares(variables[k] - value) for k, value in values.items())
    cost = cp.sum(cp.multiply(weights, sense * expr))
    assert_strong(cp.Problem(cp.Minimize(cost / 8 + near)), 1e-5 + case.error, simplify=True)
    pull = sum(cp.vdot(case.samples(rng)[k], variable) for k, variable in variables.items())
    limit = sense * expr <= sense * case.expected(values) + 0.05
    problem = cp.Problem(cp.Maximize(pull - near), [limit])
    multiplier = assert_strong(problem, 1e-5 + case.error, None, simplify=True).var_dict["dual0"].value
    # It need not be unique, but it must close the gap.
    relaxed = cp.Problem(cp.Maximize(pull - near - cp.sum(cp.multiply(multiplier, limit.expr))))
    assert_allclose(relaxed.solve(), problem.value, 1e-5, 1e-5 + case.error)
    if expr.is_affine():
        level = cp.Parameter(expr.shape, value=case.expected(values) + 0.05)
        assert_strong(cp.Problem(cp.Maximize(pull - near), [expr <= level]), multipliers=None)


@pytest.mark.parametrize("name", MODELS)
def test_the_simplified_dual_has_the_same_value_and_follows_the_parameters(name):
    (problem, gp), rng = built(name), np.random.default_rng(0)
    dual = assert_strong(problem, simplify=True, gp=gp)
    for p in problem.parameters():
        p.value = p.value + 0.02 * direction_for(p, rng)
    assert_allclose(dual.solve(), np.log(problem.solve(gp=True)) if gp else problem.solve(), 1e-5, 1e-5)


A, b, c = cp.Parameter((2, 3), "A"), cp.Parameter(2, "b"), cp.Parameter(3, "c")
P, Q = (cp.Parameter((3, 3), name, PSD=True) for name in "PQ")
C, F = (cp.Parameter((3, 3), name, symmetric=True) for name in "CF")
x, t, X = cp.Variable(3, "x"), cp.Variable(name="t"), cp.Variable((3, 3), "X", PSD=True)
gamma = cp.Parameter(name="gamma", nonneg=True)

PRINTED = [
    (c @ x, {"nu": A @ x == b, "lam": x >= 0}, False, "-b @ nu; x: -A.T @ nu + lam == c"),
    (t, {"Z": t * F >> C}, False, "trace(C @ Z); t: trace(F @ Z) == 1"),
    (cp.trace(C @ X), {"y": cp.trace(F @ X) >= 1}, False, "y; X: y*F << C"),
    (cp.trace(C @ X), {"nu": cp.diag(X) == 1}, True, "-sum(nu); X: C + diag(nu) >> 0"),
    (t, {"Z": t * F >> C}, True, "trace(C @ Z); t: trace(F @ Z) == 1; Z >> 0"),
    (cp.norm1(x), {"nu": A @ x == b}, True, "-b @ nu; norm_inf(A.T @ nu) <= 1"),
    (cp.sum_squares(x), {"nu": A @ x == b}, True, "-b @ nu - sum_squares(A.T @ nu)/4"),
    (
        cp.sum_squares(A @ x - b) / 2 + gamma * cp.norm1(x),
        {},
        True,
        "-b @ u1 - sum_squares(u1)/2; norm_inf(A.T @ u1) <= gamma",
    ),
    (
        cp.quad_form(x, P) + c @ x,
        {"lam": cp.quad_form(x, Q) <= 1},
        True,
        "-lam - matrix_frac(c, P + lam*Q)/4; lam >= 0",
    ),
    (-cp.sum(cp.log(b - A @ x)), {}, True, "-b @ u1 + sum(log(u1)) + 2; x: A.T @ u1 == 0"),
    (-cp.log_det(X) + cp.trace(C @ X) + gamma * cp.norm1(X), {}, True, "log_det(C + u1) + 3; norm_inf(u1) <= gamma"),
    (cp.quad_form(x, C), {"nu": x**2 == 1}, False, "lower_bound; lower_bound <= -sum(nu); x: C + diag(nu) >> 0"),
    (
        cp.quad_form(x, C) + 2 * c @ x,
        {"lam": cp.sum_squares(x) <= 1},
        False,
        "lower_bound; x: bmat([[C + lam*I, c], [c.T, -lam - lower_bound]]) >> 0; lam >= 0",
    ),
]


@pytest.mark.parametrize(("cost", "constraints", "simplify", "text"), PRINTED, ids=[row[-1] for row in PRINTED])
def test_a_dual_prints_as_in_a_textbook(cost, constraints, simplify, text):
    problem = cp.Problem(cp.Minimize(cost), [each.set_label(name) for name, each in constraints.items()])
    dual = problem.dual(simplify=simplify)
    assert "; ".join(map(str, [dual.objective.expr, *dual.constraints])) == text
    assert dual.is_dcp() and isinstance(dual.objective, cp.Maximize)


ATTRIBUTES = [
    *({name: True} for name in ("nonneg", "nonpos", "symmetric", "diag", "PSD", "NSD")),
    {"PSD": True, "nonneg": True},
    {"PSD": True, "diag": True},
    {"symmetric": True, "nonpos": True},
    {"diag": True, "nonneg": True},
    {"sparsity": np.nonzero(np.tri(3))},
    {"sparsity": np.nonzero(np.tri(3, k=1)), "symmetric": True},
    {"bounds": [np.array([-np.inf, 0, -0.2]), 0.3]},
    {"bounds": [cp.Parameter(value=-0.1), None], "nonpos": True},
]


@pytest.mark.parametrize("attributes", ATTRIBUTES, ids=lambda given: "+".join(given))
@pytest.mark.parametrize("simplify", [False, True])
def test_the_attributes_of_a_variable(attributes, simplify):
    rng, Y = np.random.default_rng(3), cp.Variable((3, 3), **attributes)
    M, N = rng.normal(size=(2, 3, 3))
    limits = [cp.sum(Y @ N, axis=1) <= 1, cp.trace(M @ Y) >= -0.5]
    for cost in (cp.sum_squares(Y) - cp.vdot(M, Y), cp.norm(N @ Y - M, "fro") + cp.norm1(Y) / 9):
        assert_strong(cp.Problem(cp.Minimize(cost), limits), multipliers=None, simplify=simplify)
    assert_strong(cp.Problem(cp.Maximize(cp.vdot(N, Y)), [Y <= 1, Y >= -2, *limits]), 1e-6, None, simplify=simplify)


def random_convex(rng, u, depth):
    """A convex vector of the shape of u, built from atoms inside atoms."""
    if not depth:
        M = rng.normal(size=(3, 3))
        return [u, -u, M @ u + 0.1, u - rng.normal(size=3), 2 * u[::-1], cp.cumsum(u), u[0] - u][rng.integers(7)]
    a, b = random_convex(rng, u, depth - 1), random_convex(rng, u, 0)
    choices = [
        lambda: cp.exp(a / 4),
        lambda: cp.maximum(a, b, 0.2),
        lambda: cp.square(cp.pos(a)) / 2,
        lambda: cp.huber(cp.pos(a), 0.5),
        lambda: cp.logistic(a) + b,
        lambda: cp.log_sum_exp(a) + cp.abs(b),
        lambda: -cp.log(9 - a),
        lambda: -cp.sqrt(9 - a) + cp.norm(b) ** 2,
        lambda: cp.multiply(np.array([0, 1, 2.0]), a) + a[1],
        lambda: cp.sum_largest(a, 2) - cp.entr(b + 3),
        lambda: cp.hstack([cp.max(a), cp.norm(cp.pos(a), 3), cp.quad_form(b, np.eye(3) + 1)]),
        lambda: cp.inv_pos(9 - a) - cp.geo_mean(9 - a),
    ]
    return choices[rng.integers(len(choices))]()


@pytest.mark.parametrize("seed", range(30))
def test_atoms_inside_atoms(seed):
    rng = np.random.default_rng(seed)
    u, v = cp.Variable(3, nonneg=seed % 3 == 0), cp.Variable(3)
    cost = cp.sum(random_convex(rng, u, 2)) + cp.sum(random_convex(rng, u - v, 1)) + cp.sum_squares(v - 1)
    limit, u.value, v.value = random_convex(rng, u + v, 2), np.full(3, 0.01), np.zeros(3)
    problem = cp.Problem(cp.Minimize(cost + cp.sum_squares(u)), [limit <= limit.value + 0.1, cp.sum(u) == 0.03])
    assert_strong(problem, multipliers=None, simplify=True)


def test_the_multipliers_of_a_named_cone_are_the_parts_of_its_dual_value():
    u = cp.Variable(3)
    for cone, letters in ((cp.SOC(u[0], u[1:]), "tX"), (cp.ExpCone(*u), "xyz"), (cp.PowCone3D(*u, 0.3), "xyz")):
        problem = cp.Problem(cp.Minimize(cp.sum_squares(u - np.array([0.5, 1, 1.2]))), [cone.set_label("k")])
        dual = assert_strong(problem, simplify=True)
        for letter, part in zip(letters, cone.dual_value, strict=True):
            assert_allclose(np.ravel(dual.var_dict[f"k_{letter}"].value), np.ravel(part), atol=2e-3)


@pytest.mark.parametrize("simplify", [False, True])
def test_labelled_data_and_infinite_limits(simplify):
    pd = pytest.importorskip("pandas")
    u = cp.Variable(index=["a", "b"], nonneg=True)
    use = pd.DataFrame([[1.0, 2], [3, 1]], index=["wood", "time"], columns=["a", "b"])
    limits = [(use @ u <= pd.Series([4.0, 5], use.index)).set_label("stock"), u <= np.array([np.inf, 1])]
    problem = cp.Problem(cp.Maximize(pd.Series([1.0, 1.5], use.columns) @ u), limits)
    assert assert_strong(problem, simplify=simplify).var_dict["stock"].value["time"] == pytest.approx(1 / 3)


@pytest.mark.parametrize("simplify", [False, True])
def test_a_variable_with_no_entries(simplify):
    none, u = cp.Variable(0), cp.Variable()
    limit = cp.sum(none) + cp.Parameter(value=2.0) * u >= 1
    assert_strong(cp.Problem(cp.Minimize(u**2 + cp.sum_squares(none)), [limit]), simplify=simplify)


def test_a_model_built_in_a_loop_has_a_dual_of_its_own_size():
    n, u = 300, cp.Variable(300)
    problem = cp.Problem(cp.Minimize(sum(cp.abs(u[k] - k % 7) for k in range(n))), [u[1:] >= u[:-1]])
    dual = assert_strong(problem, multipliers=None, simplify=True)
    assert sum(constant.size for constant in dual.constants() if not hasattr(constant.value, "nnz")) < 10 * n


def test_constraints_on_single_entries_share_one_sparse_matrix():
    n, u = 300, cp.Variable(300)
    problem = cp.Problem(cp.Minimize(cp.sum(u)), [u[k] + 2 * u[k - 1] >= k % 7 for k in range(n)])
    dual = assert_strong(problem)
    assert sum(constant.size for constant in dual.constants() if not hasattr(constant.value, "nnz")) < 10 * n


def test_the_dual_of_a_geometric_program_has_a_weight_for_each_term():
    u, v = cp.Variable(name="u", pos=True), cp.Variable(name="v", pos=True)
    problem = cp.Problem(cp.Minimize(1 / (u * v) + 2 * u + 4 * v))
    dual = assert_strong(problem, gp=True)
    assert_allclose(dual.var_dict["u1"].value, 1 / 3, 1e-4)
    assert [str(c) for c in dual.constraints] == ["sum(u1) == 1", "u: u1[1] == u1[0]", "v: u1[2] == u1[0]"]


@pytest.mark.parametrize(
    "build",
    [
        lambda u: cp.sum(u**2 + 1 / u + u[0]),
        lambda u: cp.max(np.array([[1.0, 0, 2], [0, 3, 0]]) @ u) + cp.norm(u),
        lambda u: cp.maximum(u[0] + u[1], 2 * u[2]) ** 1.5 * (u[0] + 3),
        lambda u: cp.exp(u[0]) + cp.sum(u) / cp.one_minus_pos(u[1] / 9),
        lambda u: cp.pf_eigenvalue(cp.outer(u, u) + 1),
    ],
)
def test_generalised_geometric_programs(build):
    u = cp.Variable(3, pos=True, bounds=[0.1, None])
    assert_strong(cp.Problem(cp.Minimize(build(u)), [cp.prod(u) >= 2, u[0] + u[2] <= 2.5]), gp=True)


def test_the_trust_region_problem_has_no_gap():
    rng, u = np.random.default_rng(4), cp.Variable(4)
    M, q = cp.Parameter((4, 4), symmetric=True), cp.Parameter(4)
    dual = cp.Problem(cp.Minimize(cp.quad_form(u, M) + 2 * q @ u), [cp.norm(u) ** 2 <= 1]).dual()
    for _ in range(3):
        M.value, q.value = symmetric(rng, 4) - np.eye(4), rng.normal(size=4)
        bound = dual.solve()
        best = -np.linalg.solve(M.value + dual.var_dict["dual0"].value * np.eye(4), q.value)
        assert_allclose([best @ best, best @ M.value @ best + 2 * q.value @ best], [1, bound], 1e-3)


def test_the_bound_of_max_cut_is_that_of_the_semidefinite_relaxation():
    W, u, Y = symmetric(np.random.default_rng(5), 6), cp.Variable(6), cp.Variable((6, 6), PSD=True)
    dual = cp.Problem(cp.Maximize(u @ W @ u), [u**2 == 1]).dual()
    assert str(dual.objective) == "minimize upper_bound"
    assert_allclose(dual.solve(), cp.Problem(cp.Maximize(cp.trace(W @ Y)), [cp.diag(Y) == 1]).solve(), 1e-6)
    assert dual.value >= max(np.array(s) @ W @ s for s in itertools.product([-1, 1], repeat=6))


QUADRATICS = [
    lambda u, Y, s, M: cp.sum_squares(M @ u - 1) - cp.sum(cp.multiply(u, 1 - u)),
    lambda u, Y, s, M: (M @ u + M[0]) @ (2 * u - M[1]) - cp.quad_over_lin(u + 1, 3),
    lambda u, Y, s, M: u[0] * u[1] - s * (u[2] + M[0, 0]) + cp.square(s - 1),
    lambda u, Y, s, M: cp.sum(cp.multiply(M[:2, :2], Y @ Y)) + cp.sum(Y @ u[:2]) - M[0] @ u,
    lambda u, Y, s, M: cp.sum(s * (Y + 1)) - np.array([1, 2]) @ cp.sum_squares(Y - M[:2, :2], axis=1),
]


@pytest.mark.parametrize("build", QUADRATICS)
@pytest.mark.parametrize("as_parameter", [False, True])
def test_the_matrix_of_a_bound_is_that_of_the_lagrangian(build, as_parameter):
    rng = np.random.default_rng(6)
    u, Y, s, M = cp.Variable(3), cp.Variable((2, 2)), cp.Variable(), rng.normal(size=(3, 3))
    f = build(u, Y, s, cp.Parameter((3, 3), value=M) if as_parameter else M)
    problem = cp.Problem(cp.Minimize(2 * f), [f == 0.5])
    dual = problem.dual()
    for variable in [*problem.variables(), *dual.variables()]:
        variable.value = rng.normal(size=variable.shape)
    point = np.concatenate([*(np.ravel(variable.value) for variable in problem.variables()), [1]])
    lagrangian = 2 * f.value + dual.var_dict["dual0"].value * (f.value - 0.5)
    assert_allclose(point @ dual.constraints[0].expr.value @ point, lagrangian - dual.objective.value)


def test_a_bound_with_a_linear_variable_and_attributes():
    u, level = cp.Variable(2, bounds=[-1, 1]), cp.Variable()
    problem = cp.Problem(cp.Minimize(level), [u[0] * u[1] <= level, u**2 <= 1])
    assert_allclose(problem.dual().solve(), -1, 1e-6)
    Y = cp.Variable((2, 2), symmetric=True)
    problem = cp.Problem(cp.Minimize(Y[0, 1] * Y[1, 0] + Y[0, 0]), [cp.sum_squares(Y) <= 1])
    assert problem.dual().solve() <= -1 + 1e-6


def test_what_has_no_dual_of_these_kinds_is_refused():
    whole, u = cp.Variable(integer=True), cp.Variable()
    for cost, limits in ((cp.abs(whole), []), (-(whole**2), []), (u, [cp.FiniteSet(u, [1, 2])])):
        with pytest.raises(ValueError, match="integer"):
            cp.Problem(cp.Minimize(cost), limits).dual(simplify=True)
    for cost in (u * u * u, cp.exp(u) - u**2, -cp.square(cp.abs(u))):
        with pytest.raises(cp.DCPError):
            cp.Problem(cp.Minimize(cost)).dual()
    with pytest.raises(cp.DGPError):
        cp.Problem(cp.Minimize(u)).dual(gp=True)


def test_the_page_shows_what_its_examples_print(capsys):
    page, namespace = (Path(__file__).parents[2] / "docs" / "duality.md").read_text(encoding="utf-8"), {}
    for code, printed in re.findall(r"```python\n(.*?)```\n\n```text\n(.*?)```", page, re.DOTALL):
        exec(code, namespace)
        assert capsys.readouterr().out == printed


def test_the_plain_dual_writes_the_affine_maps_inside_atoms_by_their_adjoints():
    x, A, b = cp.Variable(3, "x"), cp.Parameter((2, 3), "A"), cp.Parameter(2, "b")
    assert str(cp.Problem(cp.Minimize(cp.norm(A @ x - b))).dual()).splitlines() == [
        "maximize b @ atoms_cone[1:]",
        "subject to x: A.T @ atoms_cone[1:] == 0",
        "           atoms: atoms_cone[0] == [1]",
        "           norm(atoms_cone[1:]) <= atoms_cone[0]",
    ]
    P, q = cp.Constant(np.eye(3) + 1, "P"), cp.Parameter(3, "q")
    dual = cp.Problem(cp.Minimize(cp.quad_form(x, P) / 2 + q @ x), [(A @ x <= b).set_label("y")]).dual()
    assert str(dual) == "maximize -b @ y - 0.5*quad_form(primal, P)\nsubject to x: -A.T @ y - P @ primal == q"


def test_the_plain_dual_of_symmetric_and_complex_variables_has_their_data():
    X, C = cp.Variable((3, 3), "X", symmetric=True), cp.Parameter((3, 3), "C", symmetric=True)
    constraints = [(cp.diag(X) == 1).set_label("nu"), (X >> 0).set_label("Z")]
    dual = cp.Problem(cp.Minimize(cp.trace(C @ X)), constraints).dual()
    assert str(dual.constraints[0]) == "X: fold(-diag(nu) + Z) == fold(C)"
    z, B = cp.Variable(3, "z", complex=True), cp.Parameter((2, 3), "B", complex=True)
    dual = cp.Problem(cp.Minimize(cp.sum_squares(z)), [(B @ z == 1).set_label("nu")]).dual()
    assert "real(z): -real(B).T @ nu_real - imag(B).T @ nu_imag" in str(dual) and "array" not in str(dual)


kernel, Y = cp.Parameter(2, "k", value=[1.0, 0.5]), cp.Variable((4, 4), "Y")
K = cp.Parameter((2, 3), "K", value=np.arange(6.0).reshape(2, 3) - 2)

ADJOINTS = [
    (cp.convolve(kernel, x), "convolve(k[::-1], y)[1:4]"),
    (cp.convolve(x, kernel), "convolve(k[::-1], y)[1:4]"),
    (cp.kron(K, Y), "sum(multiply(K[:, None, :, None], reshape(y, (2, 4, 3, 4), order='C')), axis=(0, 2))"),
    (cp.kron(Y, K), "sum(multiply(K[None, :, None, :], reshape(y, (4, 2, 4, 3), order='C')), axis=(1, 3))"),
    (cp.partial_trace(Y, (2, 2)), "kron(I, y)"),
    (cp.partial_trace(Y, (2, 2), 1), "kron(y, I)"),
    (cp.partial_transpose(Y, (2, 2)), "partial_transpose(y, (2, 2), axis=0)"),
    (cp.upper_tri(Y), "vec_to_upper_tri(reshape(y, (6,), order='C'), strict=True)"),
    (cp.vec_to_upper_tri(x), "y[[0, 0, 1], [0, 1, 1]]"),
    (Y[1:, 0], "embed(y, [1:, 0])"),
    (x[[0, 0, 2]], "embed(y, [[0, 0, 2]])"),
    (x[::-1], "y[::-1]"),
]


@pytest.mark.parametrize(("expr", "text"), ADJOINTS, ids=[str(expr) for expr, _ in ADJOINTS])
def test_an_affine_map_is_written_by_its_adjoint(expr, text):
    (u,), rng = expr.variables(), np.random.default_rng(0)
    dual = cp.Problem(cp.Maximize(0), [(expr == 1).set_label("y")]).dual()
    adjoint, y = dual.constraints[0].args[0], dual.var_dict["y"]
    assert str(adjoint) == text
    u.value, y.value = rng.normal(size=u.shape), rng.normal(size=y.shape)
    assert_allclose(np.vdot(adjoint.value, u.value), np.vdot(y.value, expr.value))
    for simplify in False, True:
        assert_strong(cp.Problem(cp.Minimize(cp.sum_squares(u - 2)), [expr <= 1]), multipliers=None, simplify=simplify)


@pytest.mark.parametrize("case", [c for c in CASES if c.takes_complex and not c.error], ids=lambda case: case.call)
def test_the_simplified_dual_of_every_atom_of_complex_arguments(case):
    rng, variables = np.random.default_rng(2), case.variables(cp, is_complex=True)
    expr, values = case.build(cp, variables), case.samples(rng, is_complex=True)
    cost = cp.sum(expr if expr.is_real() else cp.real(expr) - cp.imag(expr))
    near = sum(cp.sum_squares(variables[k] - value) for k, value in values.items())
    assert_strong(cp.Problem(cp.Minimize((cost if cost.is_convex() else -cost) / 8 + near)), simplify=True)


def test_complex_basis_pursuit_and_a_hermitian_matrix_inequality_are_simplified():
    z, H = cp.Variable(3, "z", complex=True), cp.Variable((2, 2), "H", complex=True, PSD=True)
    pursuit = cp.Problem(cp.Minimize(cp.norm1(z)), [(K @ z == np.array([1, 2j])).set_label("nu")])
    dual = assert_strong(pursuit, simplify=True)
    assert str(dual.constraints[0]) == "modulus(K.T @ nu_real, K.T @ nu_imag) <= u1"
    assert_allclose(dual.var_dict["nu_imag"].value, pursuit.constraints[0].dual_value.imag, atol=1e-3)
    assert_strong(cp.Problem(cp.Minimize(cp.real(cp.trace(H))), [H[0, 1] == 1j, H << 3 * np.eye(2)]), simplify=True)


def test_optimal_design_has_a_symmetric_multiplier_inside_log_det():
    V, w = cp.Parameter((3, 2), "V", value=np.array([[1.0, 0], [1, 1], [-1, 2]])), cp.Variable(3, "w")
    problem = cp.Problem(cp.Maximize(cp.log_det(V.T @ cp.diag(w) @ V)), [(cp.sum(w) == 1).set_label("nu"), w >= 0])
    dual = assert_strong(problem, simplify=True)
    assert str(dual.objective) == "minimize nu - log_det(u1) - 2" and dual.var_dict["u1"].is_symmetric()


def test_a_vector_variable_of_a_geometric_program_keeps_its_equation():
    p, gains = cp.Variable(3, "p", pos=True), (1 - np.eye(3)) / 10
    dual = assert_strong(cp.Problem(cp.Minimize(cp.sum(p)), [(gains @ p + 0.5) / p <= 2]), gp=True)
    assert [c.label for c in dual.constraints if c.label] == ["p", "atoms"]


@pytest.mark.parametrize("simplify", [False, True])
def test_an_empty_slice_does_not_bring_its_variable_into_the_dual(simplify):
    u = cp.Variable(2)
    limits = [cp.SOC(u[0], u[:0]), cp.norm(u[:0]) + cp.sum(u[2:]) + cp.sum(cp.abs(u[2:])) <= u[1]]
    dual = assert_strong(cp.Problem(cp.Minimize(cp.sum_squares(u + 1)), limits), multipliers=None, simplify=simplify)
    assert u not in set(dual.variables())


def test_the_condition_of_many_atoms_is_typeset_as_an_abridged_column():
    u = cp.Variable(200)
    text = cp.latex(cp.Problem(cp.Minimize(sum(cp.abs(u[k] - k) for k in range(200)))).dual().constraints[1])
    assert text.count(r"\\") == 5 and r"\vdots" in text and text.count("equality") == 5


def test_the_dual_of_a_huge_diagonal_variable_forms_no_matrix():
    n = 200_000
    D, costs = cp.Variable((n, n), "D", diag=True), cp.Parameter(n, "c")
    limits = [(cp.trace(D) == 1).set_label("nu"), (cp.diag(D) >= 0).set_label("lam")]
    assert str(cp.Problem(cp.Minimize(costs @ cp.diag(D)), limits).dual().constraints[0]) == "D: -nu + lam == c"
