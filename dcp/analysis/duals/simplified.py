"""The dual through conjugates.

In the Lagrangian each nonlinear atom has a weight w, and w·f(a) = sup ⟨u, a⟩ − (w·f)*(u). That gives the atom a
multiplier u, which is in turn the weight of its argument. The infimum over a variable is then finite only if its
weights add up to zero. Where that equation holds some u alone, it is solved for u and u goes.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from dcp import atoms
from dcp.analysis.duals.multipliers import RELATIONS, Multipliers, balanced
from dcp.analysis.duals.plain import PlainDual
from dcp.analysis.duals.tracing import Traced
from dcp.analysis.duals.transposition import Transposition, factored, on_pattern, symmetric_part
from dcp.analysis.terms import Term
from dcp.analysis.weights import Identity, Seed, combined, merged
from dcp.atoms.bases import Unary, is_numeric
from dcp.atoms.matrix import LogDet, MatrixFrac, Singular, Spectral
from dcp.atoms.norms import Norm
from dcp.atoms.powers import Power
from dcp.atoms.quadratic import LARGEST_PENCIL, QuadForm, SumSquares, conjugate_of_squares
from dcp.atoms.weighted import times, unsigned
from dcp.canon.model import Formulation
from dcp.expressions import attributes
from dcp.expressions.arithmetic import Add, MatMul, Multiply, Negative
from dcp.expressions.arrays import dense
from dcp.expressions.atom import Graph
from dcp.expressions.constraints import Constraint
from dcp.expressions.evaluation import evaluate
from dcp.expressions.expression import Expression
from dcp.expressions.leaves import Parameter, Variable
from dcp.expressions.linear import broadcast
from dcp.expressions.objectives import Maximize
from dcp.expressions.printing import MOST_ENTRIES
from dcp.expressions.substitution import substitute
from dcp.expressions.traits import AFFINE, CONCAVE, DECREASING, INCREASING
from dcp.expressions.tree import postorder


class Conjugated(NamedTuple):
    """Atoms that share their multipliers: one atom, or the quadratic forms of one variable."""

    weights: dict[Any, Term]
    slopes: list[tuple[float, Variable]]  # each with the sign that it has in the Lagrangian


class Simplified:
    """The infimum of sense·cost under the constraints is the supremum of `value` under `constraints`.

    `extra` adds terms to the Lagrangian, and `labels` names the user's variables after a rewriting. Without
    `eliminate`, each atom keeps its multiplier and each variable its equation.
    """

    def __init__(
        self,
        cost: Expression,
        sense: float,
        names: dict[Constraint, str],
        extra: Sequence[Seed] = (),
        labels: Mapping[Any, str] | None = None,
        eliminate: bool = True,
    ) -> None:
        self._multipliers = Multipliers(cost, sense, names)
        self._multipliers.seeds += extra
        self._conjugated: list[Conjugated] = []
        self._quadratics: dict[Variable, Conjugated] = {}
        self._solved: dict[Expression, Expression] = {}

        nodes = postorder([root for root, _ in self._multipliers.seeds])
        variables = [node for node in nodes if node._role == "variable"]
        self._labels = {x: x.name() if labels is None else labels.get(x, "atoms") for x in variables}
        relations = self._relations(nodes)
        self._pass = Transposition(self._conjugate)
        self._pass.run(self._multipliers.seeds)
        self._conjugated.reverse()
        equations = self._eliminate(relations, eliminate)

        self.gains = self._resolved(self._pass.constants)
        self.constraints: list[Constraint] = []
        for group in self._conjugated:
            value, domain = self._conjugate_graph(group)
            self.gains += _terms_of(value, -1.0)
            self.constraints += domain
        for variable, terms in equations.items():
            self.constraints.append(self._equation(variable, self._resolved(terms), relations[variable]))
        self.constraints += [*self._multipliers.constraints, *substitute(self._pass.constraints, self._solved)]
        self.signs = self._multipliers.signs
        self.value = combined((sense * scale, term) for scale, term in self.gains)

    def _relations(self, nodes: list[Any]) -> dict[Variable, str]:
        """How the weight of each variable compares with 0. A sign needs no multiplier, unless an atom's can go."""
        users = defaultdict(list)
        for node in nodes:
            if node.args and node.convexity != AFFINE:
                for k, arg in enumerate(node.args):
                    users[arg].append((node, k))
        relations = {}
        for variable in (node for node in nodes if node._role == "variable"):
            cone = next((name for name in variable._attributes if name in RELATIONS), None)
            relation = "==" if cone is None else RELATIONS[cone]
            if any(_keeps(atom, k, relation) for atom, k in users[variable]):
                relation = "=="
            elif users[variable] or (relation in ("<<", ">>") and _pattern(variable) is not None):
                cone, relation = None, "=="
            self._multipliers.add_attributes(variable, self._labels[variable], cone)
            relations[variable] = relation
        return relations

    def _conjugate(self, atom: Any, weight: Term) -> None:
        if isinstance(atom, Power) and (squares := atom.objective_graph(*atom.args)):
            atom = squares[0]  # norm(x)**2
        x = atom.args[0]
        is_form = type(atom) is QuadForm or (type(atom) is SumSquares and not atom.shape)
        is_shared = is_form and isinstance(x, Variable) and x.ndim == 1 and x.size <= LARGEST_PENCIL
        if is_shared and x in self._quadratics:
            self._quadratics[x].weights[atom] = weight
            return
        group, falling = Conjugated({atom: weight}, []), INCREASING if atom.convexity == CONCAVE else DECREASING
        self._conjugated.append(group)
        if is_shared:
            self._quadratics[x] = group
        for arg, moves in zip(atom.args, atom.directions(), strict=True):
            if not arg.is_constant():
                # Where the Lagrangian falls with the argument, the minus sign makes the multiplier nonnegative.
                is_falling = moves == falling or (isinstance(atom, Spectral) and atom.convexity == CONCAVE)
                sign = -1.0 if is_falling and not is_shared else 1.0
                slope = Variable(arg.shape, symmetric=_has_symmetric_slope(atom, arg, weight))
                group.slopes.append((sign, slope))
                self._pass.add(arg, sign, slope)

    def _eliminate(self, relations: Mapping[Variable, str], allowed: bool) -> dict[Variable, list[Term]]:
        """Solve each equation that allows it for a multiplier of an atom, name the rest, and return what is left."""
        slopes = [slope for group in self._conjugated for _, slope in group.slopes]
        free, equations = set(slopes if allowed else ()), {}
        for variable, terms in self._pass.terms.items():
            terms = symmetric_part(merged(terms), variable)
            alone = [(scale, u) for scale, u in terms if u in free and u.shape == variable.shape]
            within = set(postorder([term for _, term in terms if term.args])) if alone else set()
            is_whole = relations[variable] == "==" and _pattern(variable) is None
            for scale, u in alone if is_whole else ():
                if u not in within and (not _is_symmetric(u) or _is_symmetric(variable)):
                    rest = [(-factor / scale, term) for factor, term in terms if term is not u]
                    self._solved[u] = broadcast(times(*factored(self._resolved(rest))), u.shape)
                    free -= within | {term for _, term in terms}  # so that no definition goes round in a circle
                    break
            else:
                if terms and variable.size:
                    equations[variable] = terms
        for k, slope in enumerate((slope for slope in slopes if slope not in self._solved), 1):
            slope._name = self._multipliers.variable.unique(f"u{k}")
        return equations

    def _resolved(self, terms: Sequence[Term]) -> list[Term]:
        """The terms without the multipliers that have gone."""
        roots = [term for _, term in terms]
        gone = {node: self._solved[node] for node in postorder(roots) if node in self._solved} if self._solved else {}
        roots = substitute(roots, gone) if gone else roots
        return merged((scale, _sign_outside(root)) for (scale, _), root in zip(terms, roots, strict=True))

    def _equation(self, variable: Variable, terms: list[Term], relation: str) -> Constraint:
        terms, shape = on_pattern(terms, variable)
        return balanced(terms, relation, shape).set_label(self._labels[variable])

    def _conjugate_graph(self, group: Conjugated) -> Graph:
        slopes = [times(sign, self._solved.get(slope, slope)) for sign, slope in group.slopes]
        weights = {atom: combined(self._resolved([weight])) for atom, weight in reversed(group.weights.items())}
        if len(weights) > 1:
            return _conjugate_of_forms(weights, slopes[0]), []
        ((atom, weight),) = weights.items()
        weight = times(-1.0, weight) if atom.convexity == CONCAVE else weight
        is_finite = all(
            np.isfinite(dense(evaluate(arg))).all() for arg in atom.args if is_numeric(arg) and arg.ndim < 2
        )
        declared = atom.conjugate_graph(weight, *slopes) if is_finite and atom.convexity != AFFINE else None
        return declared or self._general_conjugate(atom, weight, slopes)

    def _general_conjugate(self, atom: Any, weight: Expression, slopes: list[Expression]) -> Graph:
        """By the dual of the atom's cone form."""
        args = [arg if arg.is_constant() else _stand_in(arg) for arg in atom.args]
        moving = [arg for arg in args if not arg.is_constant()]
        level, own = Variable(atom.shape, atom.symbol), atom.copy(args)
        own = -own if atom.convexity == CONCAVE else own
        factors = [Parameter(x.shape) for x in (level, *moving)]
        products = [atoms.sum(atoms.multiply(p, x)) for p, x in zip(factors, (-level, *moving), strict=True)]
        bound = level == own if atom.convexity == AFFINE else level >= own
        model = Formulation(Maximize(sum(products[1:], products[0])), [bound.set_label(f"{atom.symbol}_weight")])
        given = dict(zip(factors, [broadcast(weight, atom.shape), *slopes], strict=True))
        dual = PlainDual(Traced(model), namer=self._multipliers.variable)
        value, *constraints = substitute([dual.value, *dual.constraints], given)
        return value, [constraint.set_label(None) for constraint in constraints]


