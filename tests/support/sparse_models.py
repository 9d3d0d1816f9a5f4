"""Models on square matrices with about three stored entries in each row, for any side."""

from types import SimpleNamespace

import numpy as np
import scipy.sparse as sp

import dcp as cp


def leaves(n):
    rng = np.random.default_rng(0)

    def matrix(count):
        """With an empty row, and a row that is longer than the others."""
        rows = np.r_[rng.integers(1, n, count * n), np.ones(n // 4, int), np.arange(1, n)]
        columns = np.r_[rng.integers(0, n, count * n + n // 4), np.arange(1, n)]
        return sp.csr_array((rng.uniform(0.5, 1.5, len(rows)), (rows, columns)), shape=(n, n))

    S, T, eye = matrix(1), matrix(0), sp.eye_array(n, format="csr")
    pattern, both = (S + eye).nonzero(), (S + S.T).nonzero()
    return SimpleNamespace(
        n=n,
        S=S,
        T=T,
        I=eye,
        b=rng.uniform(1, 2, n),
        pattern=pattern,
        X=cp.Variable((n, n), name="X", sparsity=pattern),
        N=cp.Variable((n, n), name="N", sparsity=pattern, nonneg=True),
        Y=cp.Variable((n, n), name="Y", sparsity=both, symmetric=True),
        D=cp.Variable((n, n), name="D", diag=True),
        P=cp.Parameter((n, n), name="P", sparsity=S.nonzero(), value=S),
        Q=cp.Parameter((n, n), name="Q", diag=True, nonneg=True, value=2 * eye),
        R=cp.Parameter((n, n), name="R", sparsity=both, symmetric=True, value=S + S.T),
        g=cp.Parameter(name="g", nonneg=True, value=0.5),
        x=cp.Variable(n, name="x"),
        t=cp.Variable(name="t"),
    )


def near(X, S):
    return cp.sum_squares(X - S)


def _special(m, **attributes):
    return cp.Variable((m.n, m.n), sparsity=m.pattern, **attributes)


# Each gives a cost to minimise, and then the constraints.
MODELS = {
    "box": lambda m: (-cp.sum(m.X), m.X >= 0, m.X <= m.S),
    "data on the left": lambda m: (near(m.X, 2 * m.T), m.S >= m.X),
    "signed": lambda m: (near(m.X, m.T), cp.NonNeg(m.X - m.S), cp.NonPos(m.X - 5)),
    "equal to its transpose": lambda m: (near(m.X, m.S), m.X == m.X.T),
    "scalar bound": lambda m: (m.t + near(m.X, -m.S), m.t >= m.X),
    "parameter bound": lambda m: (near(m.X, m.S), cp.abs(m.X) <= m.g),
    "abs": lambda m: (cp.sum(cp.abs(m.X - m.T)) + near(m.X, m.S),),
    "norm1": lambda m: (cp.norm1(m.X) + near(m.X, m.S),),
    "frobenius": lambda m: (cp.norm(m.X - m.T, "fro"), cp.sum(m.X, axis=0) == 1),
    "frobenius squared": lambda m: (cp.norm(m.X - m.T, "fro") ** 2, cp.trace(m.X) == 1),
    "square": lambda m: (cp.sum(cp.square(m.X - m.T)) - cp.sum(m.X),),
    "squares below": lambda m: (-cp.sum(m.X), cp.square(m.X) <= m.S + m.I),
    "ball": lambda m: (-cp.sum(m.X), cp.sum_squares(m.X) <= m.n),
    "shifted squares": lambda m: (cp.sum_squares(m.X - 1 / m.n) + cp.norm1(m.X + 1 / m.n**2),),
    "shifted by a variable": lambda m: (cp.norm(m.X - m.S - m.t / m.n, "fro") - m.t / 2 + m.t**2, m.X <= 0),
    "pos and neg": lambda m: (cp.sum(cp.pos(m.X - m.T) + 2 * cp.neg(m.X - m.S)) + near(m.X, m.I),),
    "huber": lambda m: (cp.sum(cp.huber(m.X - m.T, 0.5)) + near(m.X, m.S),),
    "maximum": lambda m: (cp.sum(cp.maximum(m.X, m.T, 0)) + near(m.X, m.S),),
    "max": lambda m: (cp.max(m.X) + near(m.X, -m.S),),
    "min": lambda m: (near(m.X, -m.S), cp.min(m.X) >= -1),
    "max of rows": lambda m: (cp.sum(cp.max(m.X, axis=1)) + near(m.X, m.S - m.T),),
    "norms of columns": lambda m: (cp.sum(cp.norm(m.X, 2, axis=0)) + near(m.X, m.S),),
    "norms of shifted rows": lambda m: (cp.sum(cp.norm(m.X + 1 / m.n, 2, axis=1, keepdims=True)) + near(m.X, m.S),),
    "induced norms": lambda m: (cp.norm(m.X, 1) + cp.norm(m.X, "inf") + cp.norm_inf(m.X) + near(m.X, m.S),),
    "largest": lambda m: (cp.sum_largest(m.X, 2.5) + cp.ptp(m.X) + near(m.X, m.T - m.S),),
    "quad_over_lin": lambda m: (cp.quad_over_lin(m.X - m.T, m.t) + m.t,),
    "log_sum_exp": lambda m: (cp.sum(cp.log_sum_exp(m.D, axis=1)) + near(m.D, m.S),),
    "exp": lambda m: (cp.sum(cp.exp(m.D) - 1) + near(m.D, m.S),),
    "entropy": lambda m: (-cp.sum(cp.entr(m.X)), cp.sum(m.X, axis=1) == 1),
    "roots": lambda m: (cp.sum(m.X) - cp.sum(cp.multiply(m.T, cp.sqrt(m.X))),),
    "mean": lambda m: (near(m.X, m.S), cp.mean(m.X, axis=0) == 1 / m.n),
    "sum of a shift": lambda m: (near(m.X, m.S) + m.t**2, cp.sum(m.X + m.t / m.n, axis=0) == 1),
    "stochastic": lambda m: (near(m.N, m.S), m.N @ np.ones(m.n) == 1),
    "trace of a product": lambda m: (cp.trace(m.S @ m.X) + cp.sum_squares(m.X),),
    "products": lambda m: (near(m.X, m.S), m.T @ m.X @ m.I <= m.S),
    "multiply": lambda m: (cp.sum(cp.multiply(m.S, cp.abs(m.X - m.T))), cp.multiply(m.T, m.X) <= 1),
    "weights of rows": lambda m: (near(cp.multiply(m.b[:, None], m.X), m.S), m.X / 2 <= 0.3),
    "diag of a vector": lambda m: (cp.norm1(cp.diag(m.x) - m.S), cp.diag(m.x) >= 0),
    "diag of data": lambda m: (-cp.sum(m.D), cp.diag(m.b) >= m.D),
    "diag of a matrix": lambda m: (near(m.X, m.S), cp.diag(m.X) == 1, cp.diag(cp.abs(m.X), 1) <= 0.1),
    "diagonal scaling": lambda m: (cp.norm(m.D @ m.S - m.T, "fro"), m.D >= 0),
    "symmetric": lambda m: (near(m.Y, m.S) + cp.norm1(m.Y) / 4, m.Y <= 0.6),
    "entries": lambda m: (near(m.X, m.S), m.X[3, 3] == 3, m.X[0, 1] <= 0, m.X[1] <= 1, m.X[[2, 3], [2, 0]] <= 0.1),
    "slices": lambda m: (near(m.X, m.S), m.X[1:] - m.X[:-1] <= 0.5, cp.abs(m.X)[[2, 1, 1], ::-1] <= 0.2),
    "vec": lambda m: (cp.norm1(cp.vec(m.X - m.T, order="F")), cp.vec(m.X, order="C") <= 0.7),
    "blocks": lambda m: (near(m.X, m.S) + near(m.D, m.T), cp.bmat([[m.X, m.I / 2], [m.X.T, m.D]]) <= 0.7),
    "sum of terms": lambda m: (cp.norm1(sum(m.x[k] * (m.S * k + m.T) for k in range(3)) - m.I), m.x[3:] == 0),
    "pencil": lambda m: (cp.sum_squares(m.x), (m.S + 20 * m.g * m.I).T @ m.x >= m.b),
    "kron": lambda m: (near(m.x, m.b), cp.kron(sp.eye_array(m.n // 2), np.array([[1, 2], [0, 1]])) @ m.x <= 1),
    "kron of a parameter": lambda m: (
        near(m.x, m.b),
        cp.kron(sp.eye_array(m.n // 2), m.g * np.ones((2, 2))) @ m.x <= 1,
    ),
    "kron of a variable": lambda m: (near(cp.kron(sp.eye_array(m.n // 2), cp.Variable((2, 2))), m.S),),
    "parameters": lambda m: (near(m.X, m.P), m.X <= m.Q, cp.multiply(m.P, m.X) <= 1),
    "functions of parameters": lambda m: (near(m.x, m.b), (cp.square(m.P) + m.Q @ m.P).T @ m.x <= 1),
    "quad_form": lambda m: (cp.quad_form(m.x, m.Q) - m.b @ m.x,),
    "quad_form of a sparse parameter": lambda m: (
        cp.quad_form(m.x, cp.psd_wrap(m.R + 40 * m.Q * m.n**0.5)) - m.b @ m.x,
    ),
    "bounds": lambda m: (near(_special(m, bounds=[0, m.b / 2]), m.S),),
    "bounds of a parameter": lambda m: (near(_special(m, bounds=[0, m.g]), m.S),),
    "complex": lambda m: (near(Z := _special(m, complex=True), 1j * m.S + m.T), cp.abs(Z) <= 1, Z == Z.T),
    "integer": lambda m: (-cp.sum(Z := _special(m, integer=True)), Z <= 2 * m.S),
    "upper triangle": lambda m: (near(m.X, m.S) + cp.norm1(cp.upper_tri(m.X - m.T)), cp.upper_tri(m.X) <= 0.4),
    "below a row": lambda m: (near(m.X, 2 * m.S), m.b >= m.X),
    "below a variable column": lambda m: (near(m.X, m.S) + cp.sum(m.x), cp.abs(m.X) <= m.x[:, None]),
    "below a broadcast": lambda m: (near(m.X, 2 * m.S), cp.broadcast_to(m.b, (m.n, m.n)) >= m.X),
    "centred": lambda m: (cp.sum_squares(m.X - m.S + m.x / m.n) + near(m.X, m.T) - cp.sum(m.x) / m.n,),
    "centred rows": lambda m: (
        cp.sum(cp.norm(m.S - m.x[:, None], 2, axis=1)) + cp.sum(cp.max(cp.abs(m.T - m.x[:, None]), axis=1)),
    ),
    "shifted by a row": lambda m: (
        cp.mean(cp.abs((m.X + m.b).T - m.T)) + near(m.X, m.S),
        cp.sum(m.X + m.x, axis=1) == 1,
        cp.diag(m.X + m.x) <= 0.5,
        cp.abs(m.x) <= 1,
    ),
    "softmax of a shift": lambda m: (cp.sum(cp.log_sum_exp(m.D - m.b[:, None], axis=1)) + near(m.D, m.S),),
    "above a parameter row": lambda m: (near(m.X, -m.P), -cp.sum(m.Q, axis=0) / 4 <= m.X),
    "cumulative sums": lambda m: (near(m.X, m.P), cp.cumsum(m.X, axis=0) <= 1, cp.cumsum(m.X, axis=1)[:, -1] <= 1),
    "cumulative errors": lambda m: (
        cp.norm1(cp.cumsum(m.X, axis=1) - cp.cumsum(m.T, axis=1)) / m.n + near(m.X, m.S),
        cp.multiply(m.I, cp.cumsum(m.X, axis=1)) <= m.S,
    ),
    "eigenvalues": lambda m: (
        near(m.D, m.S) + cp.lambda_max(m.D - m.I) - cp.lambda_min(m.D) + cp.lambda_sum_largest(m.D, 2.5),
        cp.lambda_sum_smallest(m.D, 3) >= 1,
    ),
    "determinant": lambda m: (cp.trace(m.P @ m.D) + cp.trace(m.D) - cp.log_det(m.D) + cp.tr_inv(m.D + m.Q),),
    "singular values": lambda m: (
        near(m.D, -m.S) + cp.sigma_max(m.D) + cp.normNuc(cp.diag(m.x) + m.D + m.I) + near(m.x, 0),
    ),
    "matrix entropy": lambda m: (near(m.D, m.S) - cp.von_neumann_entr(m.D),),
    "matrix fraction": lambda m: (cp.matrix_frac(m.x, m.D) + cp.trace(m.D) + near(m.x, 3 * m.b),),
    "diagonal inequalities": lambda m: (
        near(m.D, 2 * m.P) + cp.exp(m.t) + cp.norm(m.x - 1),
        m.D << m.Q,
        m.D + m.t * m.I >> cp.diag(m.b),
        m.x <= m.t,
    ),
    "definite diagonal": lambda m: (near(cp.Variable((m.n, m.n), diag=True, PSD=True), m.P - m.Q / 2),),
    "symmetric parameter": lambda m: (near(m.Y, m.R) + near(m.X, m.R), m.Y <= 1.1),
    "infeasible diagonal": lambda m: (m.t, m.D >> m.Q, m.D << m.I, m.t >= 0),
    "infeasible row": lambda m: (cp.sum_squares(m.N), m.b - 1.6 >= m.N),
    "infeasible outside the pattern": lambda m: (cp.sum_squares(m.X), m.X >= 1),
    "infeasible data": lambda m: (cp.sum_squares(m.D), m.D == m.S),
    "domain outside the pattern": lambda m: (cp.sum(cp.power(cp.abs(m.X), 2)), cp.sqrt(m.X - 1) >= 0),
    "domain of a dropped rest": lambda m: (m.t + near(m.X, m.I), cp.multiply(m.I, cp.sqrt(m.X + m.t)) >= 0),
    "unbounded": lambda m: (cp.sum(m.X), m.X <= m.S),
}


def build(name, n):
    m = leaves(n)
    cost, *constraints = MODELS[name](m)
    return cp.Problem(cp.Minimize(cost), constraints), m
