// Densities built from others through their precision: Kronecker products and marginals.
#pragma once

#include "autoregressive.hpp"

namespace tmbpy {

// An array's last `rank` axes, and those before them.
struct AxisSplit {
  AxisSplit(const Shape& dim, int rank);
  Shape leading, trailing;
  Index leading_size, trailing_size;
};

// The marginal of x[kept], from the precision and the density of zero.
ad projected(const Matrix& precision, const ad& at_zero, const Shape& kept, const Array& x);

}  // namespace tmbpy

namespace density {

// The precision is the Kronecker product of that of f, on the last axes, and g, on the first.
template <class Last, class First>
struct SEPARABLE_t : tmbpy::Gaussian<SEPARABLE_t<Last, First>, typename Last::scalartype> {
  using Type = typename Last::scalartype;
  Last f;
  First g;

  SEPARABLE_t() = default;
  SEPARABLE_t(Last f, First g) : f(std::move(f)), g(std::move(g)) {}

  Type operator()(const array<Type>& x) {
    const tmbpy::AxisSplit axes(x.dim, f.ndim());
    if constexpr (std::is_same_v<Last, AR1_t<N01<Type>>>) {
      return AR1_t<First>(f.phi, g)(x);  // the same density in fewer operations
    } else {
      const auto precision = [&](const array<Type>& slice) { return g.jacobian(slice); };
      const Type quadratic = vector<Type>(f.jacobian(x) * on_first_axes(x, precision)).sum();
      return Type(0.5) * quadratic + Type(axes.leading_size) * f(array<Type>(axes.trailing)) +
             Type(axes.trailing_size) * g(array<Type>(axes.leading)) -
             Type(x.size() * M_LN_SQRT_2PI);
    }
  }

  int ndim() const { return f.ndim() + g.ndim(); }
  array<Type> jacobian(const array<Type>& x) {
    return on_first_axes(f.jacobian(x), [&](const array<Type>& y) { return g.jacobian(y); });
  }
  array<Type> cov_sqrt_scale(const array<Type>& x) {
    return on_first_axes(f.cov_sqrt_scale(x),
                         [&](const array<Type>& y) { return g.cov_sqrt_scale(y); });
  }

 private:
  template <class Transform>
  array<Type> on_first_axes(const array<Type>& x, Transform transform) {
    const tmbpy::AxisSplit axes(x.dim, f.ndim());
    array<Type> result = x;
    for (tmbpy::Index k = 0; k < axes.trailing_size; k++) {
      array<Type> slice(result.data() + k * axes.leading_size, axes.leading);
      slice = transform(slice);
    }
    return result;
  }
};

template <class Last, class First>
SEPARABLE_t<Last, First> SEPARABLE(Last f, First g) {
  return {std::move(f), std::move(g)};
}

// The marginal density of the elements `proj` of x, which has its full length.
template <class Density>
struct PROJ_t {
  using scalartype = typename Density::scalartype;
  using Type = scalartype;
  Density f;
  vector<int> proj;

  PROJ_t() = default;
  PROJ_t(Density f, const vector<int>& proj) : f(std::move(f)), proj(proj) {}

  Type operator()(const array<Type>& x) {
    const int size = x.size();
    vector<int> dim(x.dim.size() + 1);
    dim[0] = size;
    std::copy_n(x.dim.data(), x.dim.size(), dim.data() + 1);
    array<Type> identity(dim);
    for (int i = 0; i < size; i++) identity[i + tmbpy::Index(size) * i] = 1;
    return tmbpy::scalar_cast<Type>(
        tmbpy::projected(f.jacobian(identity).matrix(), f(array<Type>(x.dim)), proj, x));
  }
};

template <class Density>
PROJ_t<Density> PROJ(Density f, const vector<int>& proj) {
  return {std::move(f), proj};
}

}  // namespace density
