"""Each kind of question in ten spellings, with other constants, orders of factors, vectors and multiplied-out forms.

A heading gives the kind and its answer. The answers were labelled by a language model, so verdicts and rewrites are
also checked against numbers. "rewrite" means code to paste that follows the rules; `check` says what the others mean.
In a row, K and L are positive numbers and E is above 1. Each of `SETTINGS` gives them, and the leaves, other meanings.
"""

import itertools

import numpy as np
import pytest
from support.convexity import compare, confirm
from support.sets import confirm_set, same_members

import dcp as cp
from dcp.expressions.evaluation import evaluate

KINDS = """
# hyperbolic constraint: rewrite
K*v@v <= L*t*s
t*s - sum_squares(A@v - b) >= K
x*x + K*y*y <= (s + L)*t
0 >= sum(square(v)) - s*t - K*s
multiply(u, u) + K <= multiply(z, w)
v@P@v/K <= s*(t + g)
(x - K)**2/s <= t*L
s*t + s + t + 1 >= K*x*x + 1.5
norm(v - c)**2 <= K*t*s
x**4 <= K*s*t*g**2

# squared cone: rewrite
K*v@v <= t*t
(t + K)**2 >= sum_squares(A@v - b)
t*t + 2*K*t + K*K - x*x - y*y >= 0
sum(X**2, axis=0) <= K*w**2
v@P@v + L <= t**2
(K*s + t)**2 - v@v >= 0
x*x - 2*x*y + 2*y*y <= L*s**2
sum(abs(v)**3) <= K*t**3
norm(v, 1)**2 <= (c@w)**2
v@v/t**2 <= K

# sublevel set: rewrite
(K*x - y)/(s + L) <= 0.5
K >= (c@v + 1)/(c@w + L)
(u + K)/(w + 1) <= c
(x + y)/(s + t) >= -K
(x*x + K)/(s + 1) <= 2*K
x/s + y/s <= K
sqrt(s)/(t + K) >= 0.2
log((s + K)/(t + L)) <= 0.3
x*exp(x) <= K
exp(x) + K*x >= L

# Schur complement: rewrite
K*X@X.T << 9*K*I
X.T@X << 9*np.eye(3)*K
9*I - (X - K/9)@(X - K/9).T >> 0
(X@A.T)@(A@X.T) << 60*I + Y
X@P@X.T/K + L*Y@Y << 90*I
Y + 9*I >> K*outer(v[:2], v[:2])
X@X.T + X[:, :2].T@X[:, :2] << (9 + s)*I
v[:2, None]@v[None, :2] << (K + t)*I
(X@X.T).T*p << 9*I
X@X.T/s << 9*K*I

# perspective: convex
t*log_sum_exp(K*v/t)
log_sum_exp((A@v - b)/(K*t))*t
t*log(exp(x/t) + K*exp(y/t))
t*sqrt(K + (x/t)**2)
s*exp(K*x/s) + s*exp(-x/s)
K*t*huber(x/t - L)
t*sum(exp(v/t))
t*max(square(v/t - c))
multiply(w, log(1 + exp(K*u/w)))
t*(abs(x)/t)**E

# perspective: rewrite
(K*s + L)*log_sum_exp((A@v - b)/(K*s + L))
(c@w + 1)*exp((x - K)/(c@w + 1))
s*logistic(x/s) + t*logistic(x/t) + K*s
s*exp(x/(s + K)) + K*exp(x/(s + K))
(2*s + 2*K)*square(x/(s + K) - L)
-t*log(K + s/t)*L
t*norm(v/t - c)**E
t*inv_pos(s/t + K)
s*2**(K*g/s) - s
sum(multiply(w, exp(K*z/w) - 1))

# cone barrier: convex
-log(t*t - K*v@v)
-log((t + K)**2 - sum_squares(A@v - b))
-K*log(s*t - x*x - y*y)
-sum(log(w**2 - u**2))
log(1/(K*t**2 - v@P@v))
-log(t - v@v/t) - log(t)
-log(t**2 - norm(v)**2) + K*x
-log(K - v@P@v)
-log(multiply(w, z) - K*square(u))
-log(s*s + 2*s*t + t*t - L*x**2)/2

# other barrier: convex
-2*log(s) - log(s**(2/E) - K*x*x)
-log(s**(2/E)*t**(2 - 2/E) - v@v) - log(s)
-log(s*t*g - K*abs(x)**3)
-log(t*log(s/t) - K*x) - log(s*t)
-log(log(K*s) - x) - log(s)
-sum(log(w**(2/E) - u**2))
-log(s**E - abs(x)**E)
-log(prod(w) - K)
-log(x - s*log(s/K)) - log(s)
-log(t - s*exp(x/s)) - K*log(s)

# inside a logarithm: rewrite
-log(-log(s)*s*K) - L*log(s)
-log(K - x*x - y*y - x*y)
sqrt(K + s - s*log(s))
-log(sqrt(s*t) + K)
exp(K*s*log(s))
maximum(s*log(s/t), K*x*x, 1/s)
-sum(log(K + multiply(w, log(1 + z/w))))
1/(K*s/(s + L))
huber(sqrt(K + x*x))
log(K*s*t/(s + t))

# quadratic with parameters: rewrite
-v@F@F.T@v/K
K*(F.T@v)@(F.T@v) - mu@v
(v - mu).T@F@F.T@(v - mu)*K
v@(F@F.T + K*np.eye(3))@v
trace(X@F@F.T@X.T)*K
trace(F.T@X.T@X@F) + K
v@F@S[:2, :2]@F.T@v*K
-col.T@F@(F.T@col)/(K*p)
v@(K*S + p*P)@v
trace(S@X.T@X)*K

# power of a magnitude: convex
abs(K*x - L)**e
sum(abs(A@v - b)**e)*K
norm(v - K)**e
K*pos(x)**e + x
abs(x)*x*x*K
(x - K)**2*abs(K - x)
sum(multiply(abs(u), square(u)))*L
x*pos(x)*K
maximum(abs(x), K)**e
(K + x*x)**e

# matrix convex: convex
lambda_max(K*X.T@X)
lambda_max((X - K)@(X - K).T + Y)
lambda_max(X@P@X.T)*K
trace(W@W)*K + trace(W)
lambda_sum_largest(X.T@X + K*P, 2)
-log_det(9*K*I - X@X.T)
trace(P@X.T@X)*K
sqrt(lambda_max(K*X@X.T))
-lambda_min(Y - K*X@X.T)
lambda_max(A@X.T@X@A.T)/K

# long mean: concave
exp(sum(log(K*m))/12)
exp(mean(log(m + K)))*L
prod(m + K)**(1/12)
exp(np.full(12, 1/12)@log(m) + K)
12/sum(1/(m + K))
exp(sum(log(m))/(12 + K))
(prod(m)*s*K)**(1/13)
mean(sqrt(m*K))**2
exp(mean(log(reshape(m, (3, 4), order="C") + K), axis=1))
mean(m**-E)**(-1/E)

# monomial: rewrite
s*t*g >= K/9
K*s**2*t**E >= 1
prod(w + K) >= 2*K**3
multiply(multiply(w, z), w) >= c/9
s*t*t >= K*abs(x)**3
1/(s*t*g) <= K*9
(s + K)*(t + L)*sqrt(g) >= K*L
K/(s**E*sqrt(t))
K*(s*t)**(1/(1 + E))*g**(1/12)
x*x*K/sqrt(s*t)

# blend: rewrite
a*abs(x - K) + (1 - a)*abs(x)
abs(x)*(1 - a) + K*a*x*x
(K - K*a)*norm(v) + a*sum_squares(v)
norm1(v) - a*norm1(v) + a*K*norm(v)
(1 - a)**2*exp(x)*K + (1 - a*a)*abs(x)
(1 - a)*v@P@v*K - a*c@v
(a - 1)*log(s + K) + a*exp(x)
sum(multiply(1 - aa, square(u - K)))
(2 - a)*abs(x - K)/(1 + a)
(1 - a)*K*x*log(x) + a*x

# bandwidth rate: rewrite
log(1 + K/s)*s*L
s*log((s + K*t)/s)/np.log(2)
s*log(s + K) - log(s)*s
sum(multiply(w, log1p(K*c/w)))
(s + L)*log(1 + K/(s + L))
s*log(1 + K*t/(L*s))
c@multiply(log(1 + multiply(c, z)/(K*w)), w)
-s*log(s/(s + K))
s*log(L + K/s)
s*log(1 + K*sqrt(t)/s)

# cross entropy: rewrite
sum(multiply(b01, log(1/(1 + exp(-A@v)))) + multiply(1 - b01, log(1 - 1/(1 + exp(-A@v)))))*K
b01@log(exp(A@v)/(1 + exp(A@v))) + K*(1 - b01)@log(1/(1 + exp(A@v)))
log(1 - exp(K*x)/(1 + exp(K*x)))
log(K/(L + exp(-x)))
-log(exp(x)/(exp(x) + K*exp(y)))
sum(log(exp(u)/sum(exp(u))))*K
log(1/(1 + exp(-x))*(1 - 1/(1 + exp(-x))))*K
-mean(log((1 + exp(-K*u))**-1))
log(1 - (exp(x) + exp(y))/(K + exp(x) + exp(y)))
log(0.5 + 0.5*(1 - exp(-K*x))/(1 + exp(-K*x)))

# Hermitian form: rewrite
real(K*zc.H@H@zc)
real((zc - 1j).H@(H@(zc - 1j)))*K
real(conj(zc)@H.conj().T@H@zc) + K
real(trace(Zc.H@H@Zc))*K
real(sum(multiply(conj(zc), zc)))/K
real((H@zc - K).H@(H@zc - K))
real(zc.H@H@zc)/(s + K)
sqrt(real(zc.H@zc) + K)
real(trace(H@Zc@Zc.H))*K
real(p*zc.H@H@zc - K*zc[0] - K*conj(zc[0]))

# risk aversion: rewrite
K*p*v.T@P@v - c@v
mu@v - p/2*v@S@v*K
v.T@(p*P)@v*K
v@P@(v*p)/K
p*(v - c).T@S@(v - c)*K
p*col.T@P@col*K
v@S@v/p + K*p*v@v
p*sqrt(v.T@P@v)*K - mu@v
p*v@A.T@A@v + K*p*v@np.diag(c)@v
p**2*K*v@P@v + sqrt(p)*v@S@v

# power over power: rewrite
K*s**3/t**2 + L*t
s*s*s/(t*t)*K
(s + K)**(1 + E)/t**E
sum(w**3/z**2)*K
t**-2*abs(x - K)**3
s*(s/t)**2*K
x**4/(K*t**3)
(s + t)**3/(g + K)**2
s**4/(t*g*(t + K))
(s**3 + K*g**3)/t**2

# range residual: neither
square(norm(v - K*c) - L)
(norm(v - 100*K) - 1)**2
sum((norm(X - K, axis=1) - L)**2)
abs(norm(v + 30*c) - K)
(sqrt(sum_squares(v - 50*c)) - K)**2
(sum_squares(v - 10*c) - K)**2
sum_squares(v - c) - 2*K*norm(v - c) + K*K
(norm(A@v - A@c) - K)**2
huber(norm(v - 20*c) - K)
(abs(x - 1000*K) - L)**2

# product: quasiconcave
K*s*t*g
(s + K)*(t + L)*g*s
(w[0] + K)*w[1]*w[2]
multiply(multiply(w, z), w + K)
sqrt(s)*t*min(w)*K
s*(t*(g*(s + K)))
(K*s)*(L*t)*log1p(g)**0.5
s*t*g + K
sqrt(s*t*g*K)
minimum(s*t*g, K*s*t)

# linear-fractional program: dqcp
(x + K*y + 1)/(x + y + L + 1)
(K - x)/(L + 2*y + x)
K*(x - y)/(x + L)
(x - y + K*(x + L))/(x + L)
-(x + 1)/(y + K)
(c@v + K)/(sum(v) + L)
(x + K)/(-y - L)
(v[0] - v[1])/(L*c@v + K)
(x + y)/(x - 0.5 + K)
(x + K*y)/(9 - x - y)

# infimum of affine functions: concave
least(w@square(c*x0 - K))
least(sum(multiply(square(A[:3]@v0 - K*c), w)))
least(s*abs(x0 - K) + t*x0**2)
least(K*x*x0 + x0**2)
least(u@v0 + K*sum_squares(v0))
least(y*x0, x0 >= -K, x0 <= L)
least(s*exp(x0) + t*exp(-K*x0) + y)
least(sqrt(s)*abs(x0) + (x0 - K)**2)
least((u - c)@v0, norm(v0) <= K)
least(trace(W@np.ones((2, 2)))*x0**2 - K*x0)

# matrix that is not semidefinite: eigenvalue
quad_form(v, (R - 1e-3*np.eye(3)).round(3))
quad_form(v, K*R - 1e-3*np.eye(3))
quad_form(v - c, R - 1e-4*np.diag(c))*K
quad_form(A[:3]@v, R - 0.01*np.eye(3))
quad_form(v, P - 99*K*np.diag([1, 0, 0])) + norm1(v)
v@(K*R - 0.01*np.eye(3))@v
quad_form(v, np.array([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]])*K)
quad_form(v, (K*R - 1e-3*np.eye(3)).astype("float32"))
p*quad_form(v, R - 1e-3*K*np.eye(3))
maximum(quad_form(v, R - 1e-3*np.eye(3)), K)

# true everywhere: convex
x - log(1 + x) >= -K/9
K*x - log(1 + K*x) >= 0
log(s) <= s/K - 1 + log(K) + 1e-9
s*log(s) >= s - 1
exp(K*x) >= 1 + K*x
s*log(s/t) >= s - t
s + K*K/s >= 2*K - 1e-9
log(1 + s) >= s/(1 + s)
u - log1p(u) >= 0
exp(x) + exp(-x) >= 2 - K/9
"""

