"""Each row of the table of strategies keeps its place by rescuing a problem that is lost without it.

Whether a hard problem is lost can turn on the last bit of a sum, which differs between machines. So a row names
several, and must rescue one. Its later repeats are taken out with it, since they would only do its work later.
"""

import csv
from functools import partial
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pytest
from support.campaign import score, trial
from support.exact_linear import exact_answer, wild_program

import dcp
from dcp.formats import read_model
from dcp.solvers import ConeProgram, Cones, solve
from dcp.solvers.reductions import chordal, cliques
from dcp.solvers.strategies import STRATEGIES

PROBLEMS = Path(__file__).parents[3] / "shared" / "problems"
OPTIONS = {
    "interior_point": {"method": "interior_point"},
    "first_order": {"method": "first_order"},
    "simplex": {"method": "simplex"},
    "external": {"solver": "CLARABEL"},
}


def planted(*seeds):
    return [lambda seed=seed, **options: score(trial(seed), dcp, **options).verdict == "right" for seed in seeds]


def wild(*seeds):
    def is_solved(program, **options):
        solution, (status, value) = solve(program, **options), exact_answer(program)
        return solution.status == status and solution.objective == pytest.approx(value, rel=1e-5, abs=1e-6)

    return [partial(is_solved, wild_program(seed)) for seed in seeds]


def public(*names):
    def is_solved(name, **options):
        if not PROBLEMS.exists():
            pytest.skip("needs the public problems")
        with (PROBLEMS / "index.csv").open() as index:
            reference = next(row for row in csv.DictReader(index) if row["file"] == name)
        solution, value = solve(read_model(PROBLEMS / name).program, **options), float(reference["objective"])
        return solution.status == "optimal" and abs(solution.objective - value) <= float(reference["tolerance"])

    return [partial(is_solved, name) for name in names]


def spared_a_second_solve(*names):
    """For a row that earns its place by time: without it, a refinement has to solve the whole program again."""

    def is_spared(name, **options):
        if not PROBLEMS.exists():
            pytest.skip("needs the public problems")
        solution = solve(read_model(PROBLEMS / name).program, **options)
        return solution.status == "optimal" and all(attempt.strategy != "refinement" for attempt in solution.attempts)

    return [partial(is_spared, name) for name in names]


def is_spared_recentring(name, weight, **options):
    """With its blocks cut into cliques that are far smaller than would pay."""
    if not PROBLEMS.exists():
        pytest.skip("needs the public problems")
    cost = cliques.iteration_cost
    with (
        patch.multiple(chordal, LEAST_COST=0, LEAST_GAIN=0.1),
        patch.object(cliques, "iteration_cost", lambda side, own, shared, w: cost(side, own, shared, w * weight)),
    ):
        solution = solve(read_model(PROBLEMS / f"large_conic/{name}.dat-s.gz").program, **options)
    return solution.status == "optimal" and all(attempt.strategy != "recentring" for attempt in solution.attempts)


def ends_at_a_vertex(**options):
    program = ConeProgram(q=[-1, -1], A=[[1, 1]], b=[1], cones=Cones(nonneg=1), lower=0)
    return sorted(solve(program, crossover=True, **options).x) == [0, 1]


def finds_the_peak_gain(frequency, damping, **options):
    """Of a lightly damped resonator, by the bounded real lemma."""
    A = np.array([[0, 1], [-(frequency**2), -2 * damping * frequency]])
    B, C, zero = np.array([[0], [frequency**2]]), np.array([[1.0, 0]]), np.zeros((1, 1))
    P, gain = dcp.Variable((2, 2), symmetric=True), dcp.Variable((1, 1))
    lemma = dcp.bmat([[A.T @ P + P @ A, P @ B, C.T], [B.T @ P, -gain, zero], [C, zero, -gain]])
    solution = solve(dcp.Problem(dcp.Minimize(gain[0, 0]), [P >> 0, lemma << 0]).cone_program(), **options)
    peak = 1 / (2 * damping * np.sqrt(1 - damping**2))
    return solution.status == "optimal" and solution.objective == pytest.approx(peak, rel=1e-4)


