"""The one place where the operators and array methods of Expression meet the atoms behind them."""

from dcp.atoms import exponential, geometric, logic, norms, numpy_dispatch, parts, piecewise, powers, products, sums
from dcp.expressions import arithmetic, cones, constraints, linear
from dcp.expressions.expression import bound

vars(bound).update(
    add=arithmetic.Add,
    subtract=arithmetic.subtract,
    negative=arithmetic.Negative,
    star=arithmetic.star,
    divide=arithmetic.Divide,
    matmul=products.matmul,
    index=linear.index,
    transpose=linear.Transpose,
    reshape=linear.Reshape,
    sum=sums.sum,
    mean=sums.Mean,
    cumsum=sums.Cumsum,
    trace=sums.trace,
    abs=piecewise.Abs,
    max=piecewise.Max,
    min=piecewise.Min,
    ptp=piecewise.Ptp,
    std=norms.std,
    var=norms.var,
    power=powers.power,
    geo_mean=powers.GeoMean,
    log_sum_exp=exponential.LogSumExp,
    prod=geometric.Prod,
    logical_and=logic.And,
    logical_or=logic.Or,
    logical_xor=logic.Xor,
    logical_not=logic.Not,
    conj=parts.conj,
    real=parts.real,
    imag=parts.imag,
    equal=constraints.Equality,
    inequality=constraints.inequality,
    matrix_inequality=cones.matrix_inequality,
    array_ufunc=numpy_dispatch.array_ufunc,
    array_function=numpy_dispatch.array_function,
)
