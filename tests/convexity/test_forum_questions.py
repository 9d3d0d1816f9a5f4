"""Questions that people asked in public forums, each written anew as one expression, constraint or problem.

A row has the expected answer, the model and where the question was asked. The answers were labelled by a language
model, not by the people in the threads, so each one is also checked against numbers. "rewrite" means that there is
code to paste which follows the rules; the other answers are verdicts of `analyze`.
"""

import warnings

import numpy as np
import pytest
from support.convexity import compare, confirm
from support.sets import confirm_set, same_members

import dcp as cp
from dcp.expressions.evaluation import evaluate

A = np.random.default_rng(0).normal(size=(4, 3))
SCOPE = {name: getattr(cp, name) for name in [*cp.atoms.__all__, "Problem", "Minimize", "Maximize"]} | {
    **{name: cp.Variable(name=name) for name in "xy"},
    **{name: cp.Variable(name=name, pos=True) for name in "st"},
    **{name: cp.Variable(name=name, nonneg=True) for name in "gh"},
    **{name: cp.Variable(name=name, bounds=[0, 1]) for name in ("r", "r2")},
    **{name: cp.Variable(3, name=name) for name in "uv"},
    **{name: cp.Variable(3, name=name, nonneg=True) for name in "wz"},
    "k": cp.Variable(name="k", bounds=[2, 3]),
    "col": cp.Variable((3, 1), name="col"),
    "X": cp.Variable((2, 3), name="X"),
    "W": cp.Variable((3, 3), name="W", PSD=True),
    "zc": cp.Variable(2, name="zc", complex=True),
    "Zh": cp.Variable((2, 2), name="Zh", hermitian=True),
    "S": cp.Parameter((3, 3), name="S", PSD=True),
    "A": A,
    "P": A.T @ A,
    "b": np.array([1.0, 0, 0, 1]),
    "c": np.array([0.5, 2.0, 3.0]),
    "H": np.array([[2, 1j], [-1j, 2]]),
    "np": np,
}