SETTINGS = [(2.0, 1.0, 1.5, "{}"), (0.5, 3.0, 2.5, "2*{}"), (3.0, 0.25, 4.0, "{} + 0.25"), (1.25, 0.7, 1.2, "{}/2")]
A = np.random.default_rng(3).normal(size=(4, 3))
FIXED = {name: getattr(cp, name) for name in cp.atoms.__all__} | {
    "m": cp.Variable(12, name="m", pos=True),
    "X": cp.Variable((2, 3), name="X"),
    "Y": cp.Variable((2, 2), name="Y", symmetric=True),
    "W": cp.Variable((2, 2), name="W", PSD=True),
    "col": cp.Variable((3, 1), name="col"),
    "zc": cp.Variable(2, name="zc", complex=True),
    "Zc": cp.Variable((2, 2), name="Zc", complex=True),
    "p": cp.Parameter(name="p", pos=True),
    "e": cp.Parameter(name="e", bounds=[1, 4]),
    "a": cp.Parameter(name="a", bounds=[0, 1]),
    "aa": cp.Parameter(3, name="aa", bounds=[0, 1]),
    "mu": cp.Parameter(3, name="mu"),
    "F": cp.Parameter((3, 2), name="F"),
    "S": cp.Parameter((3, 3), name="S", PSD=True),
    "x0": (x0 := cp.Variable(name="x0")),
    "v0": (v0 := cp.Variable(3, name="v0")),
    "least": lambda cost, *limits: cp.partial_optimize(
        cp.Problem(cp.Minimize(cost), list(limits)), [x for x in cost.variables() if x is x0 or x is v0]
    ),
    "R": A[:2].T @ A[:2],
    "A": A,
    "P": A.T @ A,
    "b": np.array([0.3, -0.2, 0.1, 0.4]),
    "b01": np.array([1.0, 0, 0, 1]),
    "c": np.array([0.5, 1.0, 1.5]),
    "H": np.array([[3, 1 - 1j], [1 + 1j, 2]]),
    "I": np.eye(2),
    "np": np,
}
MOVED = {
    **{name: cp.Variable(name=name) for name in "xy"},
    **{name: cp.Variable(name=name, pos=True) for name in "stg"},
    **{name: cp.Variable(3, name=name) for name in "uv"},
    **{name: cp.Variable(3, name=name, pos=True) for name in "wz"},
}
ROWS = [
    (*block.splitlines()[0].strip("# ").split(": "), text)
    for block in KINDS.strip().split("\n\n")
    for text in block.splitlines()[1:]
]


