// Draws from R's random number generator: rnorm(mean, sd) over any mix of scalars and vectors, and
// rnorm(n, mean, sd) for n draws. A draw is a constant to the recording.
#pragma once

#include "distributions.hpp"

namespace tmbpy {

Vector draw(const Formula& generator, Index count, Operands arguments);

template <class... X>
ResultOf<X...> draw_each(const Formula& generator, const X&... x) {
  Vector draws = draw(generator, common_size(generator.name, {x...}), {x...});
  if constexpr ((is_dense<X> || ...)) {
    return draws;
  } else {
    return scalar_cast<ScalarOf<X...>>(draws[0]);
  }
}

}  // namespace tmbpy

#define TMBPY_GENERATOR(name, arity)                                                         \
  namespace tmbpy {                                                                          \
  extern const Formula name##_formula;                                                       \
  }                                                                                          \
  template <TMBPY_TYPES(arity)>                                                              \
  auto name(TMBPY_PARAMETERS(arity)) -> decltype(tmbpy::result_of(TMBPY_ARGUMENTS(arity))) { \
    return tmbpy::draw_each(tmbpy::name##_formula, TMBPY_ARGUMENTS(arity));                  \
  }                                                                                          \
  template <TMBPY_TYPES(arity)>                                                              \
  auto name(tmbpy::Index n, TMBPY_PARAMETERS(arity))                                         \
      -> tmbutils::vector<decltype(tmbpy::scalar_of(TMBPY_ARGUMENTS(arity)))> {              \
    return tmbpy::draw(tmbpy::name##_formula, n, {TMBPY_ARGUMENTS(arity)});                  \
  }

// The arguments are those of the density.
TMBPY_GENERATOR(rnorm, 2)
TMBPY_GENERATOR(runif, 2)
TMBPY_GENERATOR(rpois, 1)
TMBPY_GENERATOR(rbinom, 2)
TMBPY_GENERATOR(rnbinom, 2)
TMBPY_GENERATOR(rnbinom2, 2)
TMBPY_GENERATOR(rgamma, 2)
TMBPY_GENERATOR(rbeta, 2)
TMBPY_GENERATOR(rexp, 1)
TMBPY_GENERATOR(rt, 1)
TMBPY_GENERATOR(rf, 2)
TMBPY_GENERATOR(rlogis, 2)
TMBPY_GENERATOR(rweibull, 2)
TMBPY_GENERATOR(rSHASHo, 4)
TMBPY_GENERATOR(rtweedie, 3)
TMBPY_GENERATOR(rcompois, 2)
TMBPY_GENERATOR(rcompois2, 2)
