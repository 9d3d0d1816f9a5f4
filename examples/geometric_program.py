"""The largest open box from a given area of sheet, written with posynomials. It is convex in the logarithms."""

import dcp as cp

sheet = 12.0

height, width, depth = cp.Variable(pos=True), cp.Variable(pos=True), cp.Variable(pos=True)
material = width * depth + 2 * height * (width + depth) <= sheet
problem = cp.Problem(cp.Maximize(height * width * depth), [material])
problem.solve(gp=True)

print(f"A box {width.value:.3f} by {depth.value:.3f} and {height.value:.3f} high holds {problem.value:.3f}.")
print(f"1% more sheet would give {material.dual_value:.2f}% more volume.")
