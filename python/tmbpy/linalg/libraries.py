"""CHOLMOD, as scikit-sparse and as cvxopt's wheel offer it, behind one small interface."""

from importlib import import_module
from typing import Any, Protocol

import numpy as np
import scipy.sparse

from tmbpy.arrays import Index, Matrix, Vector
from tmbpy.linalg.pattern import Pattern


class Cholmod(Protocol):
    """A supernodal L L' of matrices on a pattern, eliminated in the pattern's own order."""

    def __init__(self, pattern: Pattern) -> None: ...

    @staticmethod
    def minimum_degree(pattern: Pattern) -> Index: ...

    @staticmethod
    def nested_dissection(pattern: Pattern) -> Index | None:
        """None where the library was built without METIS."""

    def factor(self, values: Vector) -> bool: ...

    def solve(self, b: Matrix, root: bool) -> Matrix:
        """A⁻¹ b, or L⁻ᵀ b with `root`."""

    def diagonal(self) -> Vector: ...

    def lower(self) -> scipy.sparse.coo_array: ...


class ScikitSparse:
    module = "sksparse.cholmod"

    def __init__(self, pattern: Pattern) -> None:
        self._cholmod = import_module(self.module)
        self._matrix = self._ones(pattern)
        self._factor = self._cholmod.analyze(self._matrix, "supernodal", "natural")

    @staticmethod
    def _ones(pattern: Pattern) -> scipy.sparse.csc_matrix:
        entries = (np.ones(pattern.entries), pattern.rows, pattern.starts)
        return scipy.sparse.csc_matrix(entries, shape=(pattern.size, pattern.size))

    @classmethod
    def minimum_degree(cls, pattern: Pattern) -> Index:
        cholmod = import_module(cls.module)
        return np.array(cholmod.analyze(cls._ones(pattern), "simplicial", "amd").P())

    @classmethod
    def nested_dissection(cls, pattern: Pattern) -> Index | None:
        cholmod = import_module(cls.module)
        try:
            return np.array(cholmod.analyze(cls._ones(pattern), "simplicial", "metis").P())
        except cholmod.CholmodNotInstalledError:
            return None

    def factor(self, values: Vector) -> bool:
        self._matrix.data[:] = values
        try:
            self._factor.cholesky_inplace(self._matrix)
        except self._cholmod.CholmodNotPositiveDefiniteError:
            return False
        return True

    def solve(self, b: Matrix, root: bool) -> Matrix:
        if root:
            return self._factor.solve_Lt(b, use_LDLt_decomposition=False)
        return self._factor.solve_A(b)

    def diagonal(self) -> Vector:
        return np.sqrt(self._factor.D())

    def lower(self) -> scipy.sparse.coo_array:
        # `L` would turn the factor itself into a simplicial one.
        return scipy.sparse.coo_array(self._factor.copy().L())


class Cvxopt:
    module = "cvxopt.cholmod"

    def __init__(self, pattern: Pattern) -> None:
        self._cholmod: Any = import_module(self.module)
        self._dense = import_module("cvxopt").matrix
        self._matrix = self._ones(pattern)
        self._factor = self._analyse()

    @staticmethod
    def _ones(pattern: Pattern) -> Any:
        import cvxopt

        rows, columns = (cvxopt.matrix(x.astype(np.int64)) for x in (pattern.rows, pattern.columns))
        return cvxopt.spmatrix(1.0, rows, columns, (pattern.size, pattern.size))

    @classmethod
    def minimum_degree(cls, pattern: Pattern) -> Index:
        return np.array(import_module("cvxopt.amd").order(cls._ones(pattern))).ravel()

    @staticmethod
    def nested_dissection(pattern: Pattern) -> Index | None:
        return None

    def _analyse(self) -> Any:
        order = self._dense(np.arange(self._matrix.size[0], dtype=np.int64))
        return self._call("symbolic", self._matrix, p=order)

    def _call(self, name: str, *arguments: Any, **keywords: Any) -> Any:
        # cvxopt reads its options from the module, which the user's own code may use too.
        theirs = self._cholmod.options
        self._cholmod.options = {"supernodal": 2, "nmethods": 1, "postorder": False}
        try:
            return getattr(self._cholmod, name)(*arguments, **keywords)
        finally:
            self._cholmod.options = theirs

    def factor(self, values: Vector) -> bool:
        self._matrix.V = self._dense(values)
        try:
            self._call("numeric", self._matrix, self._factor)
        except ArithmeticError:
            return False
        return True

    def solve(self, b: Matrix, root: bool) -> Matrix:
        x = self._dense(b)
        self._call("solve", self._factor, x, sys=5 if root else 0)
        return np.array(x).reshape(b.shape)

    def diagonal(self) -> Vector:
        return np.array(self._call("diag", self._factor)).ravel()

    def lower(self) -> scipy.sparse.coo_array:
        # `getfactor` takes the numbers out of the factor that it is given.
        spare = self._analyse()
        self._call("numeric", self._matrix, spare)
        starts, rows, values = (np.array(x).ravel() for x in self._call("getfactor", spare).CCS)
        return scipy.sparse.csc_array((values, rows, starts), shape=self._matrix.size).tocoo()


LIBRARIES: dict[str, type[ScikitSparse] | type[Cvxopt]] = {
    "scikit-sparse": ScikitSparse,
    "cvxopt": Cvxopt,
}


def installed() -> list[str]:
    """The libraries that load, the best first."""
    return [name for name in LIBRARIES if loads(name)]


def loads(name: str) -> bool:
    # Not `find_spec`: scikit-sparse stays on the path when its system library is gone.
    try:
        import_module(LIBRARIES[name].module)
    except ImportError:
        return False
    return True
