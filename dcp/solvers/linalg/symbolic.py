# cython: infer_types=True
"""Symbolic analysis: from the pattern of a symmetric matrix to the layout of its factor."""

from time import perf_counter

import cython
from cython.cimports.dcp.solvers.linalg.ordering import Graph, Watch, graph_of, order_greedily
from cython.cimports.dcp.solvers.linalg.symbolic import MAX_WIDTH, Group, Sibling, Tree, Update
from cython.cimports.dcp.solvers.memory import Arena, int_array, ints_of
from cython.cimports.libc.stdlib import qsort

from dcp.solvers.csc import Array
from dcp.solvers.linalg.capacity import require_flops, require_memory
from dcp.solvers.linalg.dissection import dissection_order, dissection_seconds

PURPOSE = "the factor of this problem's matrix"
SHORT_COLUMN = cython.declare(cython.int, 20)  # a shorter one gains nothing from sharing its rows
SMALL_BLOCK = cython.declare(cython.int, 320)  # a group with fewer entries is quicker as lone columns
# The flops of a factorisation, for each edge and vertex of the graph, from which another ordering repays its time.
GREEDY_PER_EDGE = cython.declare(cython.double, 500)
DISSECTION_PER_EDGE = cython.declare(cython.double, 1500)
DISSECTION_PER_VERTEX = cython.declare(cython.double, 15000)
DISSECTION_AT_LEAST = cython.declare(cython.double, 1e8)
BEST_SAVING = cython.declare(cython.double, 30)  # no order divides the flops of minimum degree by more
SOLVE_PER_ENTRY = cython.declare(cython.double, 100)  # flops that an iteration's solves cost for each entry
WINDOW = cython.declare(cython.int, 2048)  # lone columns are rearranged this many at a time, to stay in cache


