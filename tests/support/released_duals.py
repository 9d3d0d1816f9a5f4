"""Models whose duals were recorded under version 0.1.0, in `released_duals.txt`.

Run with that version of dcp installed, this file prints the record.
"""

import zlib
from functools import partial

import numpy as np

import dcp as cp
from support import atoms

ATTRIBUTES = {
    "(3, 3)": [
        "nonneg=True",
        "nonpos=True",
        "pos=True",
        "neg=True",
        "symmetric=True",
        "diag=True",
        "PSD=True",
        "NSD=True",
        "hermitian=True",
        "complex=True",
        "imag=True",
        "PSD=True, nonneg=True",
        "symmetric=True, nonneg=True",
        "symmetric=True, bounds=[1, 2]",
        "symmetric=True, bounds=[-1 - abs(C + C.T), None]",
        "diag=True, nonneg=True",
        "diag=True, bounds=[-1, 2]",
        "sparsity=([0, 2, 1], [1, 0, 2])",
        "sparsity=([0, 2, 1], [1, 0, 2]), bounds=[-1, 2]",
        "sparsity=([0, 2, 1], [1, 0, 2]), nonneg=True",
        "bounds=[0, 1]",
        "bounds=[-1, 0]",
        "bounds=[0, 0]",
        "bounds=[None, 2]",
        "bounds=[g, 3]",
        "bounds=[-g, g]",
        "hermitian=True, PSD=True",
        "complex=True, PSD=True",
        "PSD=True, diag=True",
        "NSD=True, bounds=[-1, 1]",
        "PSD=True, bounds=[-1, 1]",
        "bounds=[np.where(C > 0, -np.inf, 0), np.where(C > 0, 2, np.inf)]",
        "nonneg=True, bounds=[-1, g]",
    ],
    "(2, 3, 3)": ["symmetric=True", "PSD=True", "nonneg=True"],
    "()": ["nonneg=True", "bounds=[1, 2]", "complex=True"],
    "(1, 1)": ["PSD=True", "symmetric=True", "diag=True"],
    "3": ["bounds=[[0, 1, -np.inf], [2, np.inf, 3]]", "bounds=[b - 9, p[:3]]"],
}

