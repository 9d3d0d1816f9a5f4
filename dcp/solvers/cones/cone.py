"""What the interior-point method asks of a cone."""

import cython
from cython.cimports.dcp.solvers.memory import Arena, double_array, doubles_of, int_array
from cython.cimports.dcp.solvers.vectors import add_multiple


class Cone:
    """All the blocks of one kind of cone. Vectors point at the cone's own `size` rows.

    At an interior pair (s, z) the cone has a positive definite scaling H with Hz = s, and complementarity
    is linearised in one of two ways:

        explicit    ds + H dz = −corrector       the KKT matrix has the cone's rows, with −H on their diagonal
        condensed   dz + H⁻¹ds = −corrector      it has no such rows, and AᵀH⁻¹A is added to its (1,1) block

    size       the number of rows
    degree     the barrier parameter
    entries    the number of entries that `pattern` and `fill` write
    extra      explicit only: pairs of further KKT rows, after the cone's own, that carry low-rank terms of H.
               The first of a pair has a negative pivot and the second a positive one
    omitted    condensed only: sᵀ times the part that the last `corrector` left out, as `sample` allows it to
    """

    def __init__(self) -> None:
        self.size = self.degree = self.entries = self.extra = 0
        self.condensed, self.omitted = False, 0.0

    def attach(self, rows: object) -> None:
        """Condensed only: take the cone's rows of A, a `Csc`, before each solve. Their pattern never changes."""

    def unit(self, e: cython.p_double) -> cython.void:
        """Write the point e that is central with itself: e = −∇f(e), so that eᵀe is the degree."""

    def violation(self, v: cython.p_const_double, dual: cython.bint) -> cython.double:
        """The least t ≥ 0 that puts v + t·e in the cone, or in its dual."""
        return 0

    def scale(self, s: cython.p_const_double, z: cython.p_const_double) -> cython.bint:
        """Move to the pair (s, z), which stays in place until the next call. False if it is not interior."""
        return False

    def apply(self, v: cython.p_const_double, out: cython.p_double) -> cython.void:
        """out = Hv, or H⁻¹v if condensed. The two do not overlap."""

    def corrector(
        self, ds: cython.p_const_double, dz: cython.p_const_double, target: cython.double, out: cython.p_double
    ) -> cython.void:
        """The corrector that aims at the central point with μ = target, corrected for the predictor (ds, dz).

        With no predictor it is s + target·∇f*(z), or z + target·∇f(s) if condensed.
        """

    def sample(self, v: cython.p_const_double, out: cython.p_double) -> cython.void:
        """Condensed only: H⁻¹v, which need be right only in the rows where A or v has an entry.

        Until the next `scale`, the same goes for the corrector. Outside those rows, ds must then be a multiple of s,
        and any other v must be zero.
        """
        self.apply(v, out)

    def respond(self, v: cython.p_const_double, corrector: cython.p_const_double, out: cython.p_double) -> cython.void:
        """Condensed only: the dz for ds = −v, which is H⁻¹v less the whole of the corrector, if there is one."""
        self.apply(v, out)
        if corrector:
            add_multiple(out, -1, corrector, self.size)

    def max_step(self, d: cython.p_const_double, dual: cython.bint, cap: cython.double) -> cython.double:
        """The largest α ≤ cap that keeps s + αd in the cone, or z + αd in its dual."""
        return 0

    def recentre(
        self,
        ds: cython.p_const_double,
        dz: cython.p_const_double,
        low: cython.double,
        high: cython.double,
        out: cython.p_double,
    ) -> cython.void:
        """Optional: add to the corrector what brings the products of s + ds and z + dz into [low, high]."""

    def is_central(self, s: cython.p_const_double, z: cython.p_const_double, least: cython.double) -> cython.bint:
        """Optional: whether a trial pair is central enough to step to, with no block's μ below `least`."""
        return True

    def pattern(self, rows: cython.p_int, columns: cython.p_int) -> cython.void:
        """Write where the cone's KKT entries go, row ≤ column. Entries in one place are summed.

        An explicit cone counts from its own first row, and a condensed cone names columns of A.
        """

    def fill(self, values: cython.p_double) -> cython.void:
        """Write the entries of −H, or of AᵀH⁻¹A if condensed, in the order of `pattern`."""

    def evaluate_at(
        self, s: object, z: object, ds: object, dz: object, target: cython.double, v: object = None
    ) -> dict | None:
        """The results of the methods above as arrays, so that Python can test them. None if (s, z) is not interior.

        With a `v`, they are those that follow `sample`.
        """
        arena: Arena = Arena()
        out: cython.p_double = arena.doubles(max(self.size, self.entries))
        rows: cython.p_int = arena.ints(2 * self.entries)
        if not self.scale(doubles_of(s), doubles_of(z)):
            return None
        results: dict = {"violations": (self.violation(doubles_of(ds), False), self.violation(doubles_of(dz), True))}
        self.apply(doubles_of(ds if self.condensed else dz), out)
        results["applied"] = double_array(out, self.size)
        if v is not None:
            self.sample(doubles_of(v), out)
            results["sampled"] = double_array(out, self.size)
        results["steps"] = self.max_step(doubles_of(ds), False, 1e3), self.max_step(doubles_of(dz), True, 1e3)
        self.unit(out)
        results["unit"] = double_array(out, self.size)
        self.corrector(doubles_of(ds), doubles_of(dz), target, out)
        results["corrector"], results["omitted"] = double_array(out, self.size), self.omitted
        if v is not None:
            self.respond(doubles_of(v), doubles_of(results["corrector"]), out)
            results["response"] = double_array(out, self.size)
        self.pattern(rows, rows + self.entries)
        self.fill(out)
        results["pattern"], results["entries"] = int_array(rows, 2 * self.entries), double_array(out, self.entries)
        return results
