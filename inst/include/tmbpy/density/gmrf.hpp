// The Gaussian Markov random field: a normal density with a sparse precision matrix.
#pragma once

#include "gaussian.hpp"

namespace tmbpy {

class Field {
 public:
  Field();
  Field(const Field&);
  Field& operator=(const Field&);
  ~Field();
  Field(const Sparse& base, int order, bool normalize);

  Index size() const;
  ad quadratic_form(const Array& x) const;
  Array times_precision(const Array& x) const;
  Array colour(const Array& noise) const;
  Vector variances() const;

  ad log_determinant;

 private:
  Sparse precision, triangle;
};

// delta I plus the Laplacian of the graph that joins the columns of `points` at distance 1.
Sparse lattice_precision(const Array& points, const ad& delta);

}  // namespace tmbpy

namespace density {

// The precision is Q to the power `order`. Without `normalize`, its determinant is left out.
template <class Type>
struct GMRF_t : tmbpy::Gaussian<GMRF_t<Type>, Type> {
  GMRF_t() = default;
  GMRF_t(const Eigen::SparseMatrix<Type>& Q, int order = 1, bool normalize = true) {
    setQ(Q, order, normalize);
  }
  GMRF_t(const array<Type>& points, Type delta, int order = 1, bool normalize = true)
      : field(tmbpy::lattice_precision(points, delta), order, normalize) {}
  void setQ(const Eigen::SparseMatrix<Type>& Q, int order = 1, bool normalize = true) {
    field = tmbpy::Field(tmbpy::sparse_cast<tmbpy::ad>(Q), order, normalize);
  }

  Type Quadform(const array<Type>& x) const {
    return tmbpy::scalar_cast<Type>(field.quadratic_form(x));
  }
  Type operator()(const array<Type>& x) const {
    return tmbpy::scalar_cast<Type>(tmbpy::gaussian(Quadform(x), field.log_determinant, x.size()));
  }
  vector<Type> variance() const { return field.variances(); }

  int ndim() const { return 1; }
  array<Type> jacobian(const array<Type>& x) const { return field.times_precision(x); }
  array<Type> cov_sqrt_scale(const array<Type>& x) const { return field.colour(x); }

  using tmbpy::Gaussian<GMRF_t, Type>::simulate;
  vector<Type> simulate() {
    vector<Type> x(field.size());
    simulate(x);
    return x;
  }

 private:
  tmbpy::Field field;
};

template <class Type>
GMRF_t<Type> GMRF(const Eigen::SparseMatrix<Type>& Q, int order = 1, bool normalize = true) {
  return {Q, order, normalize};
}

template <class Type>
GMRF_t<Type> GMRF(const Eigen::SparseMatrix<Type>& Q, bool normalize) {
  return {Q, 1, normalize};
}

template <class Type>
GMRF_t<Type> GMRF(const array<Type>& points, Type delta, int order = 1, bool normalize = true) {
  return {points, delta, order, normalize};
}

}  // namespace density
