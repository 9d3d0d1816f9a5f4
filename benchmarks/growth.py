"""How building and compiling grow at ten times the size, and a sparse model with a million variables.

python -m benchmarks.growth
"""

from __future__ import annotations

import argparse
import time
import tracemalloc
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

import dcp as cp
from benchmarks.harness import Record, in_worker, machine, prepare_workers, table

# The everyday models, with a size k that multiplies their nonzeros.
MODELS: dict[str, Callable[[np.random.Generator, int], cp.Problem]] = {}


def model(build: Callable[[np.random.Generator, int], cp.Problem]) -> None:
    MODELS[build.__name__] = build


def side(length: int, k: int) -> int:
    return round(length * k**0.5)


@model
def transport_in_loops(rng: np.random.Generator, k: int) -> cp.Problem:
    m, n = side(50, k), side(60, k)
    cost, ship = rng.uniform(1, 9, (m, n)), cp.Variable((m, n))
    rules = [ship[i, j] >= 0 for i in range(m) for j in range(n)]
    rules += [sum(ship[i, j] for j in range(n)) <= 14 for i in range(m)]
    rules += [sum(ship[i, j] for i in range(m)) == 10 for j in range(n)]
    return cp.Problem(cp.Minimize(sum(cost[i, j] * ship[i, j] for i in range(m) for j in range(n))), rules)


@model
def control_in_loops(rng: np.random.Generator, k: int) -> cp.Problem:
    A, B, horizon = rng.normal(size=(8, 8)), rng.normal(size=(8, 3)), 300 * k
    x, u = cp.Variable((8, horizon + 1)), cp.Variable((3, horizon))
    cost, rules = 0, [x[:, 0] == cp.Parameter(8, value=np.ones(8))]
    for t in range(horizon):
        cost += cp.sum_squares(x[:, t + 1]) + 0.1 * cp.sum_squares(u[:, t])
        rules += [x[:, t + 1] == A @ x[:, t] + B @ u[:, t], cp.norm(u[:, t], "inf") <= 0.3]
    return cp.Problem(cp.Minimize(cost), rules)


@model
def lasso(rng: np.random.Generator, k: int) -> cp.Problem:
    A, x = rng.normal(size=(400 * k, 150)), cp.Variable(150)
    return cp.Problem(cp.Minimize(cp.sum_squares(A @ x - 1) + cp.Parameter(nonneg=True, value=1) * cp.norm1(x)))


@model
def matrix_parameter(rng: np.random.Generator, k: int) -> cp.Problem:
    A, x = cp.Parameter((300 * k, 100), value=rng.normal(size=(300 * k, 100))), cp.Variable(100)
    return cp.Problem(cp.Minimize(cp.norm(A @ x - 1)), [cp.abs(x) <= 0.05])


@model
def factor_portfolio(rng: np.random.Generator, k: int) -> cp.Problem:
    n = 3000 * k
    w = cp.Variable(n)
    risk = cp.sum_squares(rng.normal(size=(n, 50)).T @ w) + cp.sum_squares(cp.multiply(rng.random(n), w))
    return cp.Problem(cp.Maximize(rng.normal(size=n) @ w - 5 * risk), [cp.sum(w) == 1, cp.norm1(w) <= 1.6])


@model
def dense_covariance(rng: np.random.Generator, k: int) -> cp.Problem:
    n = side(800, k)
    factors, w = rng.normal(size=(n, 10)), cp.Variable(n, nonneg=True)
    return cp.Problem(cp.Minimize(cp.quad_form(w, factors @ factors.T + np.eye(n))), [cp.sum(w) == 1])


@model
def sparse_svm(rng: np.random.Generator, k: int) -> cp.Problem:
    X, w = sp.random_array((4000 * k, 400), density=0.03, format="csr", random_state=rng), cp.Variable(400)
    margins = cp.multiply(rng.choice([-1.0, 1.0], 4000 * k), X @ w + cp.Variable())
    return cp.Problem(cp.Minimize(cp.sum(cp.pos(1 - margins)) + cp.norm1(w)))


@model
def logistic_regression(rng: np.random.Generator, k: int) -> cp.Problem:
    X, y, w = rng.normal(size=(2000 * k, 50)), rng.choice([-1.0, 1.0], 2000 * k), cp.Variable(50)
    return cp.Problem(cp.Minimize(cp.sum(cp.logistic(-cp.multiply(y, X @ w))) + cp.norm1(w)))


@model
def image_denoising(rng: np.random.Generator, k: int) -> cp.Problem:
    image = cp.Variable((side(128, k),) * 2)
    return cp.Problem(cp.Minimize(cp.sum_squares(image - rng.random(image.shape)) + 0.2 * cp.tv(image)))


@model
def max_cut(rng: np.random.Generator, k: int) -> cp.Problem:
    X = cp.Variable((side(70, k),) * 2, PSD=True)
    return cp.Problem(cp.Maximize(cp.sum(cp.multiply(np.triu(rng.random(X.shape), 1), 1 - X))), [cp.diag(X) == 1])


@model
def sparse_precision(rng: np.random.Generator, k: int) -> cp.Problem:
    S = cp.Variable((side(30, k),) * 2, symmetric=True)
    return cp.Problem(cp.Maximize(cp.log_det(S) - cp.trace(rng.random(S.shape) @ S) - 0.05 * cp.sum(cp.abs(S))))


def compile_model(name: str, k: int) -> Record:
    def run() -> float:
        started = time.perf_counter()
        MODELS[name](np.random.default_rng(0), k).cone_program()
        return time.perf_counter() - started

    seconds = min(run() for _ in range(3))
    tracemalloc.start()
    program = MODELS[name](np.random.default_rng(0), k).cone_program()
    peak = tracemalloc.get_traced_memory()[1]
    return {"seconds": seconds, "peak": peak / 2**20, "nonzeros": program.A.nnz + program.P.nnz}


def solve_large(n: int) -> Record:
    """Smoothing a signal under bounds and a budget."""
    started, x = time.perf_counter(), cp.Variable(n, bounds=[-1, 1])
    signal = np.sin(np.linspace(0, 200, n)) + np.random.default_rng(0).normal(size=n)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - signal) + cp.norm1(cp.diff(x))), [cp.sum(x) <= 0])
    problem.solve()
    return {"status": problem.status, "compile": problem.compilation_time, "seconds": time.perf_counter() - started}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--variables", type=int, default=1_000_000, help="of the large model; 0 leaves it out")
    variables = parser.parse_args().variables
    prepare_workers(1)
    rows = []
    for name in MODELS:
        small, large = (in_worker(compile_model, name, k, gigabytes=16) for k in (1, 10))
        ratios = [f"{large[key] / small[key]:.1f}" for key in ("nonzeros", "seconds", "peak")]
        rows.append([name, f"{small['seconds']:.3f}", f"{small['peak']:.1f}", *ratios])
    print(f"{machine()}.\n")
    print(table(["Model", "Time (s)", "Peak (MB)", "Nonzeros ×", "Time ×", "Peak ×"], rows))
    if variables:
        large = in_worker(solve_large, variables, gigabytes=16)
        times = f"compiled in {large.get('compile', 0):.1f} s, {large.get('seconds', 0):.1f} s in all"
        print(f"\n{variables:,} variables: {large['status']}, {times}, peak {large.get('megabytes', 0):,.0f} MB.")


if __name__ == "__main__":
    main()
