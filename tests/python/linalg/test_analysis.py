"""Orderings, the choice of path and backend, and where kernels are kept."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from tmbpy import linalg
from tmbpy.errors import InputError, TmbpyError, TooLargeError
from tmbpy.linalg import Pattern, analyse, available_backends
from tmbpy.linalg.diagonal import DiagonalFactor
from tmbpy.linalg.elimination import eliminate
from tmbpy.linalg.supernodal import SupernodalFactor
from tmbpy.linalg.thin import ThinFactor


def lattice(*sides):
    matrix = scipy.sparse.eye(1)
    for side in sides:
        chain = scipy.sparse.diags([1.0] * 3, [-1, 0, 1], (side, side))
        matrix = scipy.sparse.kron(matrix, chain, format="csr")
    return Pattern.from_entries(matrix.shape[0], *matrix.nonzero())[0]


@settings(max_examples=100, deadline=None, derandomize=True, database=None)
@given(size=st.integers(1, 40), degree=st.floats(0, 3), seed=st.integers(0, 2**31))
def test_tree_and_counts_match_elimination_on_booleans(size, degree, seed):
    rng = np.random.default_rng(seed)
    pattern, _ = Pattern.from_entries(size, *rng.integers(size, size=(2, int(degree * size))))
    order = rng.permutation(size)
    filled = pattern.matrix(np.ones(pattern.entries)).toarray()[np.ix_(order, order)] > 0
    for k in range(size):
        filled[k:, k:] |= np.outer(filled[k:, k], filled[k, k:])
    elimination = eliminate(pattern, order)
    assert_array_equal(elimination.counts, np.tril(filled).sum(0))
    assert_array_equal(
        elimination.parent, np.vstack([np.tril(filled, -1), [True] * size]).argmax(0)
    )


def test_the_path_follows_the_structure():
    assert isinstance(analyse(Pattern.from_entries(9, *np.zeros((2, 0), int))[0]), DiagonalFactor)
    assert isinstance(analyse(lattice(1000)), ThinFactor)
    assert isinstance(analyse(lattice(40, 40)), SupernodalFactor)


@pytest.mark.parametrize("backend", ["numba", "scikit-sparse", "cvxopt"])
def test_an_effect_shared_by_all_is_eliminated_last(backend):
    pattern, _ = Pattern.from_entries(3000, np.arange(3000), np.zeros(3000, int))
    factor = analyse(pattern, backend)
    assert (factor.backend, factor.entries, factor.flops) == (backend, 5999, 4 * 2999 + 1)


def test_nested_dissection_is_used_where_minimum_degree_is_costly():
    pattern = lattice(7, 7, 7, 7)
    assert analyse(pattern).flops < 0.75 * analyse(pattern, "cvxopt").flops


def test_a_band_needs_no_ordering_library(monkeypatch):
    monkeypatch.setitem(sys.modules, "sksparse.cholmod", None)
    monkeypatch.setitem(sys.modules, "cvxopt.cholmod", None)
    assert analyse(lattice(1000)).entries == 1999
    with pytest.raises(TmbpyError, match="pip install cvxopt"):
        analyse(lattice(30, 30))


def test_cvxopt_orders_when_scikit_sparse_is_missing(monkeypatch):
    assert available_backends() == ["numba", "scikit-sparse", "cvxopt"]
    monkeypatch.setitem(sys.modules, "sksparse.cholmod", None)
    assert available_backends() == ["numba", "cvxopt"]
    pattern = lattice(30, 30)
    factor = analyse(pattern)
    assert factor.entries < 0.75 * eliminate(pattern, np.arange(900)).entries
    values = np.where(pattern.rows == pattern.columns, 9.0, -1.0)
    assert factor.refactor(values)
    assert_allclose(pattern.matrix(values) @ factor.solve(np.ones(900)), 1, rtol=1e-13)
    with pytest.raises(InputError, match="`backend` is 'scikit-sparse', which is not installed"):
        analyse(pattern, "scikit-sparse")


def test_the_environment_names_the_default_backend(monkeypatch):
    monkeypatch.setenv("TMBPY_CHOLMOD", "cvxopt")
    assert analyse(lattice(5)).backend == "cvxopt"
    assert analyse(lattice(5), "numba").backend == "numba"
    monkeypatch.setenv("TMBPY_CHOLMOD", "superlu")
    with pytest.raises(InputError, match="`TMBPY_CHOLMOD` is 'superlu', which is not a backend"):
        analyse(lattice(5))


def test_cvxopt_keeps_the_users_options(monkeypatch):
    import cvxopt.cholmod

    monkeypatch.setattr(cvxopt.cholmod, "options", {"supernodal": 0})
    # A simplicial factor would accept this indefinite matrix.
    assert not analyse(lattice(2), "cvxopt").refactor([1.0, 2.0, 1.0])
    assert cvxopt.cholmod.options == {"supernodal": 0}


@pytest.mark.parametrize(
    ("starts", "rows"),
    [
        ([0, 2, 3], [0, 2, 1]),
        ([0, 1, 2], [1, 1]),
        ([0, 3, 4, 5], [0, 2, 1, 1, 2]),
        ([0, 3, 4], [0, 1, 1, 1]),
        ([0, 1, 3], [0, 1]),
        ([0, 1, 1], [0]),
    ],
)
def test_a_malformed_pattern_reaches_no_kernel(starts, rows):
    with pytest.raises(InputError, match="`pattern` is not a lower triangle"):
        analyse(Pattern(np.array(starts), np.array(rows, np.int32)))


def test_fill_beyond_memory_is_refused_from_the_counts_alone(monkeypatch):
    monkeypatch.setenv("TMBPY_MEMORY_GB", "16")
    arrow, _ = Pattern.from_entries(200_000, np.arange(200_000), np.zeros(200_000, int))
    elimination = eliminate(arrow, np.arange(200_000))
    assert elimination.entries == 200_000 * 200_001 // 2
    with pytest.raises(TooLargeError, match=r"needs at least 15\d\.\d+ GB"):
        SupernodalFactor(arrow, elimination)


def test_kernels_compile_where_no_cache_can_be_written(tmp_path):
    # A file in a folder's place stops root too, which permissions would not.
    shutil.copy(Path(linalg.__file__).with_name("compiled.py"), tmp_path)
    (tmp_path / "__pycache__").touch()
    (tmp_path / "run.py").write_text(
        "import numpy, compiled\n"
        "@compiled.kernel(compiled.REALS)\n"
        "def second(x): return x[1]\n"
        "print(second(numpy.arange(3.0)))\n"
    )
    homes = dict.fromkeys(["HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"], str(tmp_path / "run.py"))
    run = subprocess.run(
        [sys.executable, tmp_path / "run.py"],
        env=os.environ | homes,
        capture_output=True,
        text=True,
    )
    assert run.stdout == "1.0\n", run.stderr
