"""Atoms by their definitions, so that they can combine with terms that were written out."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from dcp import atoms
from dcp.atoms import exp, log, multiply, sum_squares
from dcp.convexity.rewrite.algebra import Algebra
from dcp.convexity.rewrite.forms import NormalForm

DEFINITIONS: dict[Any, Callable[..., Any]] = {
    "entr": lambda _, x: -multiply(x, log(x)),
    "rel_entr": lambda _, x, y: multiply(x, log(x) - log(y)),
    "kl_div": lambda _, x, y: multiply(x, log(x) - log(y)) - x + y,
    "xexp": lambda _, x: multiply(x, exp(x)),
    "logistic": lambda _, x: log(1 + exp(x)),
    "log_sum_exp": lambda node, x: log(atoms.sum(exp(x), node.axis, node.keepdims)),
    "quad_over_lin": lambda node, x, y: sum_squares(x, node.axis, node.keepdims) / y,
    "pnorm": lambda node, x: sum_squares(x, node.axis, node.keepdims) ** 0.5 if node.p == 2 else node,
}


def opened(form: NormalForm, algebra: Algebra) -> NormalForm:
    for base in form.bases():
        if base.varies and base.symbol in DEFINITIONS and all(arg.is_real() for arg in base.node.args):
            written = DEFINITIONS[base.symbol](base.node, *base.node.args)
            form = algebra.replaced(form, base, algebra.form(written)) if written.shape == base.shape else form
    return form