class FactorLayout:
    """The fields are described in symbolic.pxd."""

    def __init__(self, indptr: Array, indices: Array, deadline: float, most_flops: float) -> None:
        self.arena, self.watch, scratch = Arena(), Watch(deadline), Arena()
        tree = best_tree(indptr, indices, scratch, self.watch, most_flops)
        self.size, self.fill, self.flops = tree.size, tree.fill, tree.flops
        self.lone_columns = self.widest = self.tallest = 0
        require_memory(8.0 * tree.fill, PURPOSE)
        require_flops(tree.flops, most_flops)
        self.arrange(tree, scratch)
        self.find_rows(ints_of(indptr), ints_of(indices), Arena())

    def arrange(self, tree: Tree, scratch: Arena) -> cython.int:
        """Fix the final order, in which children still precede parents, and cut it into nodes."""
        size = self.size
        groups = group_columns(tree, scratch, self.watch)
        lone, place = scratch.ints(size), scratch.ints(size)
        self.order, self.first_column = self.arena.ints(size), self.arena.ints(size + 1)
        for column in range(size):
            if not groups[groups[column].leader].is_blocked:
                lone[self.lone_columns] = column
                self.lone_columns += 1
        sort_by_level(tree, lone, self.lone_columns, scratch, self.watch)
        for column in range(self.lone_columns):
            self.order[column], self.first_column[column] = tree.order[lone[column]], column
        end = self.nodes = self.lone_columns
        for column in range(size):
            if groups[column].leader == column and groups[column].is_blocked:
                width: cython.Py_ssize_t = groups[column].width
                panels = (width - 1) // MAX_WIDTH + 1
                for panel in range(panels):
                    self.first_column[self.nodes] = end + panel * width // panels
                    self.nodes += 1
                place[column] = end
                end += width
        self.first_column[self.nodes] = size
        for column in range(size):
            leader = groups[column].leader
            if groups[leader].is_blocked:
                self.order[place[leader]] = tree.order[column]
                place[leader] += 1
        return 0

    def find_rows(self, indptr: cython.p_int, indices: cython.p_int, scratch: Arena) -> cython.int:
        self.entries = indptr[self.size]
        entry_ids, node_of = scratch.ints(self.entries), scratch.ints(self.size)
        lower = permuted_rows(self.size, indptr, indices, self.order, entry_ids, scratch, self.watch)
        for node in range(self.nodes):
            for column in range(self.first_column[node], self.first_column[node + 1]):
                node_of[column] = node
        ends, work = scratch.offsets(self.nodes), scratch.ints(2 * cython.cast(cython.Py_ssize_t, self.nodes))
        self.allocate(ends, self.climb_rows(lower, entry_ids, node_of, ends, work))
        for node in range(self.nodes):
            ends[node] = self.row_start[node]
        self.climb_rows(lower, entry_ids, node_of, ends, work)
        for node in range(self.nodes):
            ends[node] = self.update_start[node]
        self.list_updates(node_of, ends)
        return 0

    def list_updates(self, node_of: cython.p_int, ends: cython.p_Py_ssize_t) -> cython.void:
        """In the order of their sources, so that memory is read in order, and other threads are waited for last."""
        for source in range(self.nodes):
            target = -1
            for entry in range(self.row_start[source], self.row_start[source + 1]):
                if node_of[self.rows[entry]] != target:
                    target = node_of[self.rows[entry]]
                    self.updates[ends[target]] = Update(source, entry - self.row_start[source])
                    ends[target] += 1

    def allocate(self, counts: cython.p_Py_ssize_t, updates: cython.Py_ssize_t) -> cython.int:
        """Make room, given how many rows lie below each node."""
        arena, lone = self.arena, self.lone_columns
        self.row_start, self.update_start = arena.offsets(self.nodes + 1), arena.offsets(self.nodes + 1)
        self.panel_start = arena.offsets(self.nodes - lone + 1)
        for node in range(self.nodes):
            self.row_start[node + 1] = self.row_start[node] + counts[node]
        self.panel_start[0] = self.row_start[lone] + self.size
        for node in range(lone, self.nodes):
            width = self.first_column[node + 1] - self.first_column[node]
            self.panel_start[node - lone + 1] = self.panel_start[node - lone] + width * (width + counts[node])
            self.widest, self.tallest = max(self.widest, width), max(self.tallest, width + counts[node])
        values = self.panel_start[self.nodes - lone] + cython.cast(cython.double, self.widest) * self.tallest
        require_memory(8 * (values + updates + self.entries) + 4 * self.row_start[self.nodes], PURPOSE)
        self.rows, self.destination = arena.ints(self.row_start[self.nodes]), arena.offsets(self.entries)
        self.updates = cython.cast(cython.pointer[Update], arena.take(updates * cython.sizeof(Update)))
        return 0

    def climb_rows(
        self,
        lower: Graph,
        entry_ids: cython.p_int,
        node_of: cython.p_int,
        ends: cython.p_Py_ssize_t,
        work: cython.p_int,
    ) -> cython.Py_ssize_t:
        """Row i of L holds the nodes on the paths up the tree from the entries in row i of the matrix.

        Before `allocate` this only counts: each node's rows into `ends`, and the updates, which it returns.
        """
        parent, last_row = work, work + self.nodes
        recording: cython.bint = self.rows != cython.NULL
        updates: cython.Py_ssize_t = 0
        for node in range(self.nodes):
            parent[node] = last_row[node] = -1
        for row in range(self.size):
            target = node_of[row]
            last_row[target], steps = row, lower.start[row + 1] - lower.start[row]
            for entry in range(lower.start[row], lower.start[row + 1]):
                column = lower.neighbours[entry]
                node = owner = node_of[column]
                while last_row[node] != row:
                    updates += last_row[node] < self.first_column[target]
                    if recording:
                        self.rows[ends[node]] = row
                    ends[node] += 1
                    steps += 1
                    last_row[node] = row
                    if parent[node] < 0:
                        parent[node] = target
                    node = parent[node]
                if recording:
                    self.destination[entry_ids[entry]] = self.address(owner, column, row, ends[owner] - 1)
            if recording:
                self.update_start[target + 1] = updates
            self.watch.spend(steps)
        return updates

    def address(
        self, node: cython.int, column: cython.int, row: cython.int, position: cython.Py_ssize_t
    ) -> cython.Py_ssize_t:
        """Where an entry lies among the values. If its row is below the node, it is at `position` in `rows`."""
        if node < self.lone_columns:
            return self.row_start[self.lone_columns] + row if row == column else position
        first = self.first_column[node]
        width = self.first_column[node + 1] - first
        height = width + self.row_start[node + 1] - self.row_start[node]
        down = row - first if row < first + width else width + position - self.row_start[node]
        return self.panel_start[node - self.lone_columns] + (column - first) * height + down


