"""Proofs of the sign of a SymPy expression whose symbols are each positive or real."""

from __future__ import annotations

from typing import Any

from dcp.convexity.symbolic import load_sympy

LARGEST_EXPONENT = 100  # polynomials are dense, so a larger one could fill the memory in one step


class TooHard(Exception):
    """The expression is beyond what can be worked on safely."""


def _is_complicated(number: Any) -> bool:
    return number.is_Rational and max(abs(number.p), number.q) > LARGEST_EXPONENT


def _with_low_degree(expression: Any) -> Any:
    """With a new positive symbol for each exponential or root that would make a polynomial of high degree."""
    s = load_sympy()
    fresh: dict[Any, Any] = {}

    def stand_in(key: Any) -> Any:
        return fresh.setdefault(key, s.Dummy(positive=True))

    def exponential(argument: Any) -> Any:
        terms = [term.as_coeff_Mul() for term in s.Add.make_args(s.expand_mul(argument))]
        return s.Mul(*[stand_in((abs(c), u)) ** s.sign(c) if _is_complicated(c) else s.exp(c * u) for c, u in terms])

    def power(base: Any, exponent: Any) -> Any:
        if exponent.is_Rational and abs(exponent) > LARGEST_EXPONENT:
            raise TooHard
        if _is_complicated(exponent):
            return stand_in((base, exponent % 1)) * base ** s.floor(exponent)
        return base**exponent

    return expression.replace(s.exp, exponential).replace(s.Pow, power)


def sign_of(expression: Any, strict: bool = False) -> int | None:
    """1 if it is proved nonnegative, −1 if nonpositive, 0 if it is zero, and otherwise None.

    With `strict`, the sign is strict and holds at every point. Without, it holds wherever the expression is continuous.
    """
    s = load_sympy()
    known = _assumed_sign(expression, strict)
    if known is not None:
        return known
    sign = _product_sign(s.factor(s.together(_with_low_degree(expression))), strict)
    if sign is None and (simpler := _with_plain_arguments(expression)) is not None:
        sign = sign_of(simpler, strict)
    return _sign_by_cases(expression, strict) if sign is None else sign


def _assumed_sign(expression: Any, strict: bool) -> int | None:
    if expression == 0:
        return None if strict else 0
    if expression.is_positive if strict else expression.is_nonnegative:
        return 1
    return -1 if (expression.is_negative if strict else expression.is_nonpositive) else None


def _factor_sign(factor: Any, strict: bool) -> int | None:
    s = load_sympy()
    known = _assumed_sign(factor, strict)
    if known is not None:
        return known
    if isinstance(factor, s.exp):
        return 1
    if isinstance(factor, s.log):
        return sign_of(factor.args[0] - 1, strict)
    if factor.is_Pow:
        if factor.exp.is_even and not strict:
            return 1
        sign = _factor_sign(factor.base, strict)
        return (
            1 if sign == 1 else -1 if sign == -1 and factor.exp.is_odd else 1 if sign and factor.exp.is_even else None
        )
    if not factor.is_Add:
        return None
    for proof in (_sign_of_terms, _sign_by_roots, _sign_by_discriminant, _sign_by_derivative, _sign_by_extremum):
        if sign := proof(s.expand(factor), strict):
            return sign
    return None


def _sign_of_terms(total: Any, strict: bool) -> int | None:
    terms = load_sympy().Add.make_args(total)
    signs = {_product_sign(term, False) for term in terms}
    if len(signs) != 1 or strict and not any(_product_sign(term, True) for term in terms):
        return None
    return signs.pop()


def _product_sign(term: Any, strict: bool) -> int | None:
    result = 1
    for factor in load_sympy().Mul.make_args(term):
        if (sign := _factor_sign(factor, strict)) is None:
            return None
        result *= sign
    return result


def _sign_by_roots(total: Any, strict: bool) -> int | None:
    """A polynomial in one symbol keeps its sign if Sturm's theorem finds no root."""
    s = load_sympy()
    if len(total.free_symbols) != 1 or not total.is_polynomial():
        return None
    (x,) = total.free_symbols
    polynomial = s.Poly(total, x)
    if not (polynomial.domain.is_ZZ or polynomial.domain.is_QQ):
        return None
    roots = polynomial.count_roots(0, None) - (polynomial.eval(0) == 0) if x.is_positive else polynomial.count_roots()
    return None if roots else int(s.sign(polynomial.eval(1)))


def _sign_by_discriminant(total: Any, strict: bool) -> int | None:
    """a·x² + b·x + c has the sign of a if 4ac ≥ b²."""
    s = load_sympy()
    for x in sorted(total.free_symbols, key=s.default_sort_key):
        if total.is_polynomial(x) and s.degree(total, x) == 2:
            a, b, c = s.Poly(total, x).all_coeffs()
            sign = sign_of(a, True)
            if sign and sign_of(s.expand(4 * a * c - b**2), strict) in (0, 1):
                return sign
    return None


