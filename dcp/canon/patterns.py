"""Where linear maps and products send a few entries of a large array, at a cost that follows their number.

Elsewhere a map lists a source for every entry of its result. Entries are flat positions, in row-major order.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from dcp.atoms.rearranging import UpperTri
from dcp.atoms.wraps import Wrap
from dcp.expressions.arithmetic import MatMul
from dcp.expressions.arrays import Array, Shape, reduced_shape
from dcp.expressions.linear import Index, Joined, LinearMap, Reshape, Sum, Transpose


def positions_in(entries: Array, wanted: Array) -> Array:
    """The position of each wanted entry among some that are in order, or their number if it is not there."""
    found = entries.searchsorted(wanted)
    return np.where(entries.take(found, mode="clip") == wanted, found, len(entries)) if len(entries) else found


def with_first_missing(entries: Array) -> Array:
    """Some entries that are in order, and after them the first that is not among them."""
    return np.append(entries, np.count_nonzero(entries == np.arange(len(entries))))


def source_of(entries: Array, shape: Shape, target: Shape) -> Array:
    """For some entries of an array that is broadcast to `target`, the entries that they come from."""
    padded = (1,) * (len(target) - len(shape)) + shape
    return np.ravel_multi_index(np.unravel_index(entries, target), padded, mode="clip")


def meetings(node: MatMul, side: int, entries: Array, others: Array) -> tuple[Array, Array, Array]:
    """The pairs of entries of two matrices that meet in their product. `entries` are of the factor on `side`.

    Returns each pair's result, its position in `entries`, and its position in `others`.
    """
    _, _, k, n = node.sizes()
    own, met = _matches(*((entries // n, others % k) if side else (entries % k, others // n)), k)
    left, right = (others[met], entries[own]) if side else (entries[own], others[met])
    return left // k * n + right % n, own, met


def destinations(node: LinearMap, entries: Array) -> tuple[Array, Array] | None:
    """Positions in `entries`, which are of the arguments joined, and where each goes. None for other maps."""
    if isinstance(node, Index):
        return _in_index(node, entries)
    if isinstance(node, UpperTri) and node.ndim == 2:
        side = node.args[0].shape[0]
        i, j = np.divmod(entries, side)
        return np.flatnonzero(i < j), (entries - (i + 1) * (i + 2) // 2)[i < j]
    places = _one_place_each(node, entries)
    return None if places is None else (np.arange(len(entries)), places)


def _matches(keys: Array, others: Array, limit: int) -> tuple[Array, Array]:
    """The pairs of positions at which two arrays hold the same number. All are below the limit."""
    order = others.argsort(kind="stable")
    starts = np.append(0, np.bincount(others, minlength=limit).cumsum())
    counts = np.diff(starts)[keys]
    own = np.arange(len(keys)).repeat(counts)
    return own, order[np.arange(len(own)) + (starts[keys] - counts.cumsum() + counts).repeat(counts)]


def _one_place_each(node: LinearMap, entries: Array) -> Array | None:
    shape = node.args[0].shape
    if isinstance(node, Joined):
        return _in_join(node, entries)
    if isinstance(node, Sum):
        return source_of(entries, reduced_shape(shape, node.axis, True), shape)
    if isinstance(node, Transpose):
        coordinates = np.unravel_index(entries, shape)
        return np.ravel_multi_index([coordinates[k] for k in node.axes or range(len(shape))[::-1]], node.shape)
    if isinstance(node, Reshape):
        places = np.ravel_multi_index(np.unravel_index(entries, shape), shape, order=node.order)
        return np.ravel_multi_index(np.unravel_index(places, node.shape, order=node.order), node.shape)
    return entries if isinstance(node, Wrap) else None


def _in_join(node: Joined, entries: Array) -> Array | None:
    if node.axis == 0 or node.ndim == 1:
        return entries
    if not node._joins_matrices():
        return None
    widths = np.array([arg.shape[1] for arg in node.args])
    firsts = widths.cumsum() - widths
    part = (firsts * node.shape[0]).searchsorted(entries, "right") - 1
    row, column = np.divmod(entries - firsts[part] * node.shape[0], widths[part])
    return row * node.shape[1] + firsts[part] + column


def _in_index(node: Index, entries: Array) -> tuple[Array, Array] | None:
    """For slices, and at most one list of indices. A result that is shorter than `entries` is cheaper to list."""
    shape, parts = node.args[0].shape, node.key if type(node.key) is tuple else (node.key,)
    lists: list[Any] = [part for part in parts if type(part) is not slice]
    if node.size < len(entries) or len(lists) > 1 or any(np.ndim(part) != 1 for part in lists):
        return None
    positions, places = np.arange(len(entries)), np.zeros_like(entries)
    for axis, coordinates in enumerate(np.unravel_index(entries, shape)):
        part = parts[axis] if axis < len(parts) else slice(None)
        if type(part) is slice:
            kept: Any = range(shape[axis])[part]
            steps, remainder = np.divmod(coordinates[positions] - kept.start, kept.step)
            own = np.flatnonzero((remainder == 0) & (steps >= 0) & (steps < len(kept)))
            steps = steps[own]
        else:
            kept = np.arange(shape[axis])[part]
            own, steps = _matches(coordinates[positions], kept, shape[axis])
        positions, places = positions[own], places[own] * len(kept) + steps
    return positions, places
