"""Which class serves which of a program's curved cones."""

from __future__ import annotations

from dcp.solvers.cones.cone import Cone
from dcp.solvers.cones.nonsymmetric import Exponential, Power
from dcp.solvers.cones.second_order import SecondOrder
from dcp.solvers.memory import Arena
from dcp.solvers.program import Cones


def curved_cones(cones: Cones, arena: Arena) -> list[Cone]:
    """The cones after the linear ones, in the order of their rows."""
    parts: list[Cone] = []
    if cones.soc:
        parts.append(SecondOrder(cones.soc, arena))
    if cones.psd:
        from dcp.solvers.semidefinite.cone import Semidefinite  # on use, since it loads scipy.linalg

        parts.append(Semidefinite(cones.psd))
    if cones.exp:
        parts.append(Exponential(cones.exp, arena))
    if cones.power:
        parts.append(Power(cones.power, arena))
    return parts
