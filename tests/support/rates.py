"""A seeded campaign of derivatives against one-sided finite differences, over every atom.

    PYTHONPATH=.:tests python -m support.rates [first seed] [seeds]

A result must be right, or come with a warning and be right for one side, or be refused with the reason.
"""

import re
import sys
import warnings
from collections import Counter

import numpy as np

import dcp as cp
from dcp.analysis.derivatives.polish import polished
from dcp.analysis.derivatives.sides import inwards
from support.atoms import (
    AFFINE,
    ARGUMENTS,
    ELEMENTWISE,
    GEOMETRIC,
    LOGIC,
    MATRIX,
    QUASICONVEX,
    REDUCTIONS,
    attributes,
    sample,
)

STEP, TOLERANCE = 4e-4, 1e-2
# At a weight of zero the derivative is that of log_normcdf itself, but the reference solves with its spline. Their
# slopes differ by up to 4e-3, which the case's argument 3x and its square turn into 3/2 as much.
SPLINE_SLOPE = 6e-3
FORMS = ("weight", "zero weight", "zero weight in a limit", "shift", "limit", "tie", "touch")


def _projection(case, form, rng):
    """The nearest point to random targets, with the atom as a penalty or a constraint."""
    variables, targets = case.variables(cp), case.samples(rng)
    if form == "shift":
        shifts = {k: cp.Parameter(v.shape, **attributes(ARGUMENTS[k][0])) for k, v in variables.items()}
        for k, shift in shifts.items():
            shift.value = sample(rng, *ARGUMENTS[k]) / 10
        f = case.build(cp, {k: v + shifts[k] for k, v in variables.items()})
    else:
        f = case.build(cp, variables)
    sign = 1 if f.is_convex() else -1
    f, at_target = sign * f, sign * np.sum(case.expected(targets))
    fit = sum(cp.sum_squares(v - targets[k]) for k, v in variables.items())
    if form in ("weight", "zero weight", "zero weight in a limit"):
        weight = cp.Parameter(f.shape, nonneg=True, value=rng.uniform(0.1, 0.4, f.shape))
        if form != "weight":
            weight.value = weight.value * (rng.random(f.shape) < 0.5) * (f.size > 1)
        term = cp.sum(cp.multiply(weight, f))
        if form == "zero weight in a limit":
            spent = cp.Variable()
            return cp.Problem(cp.Minimize(fit + cp.square(spent + 9) / 20), [term <= spent])
        return cp.Problem(cp.Minimize(fit + term))
    if form == "shift":
        return cp.Problem(cp.Minimize(fit + cp.sum(f) / 4))
    level = at_target - (0 if form == "touch" else 0.1 * abs(at_target))
    limits = [cp.sum(f) <= cp.Parameter(value=level), *[cp.sum(f) <= level] * (form == "tie")]
    return cp.Problem(cp.Minimize(fit), limits)


def _geometric(case, rng):
    variables, targets = case.variables(cp, pos=True), case.samples(rng)
    f = case.build(cp, variables)
    fit = sum(cp.sum(v / abs(targets[k]) + abs(targets[k]) / v) for k, v in variables.items())
    return cp.Problem(
        cp.Minimize(fit + cp.Parameter(pos=True, value=0.2) * cp.sum(f if f.is_log_log_convex() else 1 / f))
    )


def _of_parameters(case, form, rng):
    """The atom as data. Rounding its arguments puts them on its kinks and jumps. The first is a parameter."""
    given = {}
    for k, value in case.samples(rng).items():
        kind = ARGUMENTS[k][0]
        value = np.round(value) if form == "data on a kink" and kind in ("any", "symmetric") else value
        given[k] = value if given else cp.Parameter(value.shape, value=value, **attributes(kind))
    f = case.build(cp, given)
    x = cp.Variable(f.shape)
    return cp.Problem(cp.Minimize(cp.sum_squares(x - f) + cp.sum_squares(x - 1)))


def _quasiconvex(case, form, rng):
    """The atom as an objective or a constraint, near targets that are parameters."""
    variables = case.variables(cp)
    targets = {k: cp.Parameter(t.shape, value=t, **attributes(ARGUMENTS[k][0])) for k, t in case.samples(rng).items()}
    f, fit = case.build(cp, variables), sum(cp.sum_squares(v - targets[k]) for k, v in variables.items())
    if form == "qcp objective":
        return cp.Problem(cp.Minimize(f), [fit <= 0.1])
    return cp.Problem(cp.Minimize(fit), [f <= 0.7 * case.expected({k: t.value for k, t in targets.items()})])