RESCUES = {
    "interior_point": [
        ("crossover", [ends_at_a_vertex]),
        ("projection", planted(647, 2552, 4469, 7550, 24198, 29291)),
        ("box", planted(1052, 3366, 6136, 6567, 9886)),
        ("rescaled cones", planted(2021, 5157, 10054, 13824, 29112)),
        ("whole blocks", [partial(is_spared_recentring, n, w) for n in ("vibra2", "buck2") for w in (0.1, 0.01)]),
        ("recentring", public(*(f"sdplib/{name}.dat-s.gz" for name in ("hinf5", "hinf8", "hinf11", "hinf14")))),
        ("restart", spared_a_second_solve("sdplib/ss30.dat-s.gz")),
        ("polish", spared_a_second_solve("netlib/d6cube.mps.gz", "maros/hs268.qps.gz", "maros/qrecipe.qps.gz")),
        ("refinement", planted(926, 1053, 1990, 2313, 3000)),
        ("projection", planted(1684, 9566, 10422, 16441, 20052, 27527, 29292)),
        ("settled cones", planted(230, 507, 636, 926)),
        ("recentring", [partial(finds_the_peak_gain, w, d) for w in (1e3, 1e4, 3e4) for d in (1e-2, 1e-3)]),
        ("orthonormal columns", planted(12897, 13666, 17685, 20474, 20908)),
        ("simplex", wild(515, 566, 746, 1263, 1366)),
        ("feasibility", planted(677, 2076, 2596, 3098)),
        ("shifted feasibility", planted(7272, 8025, 9116, 104557, 117228)),
        ("recession", planted(453, 524, 604, 938)),
        ("projection", planted(6992, 8517, 23876, 28495, 41680, 101617, 104935, 116919)),
        ("other reductions", planted(8083, 8810, 11146, 25008)),
        ("cautious steps", planted(5195, 6637, 12494, 13666, 29112)),
        ("refinement", planted(1920, 8083, 10054, 11146)),
    ],
    "first_order": [
        ("projection", planted(33, 133, 577, 688, 748, 848, 1038)),
        ("refinement", planted(1, 14, 20, 29)),
        ("feasibility", planted(16, 33, 314, 339)),
        ("recession", planted(244, 453, 524, 604, 938)),
        ("projection", planted(577, 688, 748, 848, 1038, 1335)),
    ],
    "simplex": [
        ("crossover", spared_a_second_solve("netlib/afiro.mps.gz", "netlib/blend.mps.gz")),
        ("refinement", planted(25494) + wild(822)),
        ("no presolve", wild(1844, 2572)),
        ("feasibility", wild(110)),
        ("recession", wild(308, 1096, 2160, 2221)),
    ],
    "external": [
        ("projection", planted(15, 21, 32, 43)),
        ("refinement", planted(1, 4, 5, 18)),
        ("feasibility", planted(14, 645, 700, 860)),
        ("recession", planted(58, 407, 524, 775)),
    ],
}
ROWS = [(method, place, *row) for method, rows in RESCUES.items() for place, row in enumerate(rows, start=1)]


@pytest.mark.parametrize("method", [method for method in STRATEGIES if method != "auto"])
def test_every_row_after_the_first_is_listed(method):
    assert [strategy.name for strategy in STRATEGIES[method][1:]] == [name for name, _ in RESCUES.get(method, [])]


@pytest.mark.parametrize("method, place, name, problems", ROWS, ids=[" ".join(map(str, row[:3])) for row in ROWS])
def test_the_row_rescues_a_problem(method, place, name, problems, monkeypatch):
    if method == "external":
        pytest.importorskip("clarabel")
    solved = [is_solved for is_solved in problems if is_solved(**OPTIONS[method])]
    later = tuple(strategy for strategy in STRATEGIES[method][place:] if strategy.name != name)
    monkeypatch.setitem(STRATEGIES, method, STRATEGIES[method][:place] + later)
    assert not all(is_solved(**OPTIONS[method]) for is_solved in solved)


@pytest.mark.parametrize("method", ["interior_point", "simplex"])
def test_unrelated_magnitudes_agree_with_rational_arithmetic(method):
    assert sum(is_solved(method=method) for is_solved in wild(*range(200))) >= 196
