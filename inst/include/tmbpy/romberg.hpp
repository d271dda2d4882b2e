// Romberg integration on a fixed grid, so that one recording serves all parameter values.
#pragma once

#include "vector.hpp"

namespace romberg {

// Trapezoid sums on 1, 2, ..., 2^(levels - 1) intervals, extrapolated `extrapolations` times.
template <class T, class F>
T integrate(F f, T lower, T upper, int levels = 7, int extrapolations = 2) {
  if (extrapolations < 0 || extrapolations >= levels || levels > 30) {
    tmbpy::fail("romberg::integrate() needs 0 <= p < n <= 30, but n is %d and p is %d.", levels,
                extrapolations);
  }
  tmbutils::vector<T> estimates(levels);
  T step = upper - lower;
  T sum = (f(lower) + f(upper)) / 2;
  estimates[0] = step * sum;
  for (int level = 1; level < levels; level++) {
    step /= 2;
    for (int k = 1; k < (1 << level); k += 2) sum += f(lower + step * k);
    estimates[level] = step * sum;
  }
  for (int order = 1; order <= extrapolations; order++) {
    const double gain = std::pow(4.0, order);
    for (int level = levels - 1; level >= order; level--) {
      estimates[level] = (gain * estimates[level] - estimates[level - 1]) / (gain - 1);
    }
  }
  return estimates[levels - 1];
}

}  // namespace romberg
