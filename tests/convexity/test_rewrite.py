import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from support.convexity import compare

import dcp as cp

rng = np.random.default_rng(0)
A, b, c = rng.normal(size=(4, 3)), rng.normal(size=4), np.array([0.5, 2.0, 3.0])
SCOPE = {name: getattr(cp, name) for name in cp.atoms.__all__} | {
    **{name: cp.Variable(name=name) for name in "xy"},
    **{name: cp.Variable(name=name, pos=True) for name in "st"},
    **{name: cp.Variable(3, name=name) for name in "uv"},
    **{name: cp.Variable(3, name=name, nonneg=True) for name in "wz"},
    "n": cp.Variable(name="n", neg=True),
    "X": cp.Variable((2, 3), name="X"),
    "col": cp.Variable((3, 1), name="col"),
    "p": cp.Parameter(name="p", pos=True),
    "q": cp.Parameter(name="q"),
    "a": cp.Parameter(name="a", bounds=[0, 1]),
    "r": cp.Variable(name="r", bounds=[0, 1]),
    "W": cp.Variable((3, 3), name="W", PSD=True),
    "F": cp.Parameter((3, 2), name="F"),
    "mu": cp.Parameter(3, name="mu"),
    "S": cp.Parameter((3, 3), name="S", PSD=True),
    "A": A,
    "b": b,
    "c": c,
    "P": A.T @ A,
    "T": np.triu(np.ones((3, 3))),
    "D": sp.diags_array(c).tocsr(),
    "np": np,
    "cp": cp,
}

CONVEX = """
sqrt(1 + x**2)
3*sqrt(2*(x - y + 1)**2 + 5) - x
sqrt(x*x + y*y)
sqrt(x**2 + 2*x + 2)
sqrt(x**2)
sqrt(c + square(u))
sqrt(u**2 + v**2 + x**2)
sqrt(sum(square(A @ u - b)) + 1)
sqrt(sum_squares(u))
sqrt(u @ u)
sqrt(u @ P @ u + 2)
sqrt(quad_form(u, P))
sqrt(sum(X**2, axis=1))
sqrt(1 + sum(X**2, axis=0, keepdims=True))
sqrt(1 + (x - q)**2)
(1 + x**2)**0.75
sum(abs(u)**3)**(1/3)
(x**4 + y**4)**0.25
sum(sqrt(u**2 + 0.01))
log(sum(exp(u)))
log(exp(x) + 2*exp(3*y - 1) + 1)
log(c @ exp(2*u + 1))
log(np.array([1, 0, 2]) @ exp(u))
log(abs(A) @ exp(u))
log(sum(exp(X), axis=1))
log(sum(exp(X)) + exp(x))
log(mean(exp(u)))
log(exp(u) + exp(v))
log(1 + exp(x))
log(3*exp(-u) + c)
log1p(exp(x))
sum(log(1 + exp(-multiply(b, A @ u))))
-log(exp(x)/(1 + exp(x)))
-log(1/(1 + exp(-x)))
log(p + exp(x))
x*log(x)
log(x)*x*2 - x
x*(log(2*x) - 1)
(2*x + 2)*log(x + 1)
x*log(x) + (1 - x)*log(1 - x)
(x - q)*log(x - q)
p*x*log(x)
u @ log(u)
sum(multiply(log(A @ u + 5), A @ u + 5))
u[0]*log(u[0])
s*log(s/t)
x*log(x/t)
s*log(s) - s*log(t)
(s - t)*log(s/t)
w @ log(w) - w @ log(z)
sum(multiply(w, log(w/c)))
sum(multiply(w, log(2*w/(z + 1))))
-s*log(1 + t/s)
s*exp(s)
exp(2*s + 1)*(3*s)
(s + 1)*exp(s)
w @ exp(w)
u @ u
(A @ u - b) @ (A @ u - b)
col.T @ col
(A @ col).T @ (A @ col)
0.5*u.T @ P @ u + c @ u
u @ (P @ u)
u.T @ A.T @ A @ u
0.5*col.T @ P @ col
(u - mu) @ S @ (u - mu)
u @ T @ u
(u + 1) @ D @ (u + 1)
(u + 1) @ P @ (u - 2)
trace(X.T @ X)
x*x
x*(x - 1)
x*x + x*y + y*y
x**2 - 2*x*y + y**2 + exp(x)
2*x**2 - x**2
x**2 + y**2 - (x - y)**2/4
(x - y)*(2*x - 2*y + 1)
p*(x*x + x*y + y*y)
multiply(u, u) + multiply(u, v) + multiply(c, multiply(v, v))
u @ u + u @ v + v @ v
sum_squares(u) - sum(u)**2/3
u[0]*u[0] + u[0]*u[1] + u[1]*u[1]
maximum(x*x, y)
1/s
3/(2*s + t + 1)
c/w
1/s**2
1/(s*t)
1/sqrt(s)
1/prod(w)
-1/n
(s + 1)/s
x**2/s
x*x/(s + 1)
(x**2 + x*y + y**2 + 1)/s
(A @ u - b)**2/s
u**2/w
sum_squares(u)/s
u @ P @ u/s
x**2/sqrt(s)
s*s*s
s*sqrt(s)
s*exp(x/s)
2*(s + 1)*exp((x - y)/(s + 1) + 1)
multiply(w, exp(u/w))
exp(x)*exp(2*y)
exp(x)/exp(y)
exp(x)/s
sqrt(exp(x))
1/exp(x)
log(1/s)
exp(2*log(s))
t*log_sum_exp(v/t)
(s + 1)*log_sum_exp((2*v - c)/(s + 1))
s*log(1 + exp(x/s))
t*huber((x - q)/t)
multiply(w, logistic(u/w))
s**3/t**2
s*sqrt(s/t)
w**3/z**2
c @ w**3/t**2
x**4/(s*t)
norm(u)**3/t**2
s*log(1 + s/t)
r/(1 - r)
(2*r - 1)/(1 - r)**2 + 2/(1 - r)
-log(-s*log(s)) - log(s)
-log(1 - 1/(1 + exp(-x)))
p*u.T @ P @ u
u.T @ F @ F.T @ u
u @ (F @ F.T + p*P) @ u
trace(X @ S @ X.T)
a*abs(x - 1) + (1 - a)*abs(x)
abs(x) - a*abs(x)
(1 - a)*u @ u + a*norm1(u)
a*(1 - a)*abs(x)
sqrt(exp(x) + y*y)
lambda_max(X @ P @ X.T/2)
log(s + 1) - log(s)
-log(t**2 - u @ u)
mean((A @ u - b)**2) - mean(A @ u - b)**2
square(exp(s) - 1)
log(1 + 2/(c @ W @ c + 1))
abs(x)*x*x
pos(x - 1)*(2 - 2*x)**2
(x**4 + y**6)**0.3
sum(u**4)/prod(w)
x*x/prod(w)**(1/3)
sqrt(quad_form(u - mu, P) + exp(x))
-log(s**0.6*t**1.4 - x**2)
norm(u)**2 - sum(u)**2/3
(s + 1000)*exp(s)
""".strip().splitlines()

