// Adaptive integration. The recording holds the intervals that were chosen, with a guard on their
// estimated error; the template is recorded again when they no longer suffice.
#pragma once

#include <functional>

#include "vector.hpp"

namespace gauss_kronrod {

// `abstol` applies only if `reltol` is 0.
struct control {
  int subdivisions;
  double reltol, abstol;
  control(int subdivisions = 100, double reltol = 1e-4, double abstol = 1e-4)
      : subdivisions(subdivisions), reltol(reltol), abstol(abstol) {}
};

}  // namespace gauss_kronrod

namespace tmbpy {
ad integral(const std::function<ad(const ad&)>& f, const ad& lower, const ad& upper,
            const gauss_kronrod::control& control);
}

namespace gauss_kronrod {

template <class F, class Scalar = typename F::Scalar>
Scalar integrate(F f, typename F::Scalar lower = -INFINITY, typename F::Scalar upper = INFINITY,
                 control settings = control()) {
  const auto integrand = [&](const tmbpy::ad& x) -> tmbpy::ad {
    return f(tmbpy::scalar_cast<Scalar>(x));
  };
  return tmbpy::scalar_cast<Scalar>(tmbpy::integral(integrand, lower, upper, settings));
}

// mvIntegrate(f).wrt(f.x, 0, 1).wrt(f.y)() integrates f() over two of its own members.
template <class Scalar>
struct MultipleIntegral {
  std::function<Scalar()> inner;
  control settings;

  Scalar operator()() const { return inner(); }
  MultipleIntegral wrt(Scalar& variable, Scalar lower = -INFINITY, Scalar upper = INFINITY) const {
    const auto integrand = [inner = inner, &variable](const tmbpy::ad& x) -> tmbpy::ad {
      variable = tmbpy::scalar_cast<Scalar>(x);
      return inner();
    };
    const auto outer = [=, settings = settings] {
      return tmbpy::scalar_cast<Scalar>(tmbpy::integral(integrand, lower, upper, settings));
    };
    return {outer, settings};
  }
};

template <class F>
MultipleIntegral<typename F::Scalar> mvIntegrate(F& f, control settings = control()) {
  return {[&f] { return f(); }, settings};
}

}  // namespace gauss_kronrod