def _sign_outside(term: Expression) -> Expression:
    """c @ (−u) as −(c @ u)."""
    if type(term) in (MatMul, Multiply) and type(term.args[1]) is Negative:
        return Negative(term.copy([term.args[0], term.args[1].args[0]]))
    return term


def _keeps(atom: Any, k: int, relation: str) -> bool:
    """Whether the atom's domain holds its argument in this cone already."""
    if relation == ">>":
        return isinstance(atom, Spectral) and atom._needs_positive
    return relation == ">=" and k in atom.nonneg_args


def _is_symmetric(x: Expression) -> bool:
    return x.ndim >= 2 and x.shape[-1] == x.shape[-2] and x.is_symmetric()


def _has_symmetric_slope(atom: Any, arg: Expression, weight: Term) -> bool:
    """`log_det` reads only the symmetric part. If its argument may be a plain variable, the slope is solved for."""
    if isinstance(atom, LogDet) and all(x.shape != arg.shape for x in arg.variables()):
        return True
    return _is_symmetric(arg) and _ignores_mirroring(atom, weight)


def _ignores_mirroring(atom: Any, weight: Term) -> bool:
    """Whether a matrix and its transpose add the same to the Lagrangian. A symmetric multiplier then serves."""
    if isinstance(atom, Spectral | Singular):
        return True
    return not weight[1].shape and (isinstance(atom, Unary) or (isinstance(atom, Norm | SumSquares) and not atom.shape))