@cython.cfunc
def best_tree(indptr: object, indices: object, arena: Arena, watch: Watch, most_flops: cython.double) -> Tree:
    """The cheapest of up to three orders. Each is tried only if its likely saving over a solve repays its time."""
    scratch = Arena()
    graph = graph_of(scratch, indptr, indices, watch)
    order, edges = scratch.ints(graph.size), graph.start[graph.size]
    order_greedily(graph, order, False, watch)
    tree = tree_of(graph, order, arena, watch)
    if tree.fill < edges:  # less than half of the factor is fill, so no order can save much
        return tree
    if tree.flops > BEST_SAVING * most_flops:
        return tree
    if tree.flops > GREEDY_PER_EDGE * edges:
        order_greedily(graph, order, True, watch)
        tree = cheaper(tree, tree_of(graph, order, arena, watch))
    is_dear = tree.flops > DISSECTION_AT_LEAST + DISSECTION_PER_EDGE * edges + DISSECTION_PER_VERTEX * graph.size
    if is_dear and perf_counter() + dissection_seconds(graph.size, edges) < watch.deadline:
        dissection = dissection_order(int_array(graph.start, graph.size + 1), int_array(graph.neighbours, edges))
        tree = cheaper(tree, tree_of(graph, ints_of(dissection), arena, watch))
    return tree


@cython.cfunc
@cython.exceptval(check=False)
def cheaper(first: Tree, second: Tree) -> Tree:
    return second if second.flops - first.flops < SOLVE_PER_ENTRY * (first.fill - second.fill) else first


@cython.cfunc
def tree_of(graph: Graph, order: cython.p_int, arena: Arena, watch: Watch) -> Tree:
    size, scratch = graph.size, Arena()
    signature = cython.cast(cython.p_uint, arena.ints(size))
    tree = Tree(size, arena.ints(size), arena.ints(size), arena.ints(size), signature, 0, 0.0)
    column_of, parent, place, first = scratch.ints(size), scratch.ints(size), scratch.ints(size), scratch.ints(size)
    for column in range(size):
        column_of[order[column]] = column
    find_parents(graph, order, column_of, parent, place, watch)
    find_postorder(size, parent, place, first)
    for column in range(size):
        tree.order[place[column]], column_of[order[column]] = order[column], place[column]
        tree.parent[place[column]] = place[parent[column]] if parent[column] >= 0 else -1
    count_columns(graph, cython.address(tree), column_of, scratch, watch)
    return tree


@cython.cfunc
def find_parents(
    graph: Graph,
    order: cython.p_int,
    column_of: cython.p_int,
    parent: cython.p_int,
    ancestor: cython.p_int,
    watch: Watch,
) -> cython.int:
    for column in range(graph.size):
        parent[column] = ancestor[column] = -1
        watch.spend(graph.start[order[column] + 1] - graph.start[order[column]])
        for entry in range(graph.start[order[column]], graph.start[order[column] + 1]):
            node = column_of[graph.neighbours[entry]]
            while 0 <= node < column:
                above = ancestor[node]
                ancestor[node] = column
                if above < 0:
                    parent[node] = column
                node = above
    return 0


@cython.cfunc
def find_postorder(size: cython.int, parent: cython.p_int, place: cython.p_int, span: cython.p_int) -> cython.void:
    """Give each subtree a run of places, with its root last. `span` starts as zeros."""
    for column in range(size):
        span[column] += 1
        if parent[column] >= 0:
            span[parent[column]] += span[column]
    roots_end = size
    for column in range(size - 1, -1, -1):
        # From here on, span[column] is the end of the places still free for its children.
        end = span + parent[column] if parent[column] >= 0 else cython.address(roots_end)
        place[column] = end[0] - 1
        end[0] -= span[column]
        span[column] = place[column]