QUESTIONS = """
rewrite | s*log((3*t+s)/(2*t+s)) | CVX forum 9789
rewrite | sum(multiply(w,log(1+z/w))) | CVX forum 11286
rewrite | log(1+c/(1+2*w+3*z)) | CVX forum 6052
rewrite | sum(multiply(w,log(1+1/w))) | CVX forum
rewrite | s-1000*log(1+0.01*s/(s+1)) | CVX forum
rewrite | log(1+2/(c@W@c+1))/np.log(2)+trace(W) | CVX forum
rewrite | Problem(Minimize(0),[x*y>=10,x>=0,y>=0,x<=100,y<=100]) | CVX forum 11860
nonconvex | s*t>=g | CVX forum 11860
nonconvex | g*h<=t | Stack Exchange
rewrite | s**3/t**2 | CVX forum 10337
rewrite | norm(u-v)**3/t**2 | CVX forum 10337
rewrite | 1/(s*t)+1/(s*g)+1/s | CVX forum 10949
rewrite | s**(1/3)*t**(1/3)*g**(1/3)>=1 | CVX forum 10949
rewrite | g*sqrt(g/t) | CVX forum
rewrite | exp(s*log(1+s/t)) | CVX forum 5120
rewrite | s*log(1+s/t) | CVX forum 5120
rewrite | s*2**(t/s-1) | Stack Exchange
rewrite | s*log(1+3*2**(t/(2*s)-1)) | Stack Exchange
rewrite | t*exp(x/t) | CVX forum
rewrite | c@multiply(w,exp(0.7*u/w)-1)-100<=0 | CVX forum
rewrite | Zh>>outer(zc,conj(zc)) | CVX forum
rewrite | W>>col@col.T | Stack Exchange
rewrite | Problem(Minimize(trace(X@P@X.T)),[X@X.T<<np.eye(2)]) | CVX forum 5168
nonconvex | u[0]**2+u[1]**2==y**2 | CVX forum
rewrite | s+t-g<=sqrt(-s**2+(2*t+2*g)*s-(t-g)**2) | CVX forum
rewrite | 1/s+1/(2*s+1) | CVX forum
rewrite | 1/(s*(s+1)) | CVX forum 10911
rewrite | 1/t<=exp(x)-exp(y) | CVX forum 629
rewrite | Problem(Minimize(1/x**2),[x>=1,x<=2]) | CVX forum 4332
convex | k/(k+1)**2 | CVX forum 4332
rewrite | (s*t+s+t+1)/(s*t)<=10 | CVX forum 23
rewrite | t*log(1-exp(-s/t)) | CVX forum 10453
convex | exp(x)*(exp(exp(-x))-1) | CVX forum
convex | (exp(s)-1)/s | CVX forum
rewrite | Problem(Minimize((1+0.5*x*2*3)/(x-2)),[x>=2]) | CVX forum
rewrite | r*sqrt(1-r) | Stack Exchange
neither | quad_form(u,P)-2*norm(A@u-b,1) | CVXPY 1051
rewrite | sum(X@X.T) | CVXPY 2284
rewrite | Problem(Minimize(sum(multiply(c,1/(u-c)))),[u>=c,c@u<=100]) | CVXPY 2348
rewrite | Problem(Maximize(x),[x>=0,log1p(x)<=1]) | CVXPY 302
neither | sum((norm(X,2,axis=1)-1)**2) | CVXPY 1771
neither | exp(-x**2) | CVXPY 223
neither | norm(u[:2]-v[:2])+1/norm(u[:2]-v[:2])-1 | CVXPY 1924
rewrite | t*log_sum_exp(-A@u/t)-t*np.log(0.2) | CVXPY 1203
rewrite | sum(col)-col.T@P@col/2-col.T@col | CVXPY 961
rewrite | real(conj(zc).T@H@zc) | CVXPY 2706
rewrite | trace(X@S@X.T) | CVXPY 1092
neither | c@u+1/(u@P@u) | CVXPY 1772
rewrite | max((1-2*sqrt(w)+w)/w)<=0.25 | CVXPY 904
nonconvex | x+log(c@w)<=log(np.array([3,1,1.])@w) | CVXPY 2074
rewrite | 3/(s*log(1+2/s)/np.log(2)) | CVX forum 9094
rewrite | s*log(1+2/(s+3)) | CVX forum 9094
rewrite | s*log(1+exp(x/s))<=y | CVX forum 7590
rewrite | s*2**(t/(3*s))-s+t<=0 | CVX forum 7590
nonconvex | log(g+1+2*inv_pos(r))/np.log(2)>=y | CVX forum 7245
rewrite | -log(5*inv_pos(w)+0.1)/np.log(2)>=y | CVX forum 9957
rewrite | s*(2**(g/s)-1)+0.1*g**3/t**2<=trace(P@W) | CVX forum
convex | log(2**exp(x)-1) | CVX forum
concave | log((s+1)*(2*s+3*t+1)+6*s*t) | CVX forum
neither | norm(-log(w)) | CVX forum
neither | -g*log(1+h) | Stack Exchange 2114697
neither | -log(r)*exp(y) | Stack Exchange 3533817
neither | log(2*r*r2+1)/(r*r2) | Stack Exchange 2635793
rewrite | exp(x)+exp(y)+x**2-2*x*y+4*y**2+2*x+3*y-8 | Stack Exchange 2103726
rewrite | log(exp(5*x)+exp(2*y)) | Stack Exchange 4455650
nonconvex | y==exp(x) | Stack Exchange 1565468
nonconvex | g*h<=0.001 | Stack Exchange 1689453
rewrite | u.T@P@(u-c) | a blog
convex | exp(x)-x>=0 | CVXPY 1779
rewrite | sum(log(1+exp(A@u))-multiply(b,A@u)) | dccp 21
neither | (quad_form(u,P)-1)**2 | CVXPY 2271
rewrite | sum(2*u**2-u**2) | CVXPY 2550
rewrite | -inv_pos(s)*sum_squares(b-A@u) | Convex.jl 114
convex | sum(entr(convolve(np.array([.25,.5,.25]),w)))-sum(entr(w)) | Convex.jl 157
""".strip().splitlines()


def assert_same(old, new, rng, facts=()):
    if not isinstance(old, cp.Expression):
        assert sum(same_members(old, new, rng, 60, facts)) > 0
    elif any(variable.is_complex() for variable in old.variables()):
        point = {v: rng.normal(size=v.shape) + 1j * rng.normal(size=v.shape) for v in old.variables()}
        assert evaluate(new, point) == pytest.approx(evaluate(old, point))
    else:
        assert compare(old, new, rng) > 0


@pytest.mark.parametrize("row", QUESTIONS)
def test_the_answer_is_full_and_correct(row):
    answer, text, _ = row.split(" | ")
    old, rng = eval(text, SCOPE), np.random.default_rng(0)
    if answer != "rewrite":
        analysis = cp.analyze(old, time_limit=60)
        assert analysis.verdict == answer
        (confirm if isinstance(old, cp.Expression) else confirm_set)(analysis, rng)
        return
    new = cp.rewrite(old)
    assert new.is_dcp() and not old.is_dcp()
    if not isinstance(old, cp.Problem):
        return assert_same(old, new, rng)
    with warnings.catch_warnings(action="ignore"):
        new.solve()
    is_at_infinity = any(np.max(abs(variable.value)) > 1e30 for variable in new.variables())  # so there is no optimum
    assert new.status == "optimal" or (is_at_infinity and new.status == "optimal_inaccurate")
    assert old.objective.value == pytest.approx(new.value, rel=1e-5, abs=1e-6)
    assert all(constraint.value(1e-5) for constraint in old.constraints)