def corners(variables):
    ends = [itertools.product((0.1, 2.0), repeat=x.size) for x in variables]
    for corner in itertools.product(*ends):
        yield {x: np.reshape(entries, x.shape) for x, entries in zip(variables, corner, strict=True)}


def check(answer, text, setting):
    K, L, E, change = setting
    moved = {name: eval(change.format(name), dict(MOVED)) for name in MOVED}
    old, rng = eval(text, FIXED | moved | {"K": K, "L": L, "E": E}), np.random.default_rng(0)
    is_function = isinstance(old, cp.Expression)
    if answer == "quasiconcave":
        assert old.is_quasiconcave()
        return None
    if answer == "dqcp":
        problem = cp.Problem(cp.Minimize(old), [limit for x in old.variables() for limit in (x >= 0.1, x <= 2)])
        assert problem.is_dqcp() and cp.explain(problem, qcp=True).passes
        assert problem.solve(qcp=True) <= min(evaluate(old, corner) for corner in corners(old.variables())) + 1e-5
        return None
    if answer == "eigenvalue":
        with pytest.raises(cp.DCPError, match="eigenvalue"):
            cp.Problem(cp.Minimize(old)).solve()
        return None
    if answer != "rewrite":
        analysis = cp.analyze(old, time_limit=60)
        assert analysis.verdict == answer
        if "least" in text:  # each value would take a solve
            return None
        return (confirm if is_function else confirm_set)(analysis, rng, 6)
    new = cp.rewrite(old)
    assert new.is_dcp()
    if not is_function:
        assert sum(same_members(old, new, rng, 16)) > 0
    elif any(variable.is_complex() for variable in old.variables()):
        point = {leaf: rng.random(leaf.shape) for leaf in old.variables() + old.parameters()}
        point |= {leaf: point[leaf] + 1j * rng.random(leaf.shape) for leaf in point if leaf.is_complex()}
        assert evaluate(new, point) == pytest.approx(evaluate(old, point))
    else:
        assert compare(old, new, rng, 9) > 0


@pytest.mark.parametrize("row", range(len(ROWS)), ids=[text for *_, text in ROWS])
def test_the_answer_is_full_and_correct(row):
    check(*ROWS[row][1:], SETTINGS[row % len(SETTINGS)])