@cython.cfunc
def count_columns(
    graph: Graph, tree: cython.pointer[Tree], column_of: cython.p_int, scratch: Arena, watch: Watch
) -> cython.int:
    """Count the entries of each column of L in time near-linear in those of the matrix.

    Row i of L is a subtree with its root at i. A token is added at each of the row's entries in the matrix, and
    taken off where the paths from successive entries meet and at i, so that the sum over the descendants of a
    column counts the rows that pass through it. The high half of a token is a hash of its row.
    """
    size = graph.size
    tokens = cython.cast(cython.p_ulonglong, scratch.doubles(size))
    previous, ancestor = scratch.ints(size), scratch.ints(size)
    for column in range(size):
        previous[column], ancestor[column] = -1, column
    for column in range(size):
        watch.spend(graph.start[tree.order[column] + 1] - graph.start[tree.order[column]])
        for entry in range(graph.start[tree.order[column]], graph.start[tree.order[column] + 1]):
            row = column_of[graph.neighbours[entry]]
            if row > column:
                meeting = previous[row] if previous[row] >= 0 else row
                while ancestor[meeting] != meeting:
                    ancestor[meeting] = ancestor[ancestor[meeting]]
                    meeting = ancestor[meeting]
                token = token_of(row)
                tokens[column] += token
                tokens[meeting] -= token
                previous[row] = column
        below: cython.int = cython.cast(cython.uint, tokens[column])
        tree.below[column], tree.signature[column] = below, tokens[column] >> 32
        tree.fill += below
        tree.flops += (below + 1.0) * (below + 1.0)
        if tree.parent[column] >= 0:
            ancestor[column] = tree.parent[column]
            tokens[tree.parent[column]] += tokens[column]
    return 0


@cython.cfunc
@cython.exceptval(check=False)
def token_of(row: cython.ulonglong) -> cython.ulonglong:
    mixed: cython.ulonglong = (row + 1) * 0x2C1B3C6D
    return ((mixed ^ (mixed >> 15)) * 0x297A2D39) << 32 | 1


@cython.cfunc
def group_columns(tree: Tree, scratch: Arena, watch: Watch) -> cython.pointer[Group]:
    """Relaxed supernodes: join a group to its parent's, or to siblings with like rows, where few zeros come of it."""
    groups = cython.cast(cython.pointer[Group], scratch.take(tree.size * cython.sizeof(Group)))
    siblings = cython.cast(cython.pointer[Sibling], scratch.take(tree.size * cython.sizeof(Sibling)))
    for column in range(tree.size):
        groups[column] = Group(column, 1, -1, -1, 0.0, False)
    for column in range(tree.size):
        group = groups + column
        count = list_children(tree, groups, column, siblings)
        watch.spend(count)
        start = 0
        while start < count:
            end = start + 1
            while end < count and siblings[end].key == siblings[start].key:
                end += 1
            bundle_siblings(tree, groups, siblings + start, end - start)
            start = end
        for index in range(count):
            child = siblings[index].column
            if groups[child].leader == child:
                group.is_blocked |= groups[child].is_blocked
                join_if_cheap(tree, groups, child, column)
        entries = group.width * (tree.below[column] + 0.5 * group.width)
        group.is_blocked |= group.width >= 4 and entries >= SMALL_BLOCK
        if tree.parent[column] >= 0:
            group.next_sibling = groups[tree.parent[column]].first_child
            groups[tree.parent[column]].first_child = column
    for column in range(tree.size - 1, -1, -1):
        groups[column].leader = groups[groups[column].leader].leader
    return groups


@cython.cfunc
@cython.exceptval(check=False)
def list_children(
    tree: Tree, groups: cython.pointer[Group], parent: cython.int, siblings: cython.pointer[Sibling]
) -> cython.int:
    """The children worth grouping, longest first. Those with the same rows, or most of the parent's, share a key."""
    count, child = 0, groups[parent].first_child
    while child >= 0:
        below: cython.ulonglong = tree.below[child]
        if below >= SHORT_COLUMN or groups[child].is_blocked or below > tree.below[parent]:
            if groups[child].width < 4 and below >= 0.35 * tree.below[parent]:
                siblings[count] = Sibling(cython.cast(cython.ulonglong, tree.below[parent]) << 32, child)
            else:
                siblings[count] = Sibling(below << 32 | tree.signature[child], child)
            count += 1
        child = groups[child].next_sibling
    if count > 1:
        qsort(siblings, count, cython.sizeof(Sibling), compare_siblings)
    return count


@cython.cfunc
@cython.nogil
@cython.exceptval(check=False)
def compare_siblings(left: cython.p_const_void, right: cython.p_const_void) -> cython.int:
    a, b = cython.cast(cython.pointer[Sibling], left), cython.cast(cython.pointer[Sibling], right)
    if a.key != b.key:
        return -1 if a.key > b.key else 1
    return b.column - a.column


