// The density of a scaled variable: by one number, or by one for each element.
#pragma once

#include "../mathematics.hpp"
#include "gaussian.hpp"

namespace tmbpy {
// Scale k applies to the k-th of as many equal runs of x.
Array scale_runs(Op op, const Array& x, const Vector& scales);
}  // namespace tmbpy

namespace density {

template <class Density>
struct SCALE_t : tmbpy::Gaussian<SCALE_t<Density>, typename Density::scalartype> {
  using Type = typename Density::scalartype;
  Density f;
  Type scale = 1;

  SCALE_t() = default;
  SCALE_t(Density f, Type scale) : f(std::move(f)), scale(scale) {}

  Type operator()(const array<Type>& x) {
    return f(array<Type>(x * (1 / scale))) + Type(x.size()) * log(scale);
  }
  int ndim() const { return f.ndim(); }
  array<Type> jacobian(const array<Type>& x) { return f.jacobian(x) * (1 / (scale * scale)); }
  array<Type> cov_sqrt_scale(const array<Type>& x) { return f.cov_sqrt_scale(x) * scale; }

  template <class X>
  void simulate(X&& x) {
    f.simulate(x);
    x *= scale;
  }
  vector<Type> simulate() { return f.simulate() * scale; }
};

template <class Density>
SCALE_t<Density> SCALE(Density f, typename Density::scalartype scale) {
  return {std::move(f), scale};
}

template <class Density>
struct VECSCALE_t : tmbpy::Gaussian<VECSCALE_t<Density>, typename Density::scalartype> {
  using Type = typename Density::scalartype;
  Density f;
  vector<Type> scale;

  VECSCALE_t() = default;
  VECSCALE_t(Density f, const vector<Type>& scale) : f(std::move(f)), scale(scale) {}

  Type operator()(const array<Type>& x) {
    tmbpy::check_same_size("VECSCALE's argument and scales", x.size(), scale.size());
    return f(array<Type>(x / scale)) + log(scale).sum();
  }
  int ndim() const { return f.ndim(); }
  array<Type> jacobian(const array<Type>& x) {
    const array<Type> inner = f.jacobian(tmbpy::scale_runs(tmbpy::Op::divide, x, scale));
    return tmbpy::scale_runs(tmbpy::Op::divide, inner, scale);
  }
  array<Type> cov_sqrt_scale(const array<Type>& x) {
    return tmbpy::scale_runs(tmbpy::Op::multiply, f.cov_sqrt_scale(x), scale);
  }

  template <class X>
  void simulate(X&& x) {
    f.simulate(x);
    x = scale * x;
  }
  vector<Type> simulate() {
    vector<Type> x(scale.size());
    simulate(x);
    return x;
  }
};

template <class Density>
VECSCALE_t<Density> VECSCALE(Density f, const vector<typename Density::scalartype>& scale) {
  return {std::move(f), scale};
}

}  // namespace density
