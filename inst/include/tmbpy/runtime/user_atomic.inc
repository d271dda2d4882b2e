// The engine cannot call a template's own function. So the recording holds a stand-in that has the
// same value and derivatives at this point, and guards that keep the arguments here.
#include "../user_atomic.hpp"
#include "recording.hpp"

namespace tmbpy {
namespace {

// How many derivatives of the function being expanded must be right; -1 outside of any.
int expansion_order = -1;

struct ExpansionOrder {
  const int outer;
  explicit ExpansionOrder(int order) : outer(std::exchange(expansion_order, order)) {}
  ~ExpansionOrder() { expansion_order = outer; }
};

// Gauss-Legendre points and weights on (0, 1), exact for polynomials of degree below `order`.
std::vector<std::pair<double, double>> line_rule(int order) {
  const double two = std::sqrt(1.0 / 12), three = std::sqrt(0.15);
  if (order <= 2) return {{0.5, 1}};
  if (order <= 4) return {{0.5 - two, 0.5}, {0.5 + two, 0.5}};
  if (order <= 6) return {{0.5 - three, 5.0 / 18}, {0.5, 8.0 / 18}, {0.5 + three, 5.0 / 18}};
  fail("An atomic function can be inside at most three derivatives of autodiff.");
}

}  // namespace

// f(x) = f(x0) + the integral over t in (0, 1) of f'(x0 + t (x - x0)) (x - x0), and the derivative
// there needs one order less. The Laplace approximation's gradient takes three.
UserAtomic::Numbers UserAtomic::operator()(const Numbers& x) const {
  const int order = expansion_order < 0 ? 3 + recording.depth : expansion_order;
  CppAD::vector<double> here(x.size());
  for (std::size_t i = 0; i < x.size(); i++)
    here[i] = expansion_order < 0 ? guarded(x[i]) : x[i].value;
  Numbers y = cast_each<ad>(value(here));
  if (order == 0 || std::all_of(x.begin(), x.end(), is_constant)) return y;

  const ExpansionOrder lower(order - 1);
  Numbers step(x.size()), point(x.size());
  for (std::size_t i = 0; i < x.size(); i++) step[i] = is_constant(x[i]) ? 0 : x[i] - here[i];
  for (const auto& [t, weight] : line_rule(order)) {
    for (std::size_t i = 0; i < x.size(); i++) point[i] = here[i] + t * step[i];
    const Numbers values = (*this)(point);
    for (std::size_t k = 0; k < y.size(); k++) {
      Numbers slopes(x.size()), direction(y.size());
      direction[k] = weight;
      pullback(point, values, slopes, direction);
      for (std::size_t i = 0; i < x.size(); i++) {
        if (!is_constant(x[i])) y[k] += slopes[i] * step[i];
      }
    }
  }
  return y;
}

}  // namespace tmbpy
