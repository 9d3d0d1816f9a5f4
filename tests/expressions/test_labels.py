import numpy as np
import pytest

import dcp as cp

pd = pytest.importorskip("pandas")

PRICE = pd.Series([1.0, 2.0, 3.0], list("abc"))
TURNED = PRICE[::-1]


@pytest.fixture
def x():
    return cp.Variable(index=PRICE.index, value=np.array([10.0, 20.0, 30.0]))


@pytest.mark.parametrize(
    "build",
    [
        lambda x: x[TURNED > 2],
        lambda x: x[None, TURNED > 2],
        lambda x: x[..., TURNED > 2],
        lambda x: TURNED.dot(x),
        lambda x: cp.einsum("i,i", x, TURNED),
        lambda x: cp.geo_mean(x, TURNED),
        lambda x: cp.matrix_frac(x, pd.DataFrame(np.eye(3), TURNED.index, TURNED.index)),
        lambda x: cp.SOC(TURNED, cp.vstack([x, x])),
        lambda x: cp.ExpCone(x, 1, TURNED),
        lambda x: cp.PowCone3D(x, TURNED, 1, 0.5),
    ],
)
def test_labels_in_another_order_are_an_error(x, build):
    with pytest.raises(ValueError, match="labels disagree"):
        build(x)


@pytest.mark.parametrize("key", [["c", "a"], slice("a", "b"), slice("b", None), PRICE > 1, pd.Index(["b"])])
def test_a_key_picks_what_it_picks_in_pandas(x, key):
    assert x[key].value.to_dict() == (10 * PRICE).loc[key].to_dict()


def test_a_label_after_an_ellipsis_is_on_the_last_axis():
    X = cp.Variable(index=["a", "b"], columns=["b", "a"], value=np.array([[1.0, 2.0], [3.0, 4.0]]))
    assert list(X[..., "a"].value) == [2, 4]


def test_dot_takes_an_expression_and_still_takes_data(x):
    assert PRICE.dot(x).value == 140
    assert pd.DataFrame({"cost": PRICE}).T.dot(x).value.to_dict() == {"cost": 140}
    assert PRICE.dot(TURNED) == PRICE @ TURNED == 14