def _sign_by_derivative(total: Any, strict: bool) -> int | None:
    """A function of t > 0 has the sign of its derivative, if it has that sign or is 0 at t = 0.

    This is for a polynomial in t and either exp(c·t) or log(a + b·t). It is first divided by a factor of known sign,
    chosen so that the derivative has a lower degree in t or in the logarithm. That makes the recursion end.
    """
    s = load_sympy()
    for t in sorted((x for x in total.free_symbols if x.is_positive), key=s.default_sort_key):
        functions = [f for f in total.atoms(s.exp, s.log) if f.has(t)]
        if not functions or not total.xreplace({f: s.Dummy() for f in functions}).is_polynomial(t):
            continue
        if (divisor := _divisor(total, functions, t)) is None:
            continue
        # At t = 0 the divisor has the same strict sign as for t > 0, so the ratio is continuous from there on.
        outer = sign_of(divisor, True)
        if not outer or sign_of(divisor.subs(t, 0), True) != outer:
            continue
        ratio = s.expand(total / divisor) if isinstance(divisor, s.exp) else total / divisor
        start = sign_of(ratio.subs(t, 0))
        if start is not None and (slope := sign_of(ratio.diff(t), strict)) and start in (0, slope):
            return outer * slope
    return None


def _sign_by_extremum(total: Any, strict: bool) -> int | None:
    """A convex function of t is least where its derivative is 0, and a concave one is greatest there."""
    s = load_sympy()
    bases = [part.args[0] for part in total.atoms(s.log, s.Pow) if not part.is_polynomial()]
    for t in sorted(total.free_symbols, key=s.default_sort_key) if all(u.is_positive for u in bases) else ():
        slope = s.expand(s.cancel(total.diff(t)))
        inner = [part for part in slope.atoms(s.exp, s.log) if part.has(t)]
        is_solvable = len(inner) == 1 and not slope.xreplace({inner[0]: s.Dummy()}).has(t)
        is_solvable |= not inner and s.numer(s.together(slope)).diff(t, 2) == 0
        if is_solvable and (sign := _assumed_sign(s.factor(slope.diff(t)), True)):
            for point in s.solve(slope, t, simplify=False):
                if point.is_positive if t.is_positive else point.is_real:
                    return sign if sign_of(s.expand(total.subs(t, point)), strict) in (0, sign) else None
    return None


def _divisor(total: Any, functions: list[Any], t: Any) -> Any:
    """The lowest exponential, or the coefficient of the highest power of the logarithm. None for other kinds."""
    s = load_sympy()
    if not all(_is_plain(f, t) for f in functions):
        return None
    stand_ins = {f: s.Dummy() for f in functions}
    polynomial = total.xreplace(stand_ins)
    if not polynomial.is_polynomial(*stand_ins.values()):
        return None
    if all(isinstance(f, s.exp) for f in functions):
        powers = s.Poly(polynomial, *stand_ins.values()).monoms()
        return s.exp(t * min(sum(k * f.args[0] / t for k, f in zip(ks, functions, strict=True)) for ks in powers))
    return s.Poly(polynomial, *stand_ins.values()).LC() if len(functions) == 1 else None


def _is_plain(function: Any, t: Any) -> bool:
    """Whether it is exp(c·t) for a simple fraction c, or log(a + b·t) for positive numbers a and b."""
    s = load_sympy()
    rate, start = function.args[0].diff(t), function.args[0].subs(t, 0)
    if not (rate.is_Rational and start.is_Rational):
        return False
    return start == 0 and not _is_complicated(rate) if isinstance(function, s.exp) else bool(start > 0 and rate > 0)


def _with_plain_arguments(expression: Any) -> Any:
    """The expression in a new positive unknown, such as 1/t or 3·exp(−x), that leaves only plain functions of it."""
    s, new = load_sympy(), load_sympy().Dummy(positive=True)
    functions = sorted(expression.atoms(s.exp, s.log), key=s.default_sort_key)
    for x in sorted(expression.free_symbols, key=s.default_sort_key):
        own = [f for f in functions if f.has(x)]
        if all(_is_plain(f, x) for f in own):
            continue
        for term in (term for f in own for term in s.Add.make_args(s.expand_mul(f.args[0])) if term.has(x)):
            scale, inner = term.as_independent(x, as_Add=False)
            scale = -scale if scale.is_negative else scale
            base, exponent = inner.as_base_exp()
            if scale.is_positive and base == x and x.is_positive and exponent.is_Rational:
                value = (new / scale) ** (1 / exponent)
            elif scale.is_positive and base is s.E and (exponent / x).is_Rational and not x.is_positive:
                value = s.log(new / scale) / (exponent / x)
            else:
                continue
            changed = expression.xreplace({x: value}).replace(s.log, lambda u: s.log(s.expand(u)))
            if all(_is_plain(f, new) for f in changed.atoms(s.exp, s.log) if f.has(new)):
                return changed
    return None


def _sign_by_cases(expression: Any, strict: bool) -> int | None:
    """Takes a real symbol as positive, as negative, and if need be as zero."""
    s = load_sympy()
    free = sorted((x for x in expression.free_symbols if not x.is_positive), key=s.default_sort_key)
    if not free:
        return None
    t, signs = s.Dummy(positive=True), set()
    for case in (t, -t, s.S.Zero) if strict else (t, -t):
        signs.add(sign_of(expression.xreplace({free[0]: case}), strict))
        if None in signs or {1, -1} <= signs:
            return None
    return sum(filter(None, signs))
