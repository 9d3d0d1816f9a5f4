"""A zero-sum game. Both players' programs have one value, and each one's strategy is the other's dual."""

import numpy as np

import dcp as cp

payoff = np.array([[2, -1, 0], [-1, 1, 3], [0, 2, -2]])  # what the row player wins from the column player

rows, floor = cp.Variable(3, nonneg=True), cp.Variable()
against_each_column = rows @ payoff >= floor
cp.Problem(cp.Maximize(floor), [against_each_column, cp.sum(rows) == 1]).solve()

columns, ceiling = cp.Variable(3, nonneg=True), cp.Variable()
against_each_row = payoff @ columns <= ceiling
cp.Problem(cp.Minimize(ceiling), [against_each_row, cp.sum(columns) == 1]).solve()

print(f"Rows can win at least {floor.value:.4f}, and columns can lose at most {ceiling.value:.4f}.")
print("Rows play", rows.value.round(4), "and the dual of the columns' program is", against_each_row.dual_value.round(4))
print("Columns play", columns.value.round(4), "and that of the rows' is", against_each_column.dual_value.round(4))
