# cython: infer_types=True
"""Cut-set inequalities: the arcs into a set of vertices must have the capacity for its demand.

Rows whose entries are flows of ±1 are the vertices of networks, one for each commodity. The sets come from minimum
cuts where integers switch arcs on, and from growth along the arcs with most capacity to spare. The sum of a set's rows,
with the rows that limit its arcs, goes to the separator. So a row that is mistaken for a vertex costs only time.

Which way the flows of a network go is a convention, so each function takes a `way`: 0 as found, 1 reversed.
"""

import cython
from cython.cimports.dcp.solvers.integer.cuts.networks import Arc, Vertex
from cython.cimports.dcp.solvers.integer.cuts.separator import CUT_SET, PLAIN, Separator
from cython.cimports.dcp.solvers.memory import Arena
from cython.cimports.dcp.solvers.simplex.sparse import Lines, Ranked, Vector, sort_by_key
from cython.cimports.libc.math import INFINITY, fabs

LEAST_VERTICES = cython.declare(cython.int, 3)  # of a network
MOST_FLOW = cython.declare(cython.double, 0.99)  # across a minimum cut, of the 1 that its inequality asks for
CREEP = cython.declare(cython.double, 1e-3)  # is added to each capacity, so that a cut of few arcs is preferred
NESTED = cython.declare(cython.int, 3)  # cuts around one vertex, each with the arcs of the last ones switched on
EARNED = cython.declare(cython.double, 20.0)  # times the work of a round, for minimum cuts that keep being found
LARGEST_SET = cython.declare(cython.int, 30)  # that is grown


