# cython: infer_types=True
"""Two cones, one after the other, as one."""

import cython
from cython.cimports.dcp.solvers.cones.cone import Cone


class ProductCone(Cone):
    """`pattern` and `fill` need both factors explicit, or both condensed."""

    def __init__(self, first: Cone, second: Cone) -> None:
        self.first, self.second, self.split = first, second, first.size
        self.size = first.size + second.size
        self.degree = first.degree + second.degree
        self.extra = first.extra + second.extra
        self.entries = first.entries + second.entries
        self.condensed = first.condensed and second.condensed

    def unit(self, e: cython.p_double) -> cython.void:
        self.first.unit(e)
        self.second.unit(e + self.split)

    def violation(self, v: cython.p_const_double, dual: cython.bint) -> cython.double:
        return max(self.first.violation(v, dual), self.second.violation(v + self.split, dual))

    def scale(self, s: cython.p_const_double, z: cython.p_const_double) -> cython.bint:
        return self.first.scale(s, z) and self.second.scale(s + self.split, z + self.split)

    def apply(self, v: cython.p_const_double, out: cython.p_double) -> cython.void:
        self.first.apply(v, out)
        self.second.apply(v + self.split, out + self.split)

    def corrector(
        self, ds: cython.p_const_double, dz: cython.p_const_double, target: cython.double, out: cython.p_double
    ) -> cython.void:
        self.first.corrector(ds, dz, target, out)
        self.second.corrector(ds + self.split, dz + self.split, target, out + self.split)
        self.omitted = self.first.omitted + self.second.omitted

    def sample(self, v: cython.p_const_double, out: cython.p_double) -> cython.void:
        self.first.sample(v, out)
        self.second.sample(v + self.split, out + self.split)

    def respond(self, v: cython.p_const_double, corrector: cython.p_const_double, out: cython.p_double) -> cython.void:
        self.first.respond(v, corrector, out)
        self.second.respond(v + self.split, corrector + self.split if corrector else corrector, out + self.split)

    def max_step(self, d: cython.p_const_double, dual: cython.bint, cap: cython.double) -> cython.double:
        return self.second.max_step(d + self.split, dual, self.first.max_step(d, dual, cap))

    def recentre(
        self,
        ds: cython.p_const_double,
        dz: cython.p_const_double,
        low: cython.double,
        high: cython.double,
        out: cython.p_double,
    ) -> cython.void:
        self.first.recentre(ds, dz, low, high, out)
        self.second.recentre(ds + self.split, dz + self.split, low, high, out + self.split)

    def is_central(self, s: cython.p_const_double, z: cython.p_const_double, least: cython.double) -> cython.bint:
        return self.first.is_central(s, z, least) and self.second.is_central(s + self.split, z + self.split, least)

    def pattern(self, rows: cython.p_int, columns: cython.p_int) -> cython.void:
        self.first.pattern(rows, columns)
        self.second.pattern(rows + self.first.entries, columns + self.first.entries)
        if self.condensed:
            return
        # The order is: the first's rows, the second's rows, the first's extra rows, the second's extra rows.
        size = self.second.size
        for k in range(self.first.entries):
            rows[k] += size if rows[k] >= self.split else 0
            columns[k] += size if columns[k] >= self.split else 0
        for k in range(self.first.entries, self.entries):
            rows[k] += self.split + (2 * self.first.extra if rows[k] >= size else 0)
            columns[k] += self.split + (2 * self.first.extra if columns[k] >= size else 0)

    def fill(self, values: cython.p_double) -> cython.void:
        self.first.fill(values)
        self.second.fill(values + self.first.entries)


def product_of(cones: list) -> Cone:
    """The product of one cone or more. Those with no rows drop out."""
    whole: Cone = cones[0]
    cone: Cone
    for cone in cones[1:]:
        if cone.size:
            whole = ProductCone(whole, cone) if whole.size else cone
    return whole