def _logic(case, rng):
    """The atom switches a limit on and off, at a price."""
    variables, x = case.variables(cp), cp.Variable(4)
    f, room, price = case.build(cp, variables), *(cp.Parameter(4, value=rng.uniform(0.2, 2, 4)) for _ in range(2))
    cost = cp.sum_squares(x - 2) + price @ f + sum(rng.normal(size=4) @ v for v in variables.values())
    return cp.Problem(cp.Minimize(cost), [x <= cp.multiply(room, f) + 0.5])


def _data(name, rng):
    """Atoms whose own data is a parameter, on the edge of its range."""
    x, target, root = cp.Variable(4), 3 * rng.normal(size=4), rng.normal(size=(4, 4 if "regular" in name else 2))
    P, M = cp.Parameter((4, 4), PSD=True, value=root @ root.T), cp.Parameter(nonneg=True, value=0.0)
    weights, z = cp.Parameter(4, nonneg=True, value=[1.0, 0, 0, 2]), cp.Variable(4, complex=True)
    fit = cp.sum_squares(x - target)
    cost, *constraints = {
        "regular quad_form": lambda: (fit, cp.quad_form(x, P) <= 1),
        "singular quad_form": lambda: (fit, cp.quad_form(x, P) <= 1),
        "singular concave quad_form": lambda: (fit, cp.quad_form(x + 1, -P) >= -1),
        "singular complex quad_form": lambda: (cp.sum_squares(z - target * (1 + 1j) - 1), cp.quad_form(z, P) <= 1),
        "weighted singular quad_form": lambda: (fit + (1 + M) * cp.quad_form(x, P),),
        "regular matrix_frac": lambda: (fit + cp.matrix_frac(x, P),),
        "singular matrix_frac": lambda: (fit + cp.matrix_frac(x, P),),
        "huber of width zero": lambda: (fit + cp.sum(cp.huber(x, M)),),
        "dotsort with tied weights": lambda: (fit + cp.dotsort(x, M * np.arange(4) + [1, 0, 0, 2]),),
        "zero weight on a kink": lambda: (cp.sum_squares(x - target * [1, 0, 1, 1]) + M * cp.norm1(x),),
        "zero weight of a complex norm": lambda: (cp.sum_squares(z - target * (1 + 1j) - 1) + M * cp.norm1(z),),
        "zero weight in a scaled norm": lambda: (fit + cp.norm(M * x),),
        "tiny weight": lambda: (fit + (1e-9 + M) * cp.norm1(x),),
        "zero weights in a matrix": lambda: (fit, cp.vstack([weights, weights + 1]) @ cp.abs(x) <= [1, 99]),
    }[name]()
    return cp.Problem(cp.Minimize(cost), constraints)


DATA_FORMS = (
    *("regular quad_form", "singular quad_form", "singular concave quad_form", "singular complex quad_form"),
    *("weighted singular quad_form", "regular matrix_frac", "singular matrix_frac", "huber of width zero"),
    *("dotsort with tied weights", "zero weight on a kink", "zero weight of a complex norm", "tiny weight"),
    *("zero weight in a scaled norm", "zero weights in a matrix"),
)
TRIALS = [
    *((case, form) for case in ELEMENTWISE + REDUCTIONS + MATRIX for form in FORMS),
    *((case, "weight") for case in AFFINE),
    *((case, "gp") for case in GEOMETRIC),
    *((case, form) for case in QUASICONVEX for form in ("qcp objective", "qcp limit")),
    *((case, "logic") for case in LOGIC),
    *((case, form) for case in ELEMENTWISE + REDUCTIONS + MATRIX + QUASICONVEX for form in ("data", "data on a kink")),
    *((None, form) for form in DATA_FORMS),
]


def _problem(case, form, rng):
    if case is None:
        return _data(form, rng)
    if form in ("gp", "logic"):
        return (_geometric if form == "gp" else _logic)(case, rng)
    return {"qcp": _quasiconvex, "data": _of_parameters}.get(form.split()[0], _projection)(case, form, rng)