WRITTEN = """
m(sum_squares(x) + sum_squares(y), x + y == c)
m(sum_squares(y) + c @ x + sum_squares(x), x + y == c)
m(sum_squares(x - c))
m(sum_squares(2 * x))
m(sum_squares(x[:2]) + sum(x), x >= 0)
m(sum_squares(x[::-1]), x >= 1)
m(square(x[0]) + square(x[2]), x >= 1)
m(square(x[0] + x[1]) + square(x[2] - 1), x >= 1)
m(sum_squares(A @ x - b))
m(sum_squares(tall @ x - 1))
m(norm(tall @ x - 1))
m(sum_squares(x - y), y >= 1)
m(sum_squares(B @ x - b))
m(sum_squares(x - p))
m(sum_squares(multiply(c, x)))
m(sum_squares(multiply(p, x)))
m(quad_form(x, Q) + c @ x, x >= 0)
m(quad_form(x - c, Q))
m(quad_form(x + y, Q), y >= 1)
m(quad_form(x, np.diag([1.0, 0, 2, 0])), x >= 1)
m(np.array([1.0, 0, 2, 0]) @ square(x), x >= 1)
m(sum_squares(S - C))
m(sum_squares(S), trace(S) == 1)
m(sum_squares(X.T), trace(X) == 1)
m(sum_squares(z), sum(z) == 1j)
m(g * sum_squares(x), A @ x == b)
m(sum_squares(A @ x - b) + g * norm1(x))
m(sum_squares(A @ x - b) + zero * norm1(x))
m(sum_squares(A @ x - b) + 0 * norm1(x))
m(0 * sum_squares(x) + sum(x), x >= 0)
m(norm1(x) + norm(x) + sum(exp(x)) + lambda_max(S) + sum(power(y, 1.5)), x >= y, S >> C + C.T)
m(sum(exp(x)) + norm(x), norm_inf(x) <= 1, sum(abs(y)) <= 3, x == y)
m(norm(x) + norm(A @ x - b) + norm(y), x == y)
m(norm(abs(x) + 1))
m(max(abs(A @ x - b)))
m(sum(huber(A @ x - b)) + norm1(x))
m(sum(pos(1 - A @ x)) + sum_squares(x))
m(square(norm(x)) + t, t >= 0)
m(square(pos(t)) + s, s >= abs(t))
m(t, SOC(t, x), x == c)
m(sum(x), SOC(x, Y), Y == 1)
m(sum(x), SOC(x[:2], Y, axis=1), Y == 1)
m(sum(x), ExpCone(y, c**2, x), y >= 0)
m(sum(x), PowCone3D(x, y, c, 0.3), y <= 1)
m(sum(x), PowConeND(x, t, np.ones(4) / 4), t >= 1)
m(sum(x), PowConeND(Y, x, np.ones((2, 4)) / 2), Y <= 1)
m(trace(X), X >> 0, X[0, 1] == 1)
m(trace(S), S >> C + C.T, S << 9 * np.eye(3))
m(sum(x), NonNeg(x), Zero(x[0] - 1), NonPos(x - 3))
m(sum(x), x <= np.inf, x >= np.array([0, 1, -np.inf, 2]))
m(0 * sum(x) + t, t >= 1)
m(t, t >= 1, x[:0] >= 0)
m(norm(z), abs(z) <= 2, sum(z) == 1j)
m(real(trace(H := V((3, 3), 'H', hermitian=True))), H >> 0, H[0, 1] == 1j)
m(sum(convolve(p, x)), convolve(p, x) >= 1)
m(sum(X), kron(B, X) >= 1)
m(sum(X), kron(X, B) >= 1)
m(perspective(sum_squares(x), u) + u, x == c)
m(perspective(sum(huber(x)), u) + u, x == c)
m(suppfunc(y, [norm(y) <= 1])(x), x == c)
m(suppfunc(y, [A @ y <= b, y >= 0])(x), x == c)
m(conjugate(log_sum_exp(y), y)(x))
m(transforms.indicator([x >= 1, norm(x) <= 9]) + sum(x))
m(transforms.partial_optimize(m(norm1(x - y), y >= 0), [y]), x == c)
m(sum(huber(x, g)))
M(sum(log(x)) - sum_squares(x), A @ x <= b)
M(-sum_squares(A @ x - b), x >= 0)
M(c @ x - g * quad_form(x, Q), sum(x) == 1)
m(sum(x), sum_squares(x) <= 1)
m(sum(x), sum_squares(x) <= 1e6)
m(sum(x), square(x) <= y, y <= 3)
m(sum(x), quad_form(x, Q) <= g)
m(sum(x), (x >= 0).set_label('atoms_cone'), norm(x) <= 1)
m(norm1(V(3, 'atoms') - 1))
m(norm1(V(3, 'v') - 1) + norm1(V(3, 'v')))
m(norm1(x) + norm1(x))
m(sum(abs(V(3, 'v', nonneg=True) - 1)))
m(sum(abs(V(3, 'v', nonneg=True))))
m(g * (p @ x), x >= 0)
m(g * norm1(B @ x - b))
m(g * sum_squares(B @ x - b) + norm1(x))
m(sum(x), exp(x) <= g)
m(sum(x), exp(x) <= 1e7)
m(sum(x), square(x) <= p * 1e6)
m(sum(x), sum_squares(x) <= Parameter(name='big', value=1e8))
m(sum(x), sqrt(x + 1e9) >= y + 1, y >= 0)
m(norm1((v := V(600, 'v')) - mean(v)), v[0] == 1, v[1] == 3)
m(sum_squares(np.sin(np.arange(120000) ** 2).reshape(3000, 40) @ V(40, 'v') - 1))
m(sum_squares(D := V((150, 150), 'D', diag=True)), D >= 0, trace(D) == 1)
m(perspective(perspective(sum_squares(x - 1), u), w) + u + w, x == c)
m(perspective(sum(exp(x - p)) + sum(pos(x - 1)), u) + u, x == c)
m((q := sum_squares(x - c)) + t, q <= t)
m(sum(h := huber(x - c)) + t, h <= t)
m(mean(square(x)) + mean(abs(x - 1)))
m(sum(sum_squares(Y - 1, axis=0)) + sum(sum_squares(Y, axis=1)))
m(quad_form(reshape(x, (4, 1), order='C'), Q))
m(sum(x), PowConeND(x[:2], t, np.ones(2) / 2), t >= 1)
m(sum(x), PowConeND(x[:1], t, np.ones(1)), t >= 1)
m(sum(x), PowConeND(Y, x[:2], np.ones((2, 4)) / 4, axis=1), Y <= 1)
m(sum(x), PowCone3D(x, y, c, g), y <= 1)
m(lambda_max(S + diag(x[:3])), S >> 0, x >= 0)
m(t, SOC(t, z), sum(z) == 1)
m(real(sum(W)), W >> 0, partial_trace(W, (2, 2)) == np.eye(2), partial_transpose(W, (2, 2)) >> 0)
m(sum(T := V((12, 12), 'T')), partial_trace(T, (2, 3, 2), 1) >= 1)
""".strip().splitlines()

