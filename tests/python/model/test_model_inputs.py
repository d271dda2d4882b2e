"""Parameters, maps and data in the forms that users hold them."""

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from tmbpy import MakeADFun, ModelError
from tmbpy.model import Layout, Single


def test_random_is_an_exact_name_unless_regexp():
    start = {"u": 0, "mu": 0}
    assert Layout(start, random="u").random_names == ["u"]
    assert Layout(start, random="u", regexp=True).random_names == ["u", "mu"]


@pytest.mark.parametrize(
    "labels", [None, [None, np.nan], pd.Categorical([None, None], categories=["a"]), [pd.NA] * 2]
)
def test_map_of_only_missing_labels_leaves_no_free_parameter(labels):
    assert len(Layout({"b": [1, 2]}, {"b": labels}).inputs.start) == 0


def test_categories_give_the_order_of_a_map():
    labels = pd.Categorical(["x", "z", "x"], categories=["z", "unused", "x"])
    assert Layout({"b": [1, 5, 3]}, {"b": labels}).inputs.start.tolist() == [5, 2]


@settings(derandomize=True, max_examples=50, deadline=None)
@given(st.lists(st.none() | st.integers(0, 4), min_size=6, max_size=6))
def test_each_element_follows_its_label_or_keeps_its_start(labels):
    start = np.arange(6.0).reshape(2, 3)
    layout = Layout({"a": 9, "m": start}, {"m": np.array(labels, object).reshape(2, 3)})
    levels = sorted({label for label in labels if label is not None})
    arrays = layout.unpack(np.array([-1, *(100 + level for level in levels)], float))
    expected = [k if label is None else 100 + label for k, label in enumerate(labels)]
    assert arrays["m"].ravel().tolist() == expected
    assert arrays["a"] == -1


def test_data_frame_with_categories_and_missing_values():
    frame = pd.DataFrame(
        {
            "group": pd.Categorical(["b", "a", "b"]),
            "count": pd.array([1, None, 4], dtype="Int64"),
            "small": np.array([100, 100, 100], np.int8),
            "note": ["p", "q", "r"],
        }
    )

    def objective(p, data):
        return p["b"][data["group"]] @ (np.nan_to_num(data["count"], nan=7) * (data["small"] * 2))

    assert MakeADFun(objective, {"b": [0, 0]}, frame).gr([0, 0]).tolist() == [1400, 1000]


def test_nested_and_sparse_data():
    data = {
        "parts": [{"Z": scipy.sparse.coo_matrix([[0, 2], [3, 0]])}, {"Z": np.eye(2)}],
        "ragged": [[1], [1, 2]],
        "n": 2,
    }

    def objective(p, data):
        total = sum((data["parts"][k]["Z"] @ p["b"]).sum() for k in range(data["n"]))
        return total + data["ragged"][1] @ p["b"]

    assert MakeADFun(objective, {"b": [0, 0]}, data).gr([0, 0]).tolist() == [5, 5]


def test_model_keeps_its_own_copy_of_the_data():
    y = np.ones(3)
    obj = MakeADFun(lambda p, d: (p["a"] * d["y"]).sum(), {"a": 1}, {"y": y}, tape="array")
    y[:] = 5
    assert obj.fn([1]) == 3


def test_single_is_a_scalar_or_a_vector_as_the_objective_needs():
    def objective(p, data):
        assert p["a"].shape == ()
        fitted = data["X"] @ p["b"] + jnp.dot(data["X"], p["c"]) + p["d"][data["i"]].sum()
        return sum((fitted * data["y"]).sum() * p["a"] for _ in range(data["n"]))

    start = {name: Single(1.0) for name in "abcd"}
    data = {"X": [[1.0], [2.0]], "y": [1.0, 10.0], "i": [0.0, 0.0], "n": Single(2.0)}
    obj = MakeADFun(objective, start, data)
    assert obj.gr(obj.par).tolist() == [128, 42, 42, 44]


def test_a_real_mistake_survives_the_other_readings():
    with pytest.raises(ModelError, match="asks for `z`"):
        MakeADFun(lambda p, d: p["a"][0] * d["z"], {"a": Single(1.0)}, {"y": Single(2.0)})


def test_only_the_whole_numbers_that_index_become_integers():
    def objective(p, data):
        return p["m"][data["row"], data["column"]] @ data["count"] ** 20

    data = {"row": [0.0, 1.0], "count": [10.0, 1.0], "column": [1.0, 1.0]}
    obj = MakeADFun(objective, {"m": np.zeros((2, 2))}, data)
    assert obj.gr(obj.par).tolist() == [0, 0, 1e20, 1]