class Networks:
    def __init__(self, separator: Separator) -> None:
        arena: Arena = Arena()
        n, m = separator.n, separator.pool.own
        self.arena, self.separator, self.rows, self.outside = arena, separator, separator.domain.rows, m
        self.cuts = self.commodities = self.count = self.search = self.turn = self.reached = 0
        self.arcs = cython.cast(cython.pointer[Arc], arena.take(n * cython.sizeof(Arc)))
        self.vertices = cython.cast(cython.pointer[Vertex], arena.take((m + 1) * cython.sizeof(Vertex)))
        self.queue, self.order, self.listed = arena.ints(m + 1), arena.ints(m + 1), arena.ints(m + 1)
        self.members, self.limited = Lines(arena, m), Lines(arena, m)  # the rows of a commodity, the arcs of a limit
        self.crossing, self.touched = Vector(arena, m), Vector(arena, m)  # the limits and the commodities of a cut
        self.choose_vertices()

    def choose_vertices(self) -> cython.int:
        """Equations first, and short rows first, as long as no flow is in more than two."""
        domain, rows, count = self.separator.domain, self.rows, 0
        scratch: Arena = Arena()
        ranked = cython.cast(cython.pointer[Ranked], scratch.take((self.outside + 1) * cython.sizeof(Ranked)))
        holders: Lines = Lines(scratch, domain.n)
        for i in range(self.outside):
            start, length = rows.start[i], rows.count[i]
            is_vertex: cython.bint = length > 1
            for k in range(start, start + length):
                j = rows.index[k]
                is_vertex &= fabs(rows.value[k]) == fabs(rows.value[start]) and domain.base_lower[j] == 0
                is_vertex &= not (domain.integer[j] and domain.base_upper[j] == 1)
            if is_vertex:
                ranked[count] = Ranked((domain.n if domain.sides[2 * i] == -domain.sides[2 * i + 1] else 0) - length, i)
                count += 1
        sort_by_key(ranked, count, cython.sizeof(Ranked))
        for entry in range(count):
            i, most = ranked[entry].item, 0
            for k in range(rows.start[i], rows.start[i] + rows.count[i]):
                most = max(most, holders.count[rows.index[k]])
            for k in range(rows.start[i], rows.start[i] + (rows.count[i] if most < 2 else 0)):
                holders.push(rows.index[k], i, rows.value[k])
            self.vertices[i].commodity = -1 if most < 2 else 0
        for j in range(domain.n):
            self.arcs[j].ends[0] = self.arcs[j].ends[1] = self.outside
            self.arcs[j].limit = -1
        for entry in range(count):
            if self.vertices[ranked[entry].item].commodity < 0:
                self.orient(ranked[entry].item, holders)
        for j in range(domain.n):
            if min(self.arcs[j].ends[0], self.arcs[j].ends[1]) < self.outside:
                self.find_limit(j)
        return 0

    def orient(self, start: cython.int, holders: Lines) -> cython.int:
        """Spread from a row to those that share a flow with it. One that cannot cancel all such flows is left out."""
        rows, count, head, size = self.rows, 1, 0, 0
        self.queue[0], self.vertices[start].commodity = start, self.commodities
        while head < count:
            i, factor = self.queue[head], 0.0
            head += 1
            is_consistent: cython.bint = True
            for k in range(rows.start[i], rows.start[i] + rows.count[i]):
                arc = self.arcs + rows.index[k]
                if min(arc.ends[0], arc.ends[1]) < self.outside:
                    needed = (1.0 if arc.ends[0] == self.outside else -1.0) / rows.value[k]
                    is_consistent, factor = is_consistent and factor * needed >= 0, needed
            if not is_consistent:
                continue
            self.vertices[i].factor = factor = factor if factor else 1 / rows.value[rows.start[i]]
            self.order[self.count + size], size = i, size + 1
            for k in range(rows.start[i], rows.start[i] + rows.count[i]):
                j = rows.index[k]
                self.arcs[j].ends[0 if factor * rows.value[k] > 0 else 1] = i
                for held in range(holders.start[j], holders.start[j] + holders.count[j]):
                    if self.vertices[holders.index[held]].commodity < 0:
                        self.vertices[holders.index[held]].commodity = self.commodities
                        self.queue[count], count = holders.index[held], count + 1
        for k in range(size):
            self.members.push(self.commodities, self.order[self.count + k], 1.0)
        self.count += size if size >= LEAST_VERTICES else 0  # `order` lists the vertices to start from
        self.commodities += 1
        return 0

    def find_limit(self, j: cython.int) -> cython.int:
        """The shortest inequality in which the flow takes up room, along with other flows, and an integer makes it."""
        domain, columns, rows, arc = self.separator.domain, self.separator.columns, self.rows, self.arcs + j
        for k in range(columns.start[j], columns.start[j] + columns.count[j]):
            i = columns.index[k]
            if (
                i == self.outside
                or self.vertices[i].factor
                or domain.sides[2 * i + (1 if columns.value[k] > 0 else 0)] == INFINITY
            ):
                continue
            if not self.listed[i]:  # 1 if no integer gives it room, and 2 if one does
                self.listed[i] = 1
                for place in range(rows.start[i], rows.start[i] + rows.count[i]):
                    if domain.integer[rows.index[place]] and rows.value[place] * columns.value[k] < 0:
                        self.listed[i] = 2
            if self.listed[i] == 2 and (arc.limit < 0 or rows.count[i] < rows.count[arc.limit]):
                arc.limit, arc.entry = i, columns.value[k]
        return self.limited.push(arc.limit, j, 1.0) if arc.limit >= 0 else 0

    def demand(self, i: cython.int, way: cython.int) -> cython.double:
        """The least by which the inflow of a vertex exceeds its outflow."""
        if i == self.outside:
            return -INFINITY
        factor = -self.vertices[i].factor if way else self.vertices[i].factor
        return -fabs(factor) * self.separator.domain.sides[2 * i + (0 if factor > 0 else 1)]

    def entered(self, j: cython.int, i: cython.int, way: cython.int) -> cython.int:
        """The vertex from which an arc enters vertex i, or −1 if it leaves that."""
        return self.arcs[j].ends[1 - way] if self.arcs[j].ends[way] == i else -1

    def separate(self, work: cython.double) -> None:
        """Half of the work goes to each kind of set. The next call goes on with the sinks where this one stops."""
        separator, until, most = self.separator, self.separator.work + work / 2, self.separator.work + EARNED * work
        for _ in range(2 * self.count):
            if separator.work > min(until, most):
                break
            self.turn, before, cuts = (self.turn + 1) % (2 * self.count), separator.work, self.cuts
            if self.demand(self.order[self.turn // 2], self.turn % 2) > 0:
                self.cut_off(self.order[self.turn // 2], self.turn % 2, most)
            until += 3 * (separator.work - before) if self.cuts > cuts else 0.0
        until = separator.work + work / 2
        for _ in range(self.count):
            if separator.work > until:
                break
            start = cython.cast(cython.int, 2 * self.count * separator.random())
            self.grow(self.order[start // 2], start % 2)

    def cut_off(self, sink: cython.int, way: cython.int, until: cython.double) -> cython.int:
        """With its switch as the capacity of each arc, a unit of flow must be able to get from a supply to the sink."""
        separator, rows, members, commodity = self.separator, self.rows, self.members, self.vertices[sink].commodity
        for member in range(members.start[commodity], members.start[commodity] + members.count[commodity]):
            i = members.index[member]
            separator.work += rows.count[i]
            for k in range(rows.start[i], rows.start[i] + rows.count[i]):
                j = rows.index[k]
                switch, room = separator.partner[2 * j + 1], 0.0
                if switch >= 0 and separator.slope[2 * j + 1] > 0 and separator.intercept[2 * j + 1] < 1e-6:
                    room = separator.x[switch]
                else:
                    room = separator.x[j] / self.demand(sink, way)
                self.arcs[j].room[way], self.arcs[j].room[1 - way] = room + CREEP, 0.0
        total = 0.0
        for _ in range(NESTED):
            while total < MOST_FLOW:
                if separator.work > until:
                    return 0
                source, step = self.find_path(sink, way), 1.0 - total
                if source < 0:
                    break
                for is_sending in range(2):
                    i = source
                    while i != sink:
                        arc = self.arcs + self.vertices[i].through
                        end = 1 if arc.ends[0] == i else 0
                        step, i = min(step, arc.room[end]), arc.ends[end]
                        arc.room[end] -= step * is_sending
                        arc.room[1 - end] += step * is_sending
                total += step
            if total >= MOST_FLOW:
                break
            separator.row.clear()
            for entry in range(self.reached):
                i = self.queue[entry]
                separator.add_row(i, self.vertices[i].factor if way else -self.vertices[i].factor)
                for k in range(rows.start[i], rows.start[i] + rows.count[i]):
                    other = self.entered(rows.index[k], i, way)
                    if other >= 0 and self.vertices[other].seen != self.search:
                        self.arcs[rows.index[k]].room[way] = 1.0
            self.cuts += separator.separate(1.0, CUT_SET)
        return 0

    def find_path(self, sink: cython.int, way: cython.int) -> cython.int:
        """The nearest supply with room to send to the sink. If it is −1, `queue` has the vertices with such room."""
        rows, head = self.rows, 0
        self.search += 1
        self.queue[0], self.reached, self.vertices[sink].seen = sink, 1, self.search
        while head < self.reached:
            i, head = self.queue[head], head + 1
            self.separator.work += rows.count[i]
            for k in range(rows.start[i], rows.start[i] + rows.count[i]):
                arc = self.arcs + rows.index[k]
                end = 0 if arc.ends[0] == i else 1
                other = arc.ends[1 - end]
                if arc.room[end] > 1e-9 and self.vertices[other].seen != self.search:
                    self.vertices[other].seen, self.vertices[other].through = self.search, rows.index[k]
                    if self.demand(other, way) < 0:
                        return other
                    self.queue[self.reached] = other
                    self.reached += 1
        return -1

    def grow(self, start: cython.int, way: cython.int) -> cython.int:
        """Cut around a vertex, and again each time that it takes in the neighbour whose arc has most to spare."""
        separator, rows, chosen = self.separator, self.rows, start
        for size in range(min(LARGEST_SET, self.members.count[self.vertices[start].commodity] - 1)):
            self.listed[size] = chosen
            self.cut_around(size + 1, way)
            self.search += 1
            for entry in range(size + 1):
                self.vertices[self.listed[entry]].seen = self.search
            chosen, best = -1, -1.0
            for entry in range(size + 1):
                i = self.listed[entry]
                for k in range(rows.start[i], rows.start[i] + rows.count[i]):
                    j, arc = rows.index[k], self.arcs + rows.index[k]
                    other = arc.ends[0] + arc.ends[1] - i
                    if other == self.outside or self.vertices[other].seen == self.search:
                        continue
                    spare = separator.slack(arc.limit) / fabs(arc.entry) if arc.limit >= 0 else separator.x[j]
                    merit = (spare + 1e-3 * separator.x[j] + 1e-6) * separator.random()
                    if merit > best:
                        chosen, best = other, merit
            if chosen < 0:
                break
        return 0

    def cut_around(self, size: cython.int, way: cython.int) -> cython.int:
        """Cut by the limits of the arcs into the first vertices in `listed`, and by all that must flow through them."""
        separator, rows, limited = self.separator, self.rows, self.limited
        self.search += 1
        self.crossing.clear()
        self.touched.clear()
        separator.row.clear()
        for entry in range(size):
            self.vertices[self.listed[entry]].seen = self.search
        is_shared: cython.bint = False
        for entry in range(size):
            i = self.listed[entry]
            for k in range(rows.start[i], rows.start[i] + rows.count[i]):
                arc, other = self.arcs + rows.index[k], self.entered(rows.index[k], i, way)
                if other >= 0 and self.vertices[other].seen != self.search and arc.limit >= 0:
                    is_shared |= limited.count[arc.limit] > 1
                    if not self.crossing.value[arc.limit]:
                        self.crossing.add(arc.limit, 1 / arc.entry)
        if not is_shared:  # the separator knows the bounds of single arcs
            for entry in range(size):
                i = self.listed[entry]
                separator.add_row(i, self.vertices[i].factor if way else -self.vertices[i].factor)
            self.cuts += separator.separate(1.0, PLAIN)
            return 0
        for entry in range(self.crossing.count):
            i = self.crossing.index[entry]
            separator.add_row(i, self.crossing.value[i])
            for k in range(limited.start[i], limited.start[i] + limited.count[i]):
                arc = self.arcs + limited.index[k]
                self.touched.add(self.vertices[min(arc.ends[0], arc.ends[1])].commodity, 1.0)
        for entry in range(self.touched.count):
            self.add_commodity(self.touched.index[entry])
        self.cuts += separator.separate(1.0, CUT_SET)
        return 0

    def add_commodity(self, commodity: cython.int) -> cython.void:
        """Add the rows of the vertices that only the crossing limits can supply, the way in which they need more."""
        members, reversed_demand = self.members, self.stranded(commodity, 1)
        way = 0 if self.stranded(commodity, 0) >= reversed_demand else 1
        if way:
            self.stranded(commodity, 1)
        for member in range(members.start[commodity], members.start[commodity] + members.count[commodity]):
            i = members.index[member]
            if self.vertices[i].seen != self.search:
                self.separator.add_row(i, self.vertices[i].factor if way else -self.vertices[i].factor)

    def stranded(self, commodity: cython.int, way: cython.int) -> cython.double:
        """Mark as seen the vertices that a supply reaches without a crossing limit. Returns the demand of the rest."""
        rows, members, head, count, total = self.rows, self.members, 0, 0, 0.0
        self.search += 1
        for member in range(members.start[commodity], members.start[commodity] + members.count[commodity]):
            i = members.index[member]
            is_supplied: cython.bint = self.demand(i, way) < 0
            self.separator.work += rows.count[i]
            for k in range(rows.start[i], rows.start[i] + rows.count[i]):
                limit = self.arcs[rows.index[k]].limit
                if self.entered(rows.index[k], i, way) == self.outside:
                    is_supplied |= limit < 0 or not self.crossing.value[limit]
            if is_supplied:
                self.vertices[i].seen, self.queue[count], count = self.search, i, count + 1
            else:
                total += self.demand(i, way)
        while head < count:
            i, head = self.queue[head], head + 1
            for k in range(rows.start[i], rows.start[i] + rows.count[i]):
                limit, other = self.arcs[rows.index[k]].limit, self.entered(rows.index[k], i, 1 - way)
                is_open: cython.bint = (
                    other >= 0 and other != self.outside and (limit < 0 or not self.crossing.value[limit])
                )
                if is_open and self.vertices[other].seen != self.search:
                    self.vertices[other].seen, self.queue[count], count = self.search, other, count + 1
                    total -= self.demand(other, way)
        return total