CONCAVE = """
sqrt(s*t)
sqrt(multiply(w, 2*z + 1))
sqrt(s)*sqrt(t)
s**0.3*t**0.5
(s*t*w[0])**(1/3)
prod(w)**(1/3)
sqrt(-n*s)
log(s*t)
log(s**2*sqrt(t))
log(prod(w))
s/(s + 1)
x*(1 - x)
s*log(1 + 5/s)
s*log((s + 3*t)/(s + 2*t))
t*log(1 - exp(-s/t))
s*t/(s + t)
s*log(1 + 2/(s + 3))
sqrt(s*t - x**2)
r*sqrt(1 - r)
exp(mean(log(w)))
exp(c @ log(w)/10)
3/sum(1/w)
sum(sqrt(w))**2
-u @ F @ F.T @ u/4
sqrt(1 - x*x)
-u @ P @ u/2 - x*x
(s*t*w[0] - 1)**(1/3)
log(exp(x) - exp(y))
sqrt(t*(1 - exp(-s)))
entr(s) + s*log(t)
(s + t)*log(s + t) - s*log(s) - t*log(t)
exp(mean(log(s))/2)
""".strip().splitlines()

REFUSED = """
x*y
x*x*x
1/x
1/x**2
x**2/y
sqrt(x*y)
sqrt(s*y)
log(x*y)
log(x**2)
x*exp(x)
y*exp(x/y)
x*log(x/y)
exp(log(x))
sqrt(x)**2
x/x
x**4/x**2
log(x) - log(x)
sqrt(x**2 - 1)
sqrt(x**2 - u @ u)
sqrt(s**2 + t**2 - x**2)
1/(t**2 - u @ u)
lambda_max(-X @ X.T)
a*(0.9 - a)*abs(x)
sqrt(x**2 + 2*x)
log(exp(x) - 1 + exp(y))
x*x + 2.000001*x*y + y*y
x*x - 1e-20*y*y
q*x*x
multiply(c - 1, multiply(u, u))
log(1 + 1/x)
(s - s)/(w - w)[0]
log(sqrt(x*y)*sqrt(x/y)) + log(sqrt(x*y)*sqrt(y/x))
log((s - s)**-1)
y*log_sum_exp(v/y)
t**2*logistic(x/t)
s**2/t**2
x**2/(s*t)
exp(sum(log(w)))
(q - a)*abs(x)
u @ F @ F.T @ v
q*u.T @ P @ u
sum_squares(u) - sum(u)**2/2
x*x*x/sqrt(t)
x*x*x/t**1.5
abs(x)*x
""".strip().splitlines()


@pytest.mark.parametrize("text", CONVEX + CONCAVE)
def test_a_rewrite_is_equal_and_follows_the_rules(text):
    old = eval(text, SCOPE)
    new = cp.rewrite(old)
    assert new.is_convex() if text in CONVEX else new.is_concave()
    assert compare(old, new, np.random.default_rng(1), 15) > 0


