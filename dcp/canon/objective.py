"""The objective as ½xᵀPx + qᵀx + r.

A square that the objective reaches through affine operations alone gets stand-in columns instead of a
cone. The coefficients that the objective then has on those columns are the squares' weights in P.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from dcp.atoms.quadratic import SumSquares
from dcp.canon.dense_forms import DenseForm
from dcp.canon.forms import ONE, Form
from dcp.canon.lowering import Lowering
from dcp.canon.tall_squares import shortened
from dcp.expressions.arithmetic import Add, Divide, MatMul, Multiply, Negative
from dcp.expressions.arrays import Array
from dcp.expressions.constant import Constant
from dcp.expressions.expression import Expression
from dcp.expressions.linear import LinearMap
from dcp.expressions.traits import NO_PARAMETERS, NO_VARIABLES, NUMERIC

FIRST_STAND_IN = 1 << 40  # beyond every real column
AFFINE_OPERATIONS = (Add, Negative, LinearMap, Multiply, Divide, MatMul)


class SquareTerm(NamedTuple):
    """An atom that is xᵀ·matrix·x or, with no matrix, the squares of x: one by one, or summed if it is a scalar."""

    atom: Expression
    x: Expression
    matrix: Expression | None


def lower_objective(
    lowering: Lowering, objective: Expression, argument: Callable[[SquareTerm], Form] | None = None
) -> tuple[Form, Form]:
    """The affine part, and the upper triangle of P as terms whose `rows` and `columns` are its indices.

    `argument` gives the plain form that stands for the argument of a square.
    """
    if objective.is_affine():
        return lowering.form(objective), Form.total(0, [])
    squares, others = _explore(lowering, objective)
    lowering.lower(others)
    arguments = [
        argument(square) if argument else plain_form(lowering, _argument(lowering, square)) for square in squares
    ]
    lowering.drain()
    # A square that a constraint uses too has a cone by now, and the objective shares it.
    kept = [
        (square, form) for square, form in zip(squares, arguments, strict=True) if square.atom not in lowering.forms
    ]
    if not kept:
        return lowering.form(objective), Form.total(0, [])

    kept.sort(key=lambda pair: pair[0].matrix is not None)
    first = stop = FIRST_STAND_IN
    for square, _ in kept:
        size = square.atom.size
        lowering.forms[square.atom] = (
            Form.of_columns(np.arange(stop, stop + size)) if square.atom.shape else {stop: 1.0}
        )
        stop += size
    lowering.may_add_rows = False
    whole = lowering.form(objective)
    lowering.may_add_rows = True
    on_squares = whole.columns >= first
    weights = whole.select(on_squares)
    weights = Form(stop - first, weights.columns - first, weights.rows, weights.values, weights.slots).merged()
    return whole.select(~on_squares), _quadratic_part(lowering, kept, weights)


def _explore(lowering: Lowering, objective: Expression) -> tuple[list[SquareTerm], list[Expression]]:
    """The squares that can go to P, and the other nodes at which the affine operations end."""
    squares: dict[Expression, SquareTerm] = {}
    others, seen = [], set()
    stack: list[tuple[Any, bool]] = [(objective, False)]  # with whether a parameter weighs the node
    while stack:
        node, weighted = visit = stack.pop()
        if not node.args or node._traits & NO_VARIABLES or visit in seen or node in lowering.forms:
            continue
        if node.is_affine() and node._traits & NO_PARAMETERS:
            others.append(node)
            continue
        seen.add(visit)
        if isinstance(node, AFFINE_OPERATIONS):
            by_parameter = isinstance(node, Multiply | Divide | MatMul) and any(map(_is_parametric, node.args))
            if weighted and by_parameter:
                others.append(node)  # P must stay linear in θ
            else:
                stack += [(arg, weighted or by_parameter) for arg in node.args[::-1]]
        elif type(node) is SumSquares and not node.shape:  # the commonest, spared the nodes of its graph
            squares[node] = SquareTerm(node, node.args[0], None)
        elif (term := node.quadratic_term()) and not (weighted and _is_parametric(term[1])):
            squares[node] = SquareTerm(node, *term)
        elif node in lowering.replacements:
            stack.append((lowering.replacements[node], weighted))
        elif graph := node.objective_graph(*node.args):
            lowering.builder.pending += graph[1]
            lowering.replacements[node] = graph[0]
            stack.append((graph[0], weighted))
        else:
            others.append(node)
    return list(squares.values()), others


def _is_parametric(node: Expression | None) -> bool:
    return node is not None and node._traits & NUMERIC == NO_VARIABLES


def _argument(lowering: Lowering, square: SquareTerm) -> Form:
    """A plain sum of squares needs only some form with the same norm."""
    if square.matrix is not None or square.atom.shape:
        return lowering.form(square.x)
    form = lowering.form(shortened(square.x))
    return (form := form.merged()).picked(form.entries()) if form.is_sparse() else form


def plain_form(lowering: Lowering, form: Form) -> Form:
    """The form as one multiple of one column for each entry.

    Anything else gets new variables: to expand ‖Ax − b‖² would square A's condition number and bury a small
    residual under bᵀb.
    """
    if type(form) is DenseForm:
        return lowering.builder.named(form)
    if form.slots is None and not form.simple and len(form.rows) == form.size:
        form = form.merged()
        form.simple = bool(np.array_equal(form.rows, np.arange(form.size)))
    plain = form.simple and form.slots is None and form.columns.min(initial=0) != ONE
    return form if plain else lowering.builder.named(form)


def _quadratic_part(lowering: Lowering, squares: list[tuple[SquareTerm, Form]], weights: Form) -> Form:
    """`weights` has an entry for each entry of each atom, those with no matrix first."""
    plain = [(square.atom.size, x) for square, x in squares if square.matrix is None]
    diagonal, counts = Form.joined([x for _, x in plain]), np.array([size for size, _ in plain], int)
    entries_each = np.array([x.size // max(size, 1) for size, x in plain], int).repeat(counts)
    on_diagonal = weights.picked(np.arange(len(entries_each)).repeat(entries_each))
    columns, scales = diagonal.columns[on_diagonal.rows], diagonal.values[on_diagonal.rows]
    pieces = [Form(0, columns, columns, 2 * on_diagonal.values * scales**2, on_diagonal.slots)]
    for place, (square, x) in enumerate(squares[len(plain) :], len(entries_each)):
        terms = _upper_triangle(lowering, square.matrix, x)
        for k in range(*weights.rows.searchsorted([place, place + 1])):
            slot = 0 if weights.slots is None else weights.slots[k]
            slots = np.full(len(terms.rows), slot) if slot else terms.slots
            pieces.append(Form(0, terms.rows, terms.columns, weights.values[k] * terms.values, slots))
    return Form.total(0, [piece for piece in pieces if len(piece.rows)])


def _upper_triangle(lowering: Lowering, matrix: Any, x: Form) -> Form:
    """The terms of P for xᵀ·matrix·x."""
    is_ordered = (x.columns[1:] > x.columns[:-1]).all()
    if is_ordered and type(matrix) is Constant and isinstance(matrix._data, np.ndarray) and matrix.ndim == 2:
        # Dense data needs only one triangle, and comes out already in the order of P's columns.
        data, is_lower = matrix._data.real, np.tri(x.size, dtype=bool)

        def lower(entries: Array) -> Array:
            return np.broadcast_to(entries, is_lower.shape)[is_lower]

        values = (lower(data) + lower(data.T)) * lower(x.values) * lower(x.values[:, None])
        return Form(0, lower(x.columns), lower(x.columns[:, None]), values)
    entries = lowering.form(matrix)
    i, j = np.divmod(entries.rows, x.size)
    a, b = x.columns[i], x.columns[j]
    values = entries.values * x.values[i] * x.values[j] * (1 + (a == b))
    return Form(0, np.minimum(a, b), np.maximum(a, b), values, entries.slots)
