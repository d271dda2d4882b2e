// Derivatives inside a template. The function is recorded apart, the engine differentiates that
// recording, and the result joins the template's own.
#pragma once

#include <functional>

#include "matrix.hpp"

namespace tmbpy {
Matrix jacobian(const std::function<Vector(const Vector&)>& f, const Vector& x);
}

namespace autodiff {

template <class F, class Type>
tmbutils::matrix<Type> jacobian(F f, const tmbutils::vector<Type>& x) {
  return tmbpy::jacobian([&](tmbpy::Vector at) -> tmbpy::Vector { return f(at); }, x);
}

template <class F, class Type>
tmbutils::vector<Type> gradient(F f, const tmbutils::vector<Type>& x) {
  return jacobian([&](tmbpy::Vector at) { return tmbpy::Vector{f(at)}; }, x);
}

template <class F, class Type>
tmbutils::matrix<Type> hessian(F f, const tmbutils::vector<Type>& x) {
  return jacobian([&](const tmbpy::Vector& at) { return gradient(f, at); }, x);
}

}  // namespace autodiff
