// Stationary autoregressive processes with unit variance, along the last axis.
#pragma once

#include "gaussian.hpp"

namespace tmbpy {

// The density of x when the steps are independent standard normal.
ad ar1_of_white_noise(const ad& phi, const Array& x);

Vector autocorrelations(const Vector& phi, Index size);
ad autoregression(const Vector& phi, const Array& x);
Array times_autoregressive_precision(const Vector& phi, const Array& x);
Array colour_autoregressive(const Vector& phi, const Array& noise);

}  // namespace tmbpy

namespace density {

// Each slice of x has the density `marginal`, and correlation phi with the slice before it.
template <class Marginal>
struct AR1_t : tmbpy::Gaussian<AR1_t<Marginal>, typename Marginal::scalartype> {
  using Type = typename Marginal::scalartype;
  Type phi = 0;
  Marginal marginal;

  AR1_t() = default;
  AR1_t(Type phi, Marginal marginal = Marginal()) : phi(phi), marginal(std::move(marginal)) {}

  Type operator()(const array<Type>& x) {
    if constexpr (std::is_same_v<Marginal, N01<Type>>) {
      return tmbpy::scalar_cast<Type>(tmbpy::ar1_of_white_noise(phi, x));
    } else {
      if (x.size() == 0) return 0;
      const Type variance = 1 - phi * phi, weight = 1 / sqrt(variance);
      Type result = marginal(x.col(0));
      for (int k = 1; k < x.cols(); k++) {
        result += marginal(array<Type>((x.col(k) - phi * x.col(k - 1)) * weight));
      }
      return result + Type(0.5 * (x.size() - x.size() / x.cols())) * log(variance);
    }
  }

  int ndim() const { return marginal.ndim() + 1; }
  array<Type> jacobian(const array<Type>& x) {
    array<Type> y = tmbpy::times_autoregressive_precision({phi}, x);
    for (int k = 0; k < y.cols(); k++) y.col(k) = marginal.jacobian(y.col(k));
    return y;
  }
  array<Type> cov_sqrt_scale(const array<Type>& x) {
    array<Type> y = tmbpy::colour_autoregressive({phi}, x);
    for (int k = 0; k < y.cols(); k++) y.col(k) = marginal.cov_sqrt_scale(y.col(k));
    return y;
  }
};

template <class Type, class Marginal>
AR1_t<Marginal> AR1(Type phi, Marginal marginal) {
  return {phi, std::move(marginal)};
}

template <class Type>
AR1_t<N01<Type>> AR1(Type phi) {
  return {phi};
}

template <class Type>
struct ARk_t : tmbpy::Gaussian<ARk_t<Type>, Type> {
  vector<Type> phi;

  ARk_t() = default;
  ARk_t(const vector<Type>& phi) : phi(phi) {}

  vector<Type> cov(int size) const { return tmbpy::autocorrelations(phi, size); }
  Type operator()(const array<Type>& x) const {
    return tmbpy::scalar_cast<Type>(tmbpy::autoregression(phi, x));
  }
  int ndim() const { return 1; }
  array<Type> jacobian(const array<Type>& x) const {
    return tmbpy::times_autoregressive_precision(phi, x);
  }
  array<Type> cov_sqrt_scale(const array<Type>& x) const {
    return tmbpy::colour_autoregressive(phi, x);
  }
};

template <class Type>
ARk_t<Type> ARk(const vector<Type>& phi) {
  return {phi};
}

}  // namespace density
