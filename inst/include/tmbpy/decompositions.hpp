// Eigen's lu(), llt() and ldlt() for recorded numbers, and through them inverse() and
// determinant(). Eigen's own would record every scalar step and every choice of pivot.
#pragma once

#include "linear_algebra.hpp"

namespace tmbpy {

template <int Options>
using Square = Eigen::Matrix<ad, Eigen::Dynamic, Eigen::Dynamic, Options>;

template <class Derived>
class Decomposition {
 public:
  using Scalar = ad;

  Decomposition() = default;
  template <class X>
  explicit Decomposition(const Eigen::EigenBase<X>& x) : source(Derived::read(x.derived())) {}
  template <class X>
  Derived& compute(const Eigen::EigenBase<X>& x) {
    return static_cast<Derived&>(*this) = Derived(x);
  }

  Index rows() const { return source.rows(); }
  Index cols() const { return source.cols(); }
  Matrix reconstructedMatrix() const { return source; }

  template <class X>
  auto solve(const X& b) const {
    return with_static_shape<false, KindOf<X>::column>(tmbpy::solve(source, Matrix(b)));
  }

 protected:
  Matrix source;
};

template <class Derived, int Triangle>
class SymmetricDecomposition : public Decomposition<Derived> {
 public:
  using Decomposition<Derived>::Decomposition;

  static Matrix read(const Matrix& x) {
    return symmetric_from_lower(Triangle == Eigen::Lower ? x : transposed(x));
  }

 protected:
  const Matrix& root() const {
    if (factor.size() != this->source.size()) factor = cholesky(this->source);
    return factor;
  }
  bool is_positive_definite() const { return root().size() == 0 || root()(root().size() - 1) > 0; }

 private:
  mutable Matrix factor;
};

}  // namespace tmbpy

namespace Eigen {

template <int Options>
class PartialPivLU<tmbpy::Square<Options>>
    : public tmbpy::Decomposition<PartialPivLU<tmbpy::Square<Options>>> {
 public:
  using tmbpy::Decomposition<PartialPivLU>::Decomposition;

  static tmbpy::Matrix read(const tmbpy::Matrix& x) { return x; }
  // Constant, for the reason given at with_static_shape().
  const tmbpy::Matrix inverse() const { return tmbpy::inverse(this->source); }
  tmbpy::ad determinant() const { return tmbpy::determinant(this->source); }

  const tmbpy::Matrix& matrixLU() const {
    if (factors.size() != this->source.size()) factors = tmbpy::pivoted_lu(this->source, order);
    return factors;
  }
  PermutationMatrix<Dynamic> permutationP() const {
    PermutationMatrix<Dynamic> p(matrixLU().rows());
    for (int i = 0; i < order.size(); i++) p.indices()[order[i]] = i;
    return p;
  }

 private:
  mutable tmbpy::Matrix factors;
  mutable tmbpy::Shape order;
};

template <int Options, int Triangle>
class LLT<tmbpy::Square<Options>, Triangle>
    : public tmbpy::SymmetricDecomposition<LLT<tmbpy::Square<Options>, Triangle>, Triangle> {
 public:
  using tmbpy::SymmetricDecomposition<LLT, Triangle>::SymmetricDecomposition;

  const tmbpy::Matrix& matrixLLT() const { return this->root(); }
  auto matrixL() const { return this->root().template triangularView<Lower>(); }
  auto matrixU() const { return this->root().transpose().template triangularView<Upper>(); }
  ComputationInfo info() const { return this->is_positive_definite() ? Success : NumericalIssue; }

  // NaN, like the factor, where the matrix is not positive definite.
  template <class X>
  auto solve(const X& b) const {
    tmbpy::ad log_determinant;
    const tmbpy::Matrix inverse = tmbpy::positive_definite_inverse(this->source, log_determinant);
    return tmbpy::with_static_shape<false, tmbpy::KindOf<X>::column>(
        tmbpy::product(inverse, tmbpy::Matrix(b)));
  }
};

// Without pivoting: the factors are those of the matrix as it stands.
template <int Options, int Triangle>
class LDLT<tmbpy::Square<Options>, Triangle>
    : public tmbpy::SymmetricDecomposition<LDLT<tmbpy::Square<Options>, Triangle>, Triangle> {
 public:
  using tmbpy::SymmetricDecomposition<LDLT, Triangle>::SymmetricDecomposition;

  Matrix<tmbpy::ad, Dynamic, 1> vectorD() const {
    Matrix<tmbpy::ad, Dynamic, 1> d(this->rows());
    for (Index i = 0; i < d.size(); i++) d[i] = this->root()(i, i) * this->root()(i, i);
    return d;
  }
  auto matrixL() const { return unit_root().template triangularView<UnitLower>(); }
  auto matrixU() const { return unit_root().transpose().template triangularView<UnitUpper>(); }
  Transpositions<Dynamic> transpositionsP() const {
    Transpositions<Dynamic> none(this->rows());
    none.setIdentity();
    return none;
  }
  bool isPositive() const { return this->is_positive_definite(); }
  ComputationInfo info() const { return isPositive() ? Success : NumericalIssue; }

 private:
  mutable tmbpy::Matrix unit;

  const tmbpy::Matrix& unit_root() const {
    if (unit.size() == this->source.size()) return unit;
    unit = this->root();
    for (Index j = 0; j < unit.cols(); j++) {
      for (Index i = j; i < unit.rows(); i++) unit(i, j) /= this->root()(j, j);
    }
    return unit;
  }
};

}  // namespace Eigen
