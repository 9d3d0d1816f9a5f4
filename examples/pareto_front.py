"""Risk against return. Each weight on the risk gives one Pareto-optimal portfolio, with no second compilation.

`cp.pareto` does the same, and chooses the weights itself.
"""

from importlib.util import find_spec

import numpy as np

import dcp as cp

mean = np.array([0.12, 0.10, 0.07, 0.03])
deviation = np.array([0.20, 0.12, 0.07, 0.02])
correlation = np.array([[1, 0.3, -0.2, 0], [0.3, 1, 0.1, 0], [-0.2, 0.1, 1, 0], [0, 0, 0, 1]])
covariance = np.outer(deviation, deviation) * correlation

holdings = cp.Variable(4, nonneg=True)
aversion = cp.Parameter(nonneg=True)
gain, variance = mean @ holdings, cp.quad_form(holdings, covariance)
problem = cp.Problem(cp.Maximize(gain - aversion * variance), [cp.sum(holdings) == 1])

aversions = np.geomspace(0.2, 500, 40)
portfolios, gains, risks = [], [], []
for weight in aversions:
    aversion.value = weight
    problem.solve()
    portfolios.append(holdings.value)
    gains.append(gain.value)
    risks.append(np.sqrt(variance.value))

for k in range(0, 40, 13):
    print(f"Return {gains[k]:5.1%} at risk {risks[k]:5.1%}: {portfolios[k].round(2)}")

if find_spec("matplotlib"):
    import matplotlib.pyplot as plt

    _, (front, mix) = plt.subplots(2, sharex=True, layout="constrained")
    front.plot(risks, gains, color="0.2")
    front.scatter(deviation, mean, c=["C0", "C1", "C2", "C3"], zorder=2)
    front.set(ylabel="return", title="The Pareto front, and the four assets")
    mix.stackplot(risks, np.transpose(portfolios), alpha=0.8)
    mix.set(xlabel="risk (standard deviation)", ylabel="holdings", ylim=(0, 1))
    plt.show()
