"""`problem.dual()` keeps the variables and the labelled constraints that it had in version 0.1.0."""

from pathlib import Path

import numpy as np
import pytest
from support import released_duals
from support.released_duals import RESTATED, fingerprint, models, outline

import dcp as cp
from dcp.analysis.duals.conic import Dual
from dcp.analysis.duals.tracing import Traced

pytestmark = pytest.mark.filterwarnings("ignore:.*both sides of 0")

MODELS = models()
LINES = Path(released_duals.__file__).with_suffix(".txt").read_text(encoding="utf-8").splitlines()
RECORD = {name: (shapes, float(number)) for name, shapes, number in (line.split(" | ") for line in LINES)}


@pytest.mark.parametrize("name", RECORD)
def test_names_shapes_and_meaning(name):
    dual, (shapes, number) = MODELS[name]().dual(), RECORD[name]
    assert outline(dual) == shapes and dual.is_dcp()
    is_factored = "quad_form" in name or "matrix_frac(x, W)" in name  # the signs of a factor depend on LAPACK
    if name not in RESTATED and not is_factored:
        assert fingerprint(dual) == pytest.approx(number, 1e-7, 1e-7)


@pytest.mark.parametrize("name", RESTATED)
def test_restated_conditions_hold_at_the_same_points(name):
    problem = MODELS[name]()
    dual, by_matrices = problem.dual(), Dual(Traced(problem._model))
    # The condition `atoms` fixes the multipliers of the named sums, whatever the rest are.
    (atoms,) = [c for c in by_matrices.constraints if c.label == "atoms"]
    rng, parts = np.random.default_rng(0), [by_matrices.value, *(c.expr for c in by_matrices.constraints if c.label)]
    variables = {v.name(): v for part in parts for v in part.variables()}
    distance = sum(cp.sum_squares(v - rng.uniform(1, 2, v.shape)) for v in variables.values())
    cp.Problem(cp.Minimize(distance), [atoms]).solve()
    for v in dual.variables():
        v.value = variables[v.name()].value
    own = [dual.objective.expr, *(c.expr for c in dual.constraints if c.label)]
    for mine, theirs in zip(own, parts, strict=True):
        np.testing.assert_allclose(mine.value, theirs.value, 1e-6, 1e-6)
