"""The one place where the operators and array methods of Expression meet the atoms behind them."""

from dcp.atoms import numpy_dispatch
from dcp.expressions import arithmetic, cones, constraints, linear
from dcp.expressions.expression import bound

vars(bound).update(
    add=arithmetic.Add,
    subtract=arithmetic.subtract,
    negative=arithmetic.Negative,
    star=arithmetic.star,
    divide=arithmetic.Divide,
    matmul=arithmetic.MatMul,
    index=linear.index,
    transpose=linear.Transpose,
    reshape=linear.Reshape,
    sum=linear.Sum,
    equal=constraints.Equality,
    inequality=constraints.inequality,
    matrix_inequality=cones.matrix_inequality,
    array_ufunc=numpy_dispatch.array_ufunc,
    array_function=numpy_dispatch.array_function,
)