@pytest.mark.parametrize("text", CONVEX + CONCAVE)
def test_the_code_offered_can_be_pasted(text):
    scope = dict(SCOPE)
    exec(f"old = {text}; report = cp.explain(old)", scope)
    for fault in scope["report"].faults:
        if fault.replaces == scope["report"].tree.text:
            pasted = eval(fault.rewrite, scope)
            assert pasted.is_dcp()
            compare(scope["old"], cp.broadcast_to(pasted, scope["old"].shape), np.random.default_rng(1), 2)
        else:
            assert eval(fault.rewrite, scope).is_dcp()


@pytest.mark.parametrize("text", REFUSED)
def test_what_is_not_convex_or_has_another_domain_is_refused(text):
    with pytest.raises(cp.DCPError, match="found nothing equal"):
        cp.rewrite(eval(text, SCOPE))


def test_a_refusal_says_which_sign_would_allow_the_rewrite():
    x, y = cp.Variable(), cp.Variable()
    with pytest.raises(cp.DCPError, match=r"cp.quad_over_lin\(x, y\) .* only where y >= 0. Declare y with nonneg"):
        cp.rewrite(x**2 / y)
    with pytest.raises(cp.DCPError, match="drops the condition x >= 0"):
        cp.rewrite(cp.exp(cp.log(x)))


@pytest.mark.parametrize(
    "text", ["real(z.H @ H @ z)", "z.H @ H @ z", "real(2*z.H @ (H + 1j*np.eye(2)) @ z + z[0])", "real(vdot(z, z))"]
)
def test_complex_quadratics(text):
    z = cp.Variable(2, complex=True, value=np.array([1 + 2j, 3 - 1j]))
    old = eval(text, SCOPE | {"z": z, "H": np.array([[2, 1j], [-1j, 2]])})
    assert cp.rewrite(old).is_convex()
    assert cp.rewrite(old).value == pytest.approx(old.value)


def test_a_perspective_takes_a_function_and_its_arguments():
    x, t = cp.Variable(value=3.0), cp.Variable(value=2.0)
    cube = cp.perspective(lambda u: u**3, t, args=[x + 1])
    assert cube.value == pytest.approx(16) and cube.is_convex()
    assert pickle.loads(pickle.dumps(cube)).value == pytest.approx(16)
    assert cube.grad[t] == pytest.approx(-16)
    assert cp.perspective(cp.square, cp.sqrt(t), args=[cp.abs(x)]).is_convex()
    assert not cp.perspective(cp.exp, cp.sqrt(t), args=[x]).is_dcp()  # it does not fall as the scale rises
    assert not cp.perspective(cp.square, t, args=[cp.abs(x) - 1]).is_dcp()
    with pytest.raises(ValueError, match="no other variables"):
        cp.perspective(lambda u: u + x, t, args=[x])


def test_what_follows_the_rules_is_kept():
    x = cp.Variable(3)
    kept = cp.norm1(x)
    assert cp.rewrite(kept) is kept
    assert cp.rewrite(kept + x @ x).args[0] is kept


def test_a_problem_is_rewritten_with_what_its_constraints_imply():
    x, y = cp.Variable(), cp.Variable(2)
    bound, disc = x >= 0.5, (y @ y <= 2).set_label("disc")
    problem = cp.rewrite(cp.Problem(cp.Minimize(4 / x + x + cp.sum(y)), [bound, disc]))
    assert problem.solve() == pytest.approx(2, abs=1e-6)
    assert x.value == pytest.approx(2, abs=1e-3)
    assert problem.constraints[0] is bound
    assert problem.constraints[1].label == "disc"
    with pytest.raises(cp.DCPError, match="only where x >= 0"):
        cp.rewrite(cp.Problem(cp.Minimize(4 / x), [x >= -1]))


def test_terms_cross_a_constraint_if_that_is_what_it_takes():
    x, y = cp.Variable(), cp.Variable()
    problem = cp.rewrite(cp.Problem(cp.Maximize(x + y), [x**2 + y**2 <= 3 - x * y]))
    assert problem.solve() == pytest.approx(2, abs=1e-6)


def test_a_long_variance_needs_no_matrix():
    x = cp.Variable(10**5, value=np.arange(10.0**5))
    assert cp.rewrite(cp.mean(x**2) - cp.mean(x) ** 2).value == pytest.approx(np.var(x.value))


def test_long_sums_and_deep_trees_meet_no_recursion_limit():
    x = cp.Variable(20)
    total = sum(x[k % 20] * x[k % 20] + x[k % 20] * x[(k + 1) % 20] / 2 for k in range(1000))
    assert compare(total, cp.rewrite(total), np.random.default_rng(0), 1) == 1
    deep = x[0] * x[1]
    for _ in range(1500):
        deep = cp.abs(deep - 1)
    with pytest.raises(cp.DCPError, match=r"At fault: x\[0\]\*x\[1\]"):
        cp.rewrite(deep)
