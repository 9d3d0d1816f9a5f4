"""The cheapest diet that gives enough of each nutrient. The duals are the prices of the nutrients."""

import numpy as np

import dcp as cp

foods = ["oats", "milk", "beans", "spinach", "eggs"]
nutrients = ["energy", "protein", "iron", "calcium"]
price = np.array([0.30, 0.12, 0.35, 0.60, 0.55])  # of a portion
content = np.array(  # the share of a day's need in a portion
    [
        [0.19, 0.03, 0.17, 0.01, 0.07],
        [0.26, 0.07, 0.42, 0.06, 0.25],
        [0.28, 0.00, 0.48, 0.19, 0.12],
        [0.05, 0.12, 0.11, 0.10, 0.05],
    ]
)

portions = cp.Variable(len(foods), nonneg=True)
enough = content @ portions >= 1
problem = cp.Problem(cp.Minimize(price @ portions), [enough])
problem.solve()

print(f"A day costs {problem.value:.2f}.")
for food, amount in zip(foods, portions.value, strict=True):
    print(f"{food:>8}: {amount:.2f} portions")
for nutrient, worth in zip(nutrients, enough.shadow_price, strict=True):
    print(f"{nutrient:>8}: needing 1% more would cost {worth / 100:.4f}")
