// Cubic splines through given points, like R's splinefun().
#pragma once

#include "linear_algebra.hpp"

namespace tmbutils {

template <class Type>
class splinefun {
 public:
  enum { periodic = 1, natural = 2, fmm = 3 };

  splinefun() = default;
  splinefun(const vector<Type>& knots, const vector<Type>& values, int method = fmm)
      : x(knots), y(values), method(method) {
    tmbpy::check_same_size("a spline's x and y", x.size(), y.size());
    if (method < periodic || method > fmm || x.size() < 2) {
      tmbpy::fail(
          "splinefun needs at least two points, and the method 1 (periodic), 2 (natural) "
          "or 3 (fmm).");
    }
    for (int i = 0; i < last(); i++) {
      if (!(x[i] < x[i + 1])) tmbpy::fail("The x of a spline must increase.");
    }
    find_curvatures();
  }

  Type operator()(Type at) const {
    if (method == periodic) at -= (x[last()] - x[0]) * floor((at - x[0]) / (x[last()] - x[0]));
    int i = 0;
    for (int above = last(); above - i > 1;) {
      const int middle = (i + above) / 2;
      (at < x[middle] ? above : i) = middle;
    }
    const Type h = width(i), from = at - x[i], to = x[i + 1] - at;
    if (method == natural && i == 0 && at < x[0]) {
      return y[0] + from * (slope(0) - h * curvature[1] / 6);
    }
    if (method == natural && i == last() - 1 && at > x[last()]) {
      return y[last()] - to * (slope(i) + h * curvature[i] / 6);
    }
    return y[i] + from * slope(i) -
           from * to * ((h + to) * curvature[i] + (h + from) * curvature[i + 1]) / (6 * h);
  }

  vector<Type> operator()(const vector<Type>& at) const {
    vector<Type> values(at.size());
    for (int i = 0; i < at.size(); i++) values[i] = (*this)(at[i]);
    return values;
  }

 private:
  vector<Type> x, y, curvature;
  int method = fmm;

  int last() const { return x.size() - 1; }
  Type width(int i) const { return x[i + 1] - x[i]; }
  Type slope(int i) const { return (y[i + 1] - y[i]) / width(i); }
  Type second_difference(int i) const { return (slope(i + 1) - slope(i)) / (x[i + 2] - x[i]); }
  Type third_difference(int i) const {
    if (x.size() < 4) return 0;
    return (second_difference(i + 1) - second_difference(i)) / (x[i + 3] - x[i]);
  }

  // The second derivatives at the knots make the first continuous, and meet two end conditions.
  void find_curvatures() {
    const int n = last();
    matrix<Type> a(n + 1, n + 1), b(n + 1, 1);
    const auto join = [&](int row, int left, int right) {
      a(row, left) += width(left);
      a(row, right) += 2 * (width(left) + width(right));
      a(row, right + 1) += width(right);
      b(row) = 6 * (slope(right) - slope(left));
    };
    for (int i = 1; i < n; i++) join(i, i - 1, i);
    a(n, n) = 1;
    if (method == periodic) {
      join(0, n - 1, 0);
      a(n, 0) = -1;
    } else {
      a(0, 0) = 1;
    }
    // The third derivative at each end is that of the cubic through the four nearest points.
    if (method == fmm && n > 1) {
      a(0, 1) = a(n, n - 1) = -1;
      b(0) = -6 * width(0) * third_difference(0);
      b(n) = 6 * width(n - 1) * third_difference(n - 3);
    }
    curvature = tmbpy::product(tmbpy::inverse(a), tmbpy::Matrix(b));
  }
};

}  // namespace tmbutils