# The compiler names a sum in these, and the dual's conditions are equivalent to the recorded ones but not the same.
RESTATED = """
m(sum(x), B @ (x - p) <= b)
m(sum(x), sum_squares(B @ x - b) <= g)
m(sum(x), kron(B, reshape(x - p, (2, 2), order='C')) >= 1)
m(sum(x), convolve(p, x - p) >= 1)
m(sum_squares((v := V(600, 'v')) - sum(v) / 600), v[0] == 1, v[1] == 3)
m(g * sum(v := V(600, 'v')), g * v >= g * sum(v) / 900 + 1)
""".strip().splitlines()


def _names():
    rng, V = np.random.default_rng(1), cp.Variable

    def parameter(shape, name, **given):
        return cp.Parameter(shape, name, value=rng.uniform(0.5, 1, shape), **given)

    def linear(v):
        cost = cp.multiply(rng.normal(size=v.shape) * (1 if v.is_real() else 1 + 2j), v)
        return cp.Problem(cp.Minimize(cp.real(cp.sum(cost))), [cp.real(cp.sum(v)) <= 3])

    shapes = {"x": 4, "y": 4, "t": (), "s": (), "X": (3, 3), "Y": (2, 4)}
    data = {"A": (3, 4), "b": 3, "c": 4, "C": (3, 3), "tall": (400, 4)}
    return {
        **vars(cp),
        **{name: V(shape, name) for name, shape in shapes.items()},
        **{name: rng.normal(size=shape) for name, shape in data.items()},
        **{"z": V(3, "z", complex=True), "S": V((3, 3), "S", symmetric=True), "Q": atoms.DATA["Q"]},
        **{name: V(name=name, nonneg=True) for name in "uw"},
        "W": V((4, 4), "W", hermitian=True),
        **{"g": parameter((), "g", nonneg=True), "p": parameter(4, "p"), "B": parameter((3, 4), "B")},
        "zero": cp.Parameter(name="zero", nonneg=True, value=0),
        "m": lambda cost, *constraints: cp.Problem(cp.Minimize(cost), list(constraints)),
        "M": lambda gain, *constraints: cp.Problem(cp.Maximize(gain), list(constraints)),
        **{"lin": linear, "V": V, "np": np},
    }


def _written(text):
    return eval(text, _names())


def _with_atom(case, is_complex, in_objective):
    f = case.build(cp, case.variables(cp, is_complex))
    f = f if f.is_real() else cp.real(f) + 2 * cp.imag(f)
    if in_objective:
        return cp.Problem((cp.Minimize if f.is_convex() else cp.Maximize)(cp.sum(f)))
    return cp.Problem(cp.Minimize(0), [f <= 2 if f.is_convex() else f >= 0.5])


def models():
    """A function that builds each, by name."""
    found = {}
    for case in atoms.AFFINE + atoms.ELEMENTWISE + atoms.REDUCTIONS + atoms.MATRIX:
        found[f"bounded {case.call}"] = partial(_with_atom, case, False, False)
        if case not in atoms.AFFINE:
            found[f"optimised {case.call}"] = partial(_with_atom, case, False, True)
        if case.takes_complex:
            found[f"complex {case.call}"] = partial(_with_atom, case, True, False)
    attributes = [f"lin(V({shape}, 'v', {given}))" for shape, kinds in ATTRIBUTES.items() for given in kinds]
    return found | {text: partial(_written, text) for text in attributes + WRITTEN + RESTATED}


def outline(dual):
    """The variables with their shapes and cones, and then the labelled constraints in order."""
    cones = {v: "+" * v.attributes["nonneg"] + ">>" * v.attributes["PSD"] for v in dual.variables()}
    variables = sorted(f"{v.name()}{list(v.shape)}{cone}".replace(" ", "") for v, cone in cones.items())
    relations = {"Equality": "=", "Inequality": "<", "PSD": ">>"}
    labelled = [f"{c.label}{list(c.shape)}{relations[type(c).__name__]}" for c in dual.constraints if c.label]
    return " ".join([*variables, ";", *(text.replace(" ", "") for text in labelled)])


def _pattern(name, shape):
    return 1 + np.sin(zlib.crc32(name.encode()) % 97 + np.arange(np.prod(shape, dtype=int)) ** 2).reshape(shape) / 2


def fingerprint(dual):
    """A mix of the objective and the labelled constraints at one point. It changes if any entry changes its meaning."""
    for v in dual.variables():
        values = _pattern(v.name(), v.shape)
        v.value = values @ values.mT if v.attributes["PSD"] else values
    sides = [cp.sum(cp.multiply(_pattern(c.label, c.shape), c.expr)) for c in dual.constraints if c.label]
    return float(sum(sides, dual.objective.expr).value)


if __name__ == "__main__":
    for name, build in models().items():
        dual = build().dual()
        print(name, outline(dual), f"{fingerprint(dual):.9g}", sep=" | ")