def _pattern(variable: Variable) -> Any:
    return attributes.pattern(variable._attributes, variable.shape)


def _stand_in(arg: Expression) -> Variable:
    """A variable with what the atom's facts may rest on: the sign and the symmetry of its argument."""
    return Variable(arg.shape, "argument", nonneg=arg.is_nonneg(), nonpos=arg.is_nonpos(), symmetric=_is_symmetric(arg))


def _conjugate_of_forms(weights: Mapping[Any, Expression], slope: Expression) -> Expression:
    """Of Σ wᵢ·xᵀPᵢx: ¼ uᵀ(Σ wᵢPᵢ)⁻¹u."""
    if all(type(atom) is SumSquares for atom in weights):
        return conjugate_of_squares(combined((1.0, weight) for weight in weights.values()), slope)
    unit = Identity(slope.size)
    pencil = combined((1.0, times(w, atom.args[1] if type(atom) is QuadForm else unit)) for atom, w in weights.items())
    return MatrixFrac(unsigned(slope), pencil) / 4


def _terms_of(value: Expression, scale: float) -> list[Term]:
    """A sum as its terms, so that a sign goes inside."""
    terms: list[Term] = []
    waiting = [(scale, value)]
    while waiting:
        scale, value = waiting.pop()
        if type(value) in (Add, Negative) and len(terms) + len(waiting) < MOST_ENTRIES:
            waiting += [(scale if type(value) is Add else -scale, arg) for arg in reversed(value.args)]
        else:
            terms.append((scale, value))
    return terms