@cython.cfunc
def bundle_siblings(
    tree: Tree, groups: cython.pointer[Group], alike: cython.pointer[Sibling], count: cython.int
) -> cython.void:
    """Put narrow siblings side by side, as the rows of a dense data matrix are, so that they update by level-3 BLAS."""
    below: cython.int = alike[0].key >> 32
    if count < 4 or below < SHORT_COLUMN:
        return
    limit = min(max(below // 4, 16), 64)
    leader = alike[0].column
    for index in range(1, count):
        column = alike[index].column
        bundle, group = groups + leader, groups + column
        if bundle.width + group.width > limit:
            leader = column
            continue
        bundle.zeros += group.zeros + bundle.width * group.width
        bundle.width += group.width
        bundle.is_blocked |= group.is_blocked or bundle.width * below >= SMALL_BLOCK
        group.leader = leader


@cython.cfunc
def join_if_cheap(tree: Tree, groups: cython.pointer[Group], child: cython.int, parent: cython.int) -> cython.void:
    """Join two groups if their zeros cost less, in cycles for a factorisation and its solves, than one more node."""
    lower, upper = groups + child, groups + parent
    height: cython.double = upper.width + tree.below[parent]
    below: cython.double = tree.below[child]
    added = lower.width * (height - below)
    zeros = lower.zeros + upper.zeros + added
    if added == 0 or zeros * (4 + 0.1 * height) <= 0.75 * below * below + 200:
        lower.leader, upper.zeros = parent, zeros
        upper.width += lower.width


@cython.cfunc
def sort_by_level(tree: Tree, columns: cython.p_int, count: cython.int, scratch: Arena, watch: Watch) -> cython.int:
    """Sort runs of columns by height in the tree, then by length.

    Neighbours then neither wait for each other's results nor surprise the branch predictor.
    """
    if count < 64:
        return 0
    level, buffer = scratch.ints(tree.size), scratch.ints(min(count, WINDOW))
    tally = scratch.ints(min(count, WINDOW) + 1)
    start = 0
    while start < count:
        run, length = columns + start, min(count - start, WINDOW)
        for index in range(length):
            parent = tree.parent[run[index]]
            if 0 <= parent <= run[length - 1]:
                level[parent] = max(level[parent], level[run[index]] + 1)
        counting_sort(run, buffer, length, tree.below, tally)
        counting_sort(buffer, run, length, level, tally)
        start += length
        watch.spend(length)
    return 0


@cython.cfunc
def counting_sort(
    items: cython.p_int, result: cython.p_int, count: cython.int, keys: cython.p_int, tally: cython.p_int
) -> cython.void:
    """A stable sort by keys[item], in which keys of `count` or more are equal."""
    for key in range(count + 1):
        tally[key] = 0
    for index in range(count):
        tally[min(keys[items[index]], count)] += 1
    for key in range(count):
        tally[key + 1] += tally[key]
    for index in range(count - 1, -1, -1):
        key = min(keys[items[index]], count)
        tally[key] -= 1
        result[tally[key]] = items[index]


@cython.cfunc
def permuted_rows(
    size: cython.int,
    indptr: cython.p_int,
    indices: cython.p_int,
    order: cython.p_int,
    entry_ids: cython.p_int,
    arena: Arena,
    watch: Watch,
) -> Graph:
    """The rows of the lower triangle in the new order, with the entry of the matrix that each came from."""
    place, start, columns = arena.ints(size), arena.ints(size + 2), arena.ints(indptr[size])
    for column in range(size):
        place[order[column]] = column
    for column in range(size):
        watch.spend(indptr[column + 1] - indptr[column])
        for entry in range(indptr[column], indptr[column + 1]):
            start[max(place[column], place[indices[entry]]) + 2] += 1
    for column in range(size):
        start[column + 2] += start[column + 1]
    for column in range(size):
        watch.spend(indptr[column + 1] - indptr[column])
        for entry in range(indptr[column], indptr[column + 1]):
            a, b = place[column], place[indices[entry]]
            slot = start + max(a, b) + 1
            columns[slot[0]], entry_ids[slot[0]] = min(a, b), entry
            slot[0] += 1
    return Graph(size, start, columns)