def _direction(parameter, rng):
    """Into the parameter's range."""
    if parameter.attributes["PSD"]:
        return sample(rng, "definite", parameter.shape) / 3
    change = rng.uniform(0.3, 1, parameter.shape)
    return (change + change.mT) / 2 if parameter.attributes["symmetric"] else change


def _flat(values):
    return np.concatenate([np.ravel(value) for value in values])


def _differences(problem, gp, changes, step):
    """The rates of the value and the solution on one side. None if there is no such side, or it is not smooth."""
    found = []
    for k in range(4):
        try:
            given = {p: p._checked(np.asarray(p.value + k * step * change)) for p, change in changes.items()}
        except ValueError:
            return None
        solved = problem._model.solve(gp=gp, given=given)
        if not solved.status.startswith("optimal"):
            return None
        solved = polished(solved)
        found.append(_flat([solved.value, *(solved.values[v] for v in problem.variables())]))
    near, far = np.array([[-1.5, 2, -0.5, 0], [0, -2.5, 4, -1.5]]) @ found / step
    return near if _agree(near, far, TOLERANCE / 2) else None


def _agree(a, b, tolerance=TOLERANCE, error=0.0):
    return np.max(abs(a - b)) <= tolerance * max(np.max(abs(b)), 0.3) + error


def trial(case, form, seed):
    """For each kind of derivative: "right", "one side" (with a warning), "refused", "wrong" or "no reference"."""
    rng, gp, qcp = np.random.default_rng(seed), form == "gp", form.startswith("qcp")
    with warnings.catch_warnings(action="ignore"):
        problem = _problem(case, form, rng)
        if not (problem.is_dgp() if gp else problem.is_dqcp() if qcp else problem.is_dcp()):
            return {}
        problem.solve(gp=gp, qcp=qcp)
        if problem.status != "optimal":
            return {}
        changes = {p: _direction(p, rng) for p in problem.parameters()}
        if form == "data on a kink":  # at a tie there are many sides, and this is the one that a gradient takes
            changes = {p: inwards(p, p.value, 0, 1.0) for p in changes}
        sides = [None if qcp else _differences(problem, gp, changes, step) for step in (STEP, -STEP)]
    if sides[0] is None and not qcp:
        return dict.fromkeys(("gradient", "derivative", "backward"), "no reference")
    sides = [side for side in sides if side is not None]
    for p, change in changes.items():
        p.delta = change
    for v in problem.variables():
        v.gradient = rng.normal(size=v.shape) / np.sqrt(v.size)
    weights = _flat(v.gradient for v in problem.variables())

    def gradient():
        return sum(np.sum(problem.gradient(p) * d) for p, d in changes.items()), [side[0] for side in sides]

    def derivative():
        problem.derivative()
        return _flat(v.delta for v in problem.variables()), [side[1:] for side in sides]

    def backward():
        problem.backward()
        return sum(np.sum(p.gradient * d) for p, d in changes.items()), [(weights @ side[1:]).real for side in sides]

    outcomes, is_spline = {}, form.startswith("zero weight") and case is not None and case.atom == "log_normcdf"
    for question in gradient, derivative, backward:
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                found, wanted = question()
            except (cp.SolverError, ValueError) as error:
                if not re.search("needs the cone program|has no derivative", str(error)):
                    raise
                outcomes[question.__name__] = "refused"
                continue
        matches = [_agree(found, side, error=SPLINE_SLOPE * is_spline) for side in wanted]
        if any("differentiable" in str(warning.message) for warning in caught):
            outcomes[question.__name__] = "one side" if any(matches) else "wrong, with a warning"
        else:
            outcomes[question.__name__] = "right" if matches and all(matches) else "wrong"
    return outcomes


if __name__ == "__main__":
    first, count, part, parts = [*map(int, sys.argv[1:]), *(0, 1, 0, 1)[len(sys.argv) - 1 :]]
    counts = Counter()
    for seed in range(first, first + count):
        for case, form in TRIALS[part::parts]:
            outcomes = trial(case, form, seed)
            counts.update(outcomes.values() or ["not solved"])
            if faults := {question: outcome for question, outcome in outcomes.items() if "wrong" in outcome}:
                print(seed, case.call if case else "", form, faults, sep=" | ", flush=True)
    print(dict(counts))
