// Adaptive bisection with the Gauss-Kronrod rule of 7 and 15 points.
#include "../gauss_kronrod.hpp"
#include "recording.hpp"

namespace tmbpy {
namespace {

// Abscissa, Kronrod weight and Gauss weight; each but the last has a mirror image.
constexpr double kronrod_rule[8][3] = {
    {0.991455371120812639, 0.022935322010529225, 0},
    {0.949107912342758525, 0.063092092629978553, 0.129484966168869693},
    {0.864864423359769073, 0.104790010322250184, 0},
    {0.741531185599394440, 0.140653259715525919, 0.279705391489276668},
    {0.586087235467691130, 0.169004726639267903, 0},
    {0.405845151377397167, 0.190350578064785410, 0.381830050505118945},
    {0.207784955007898468, 0.204432940075298892, 0},
    {0, 0.209482141084727828, 0.417959183673469388}};

// The recorded error is this far below the tolerance, so that the guard seldom flips.
constexpr double error_margin = 30;

struct Interval {
  double from, to;
  ad value, error;
  // Set aside until the interval is known to stay.
  Nodes guards;
  std::vector<double> outcomes;

  Interval(const std::function<ad(double)>& f, double from, double to) : from(from), to(to) {
    const double middle = (from + to) / 2, radius = (to - from) / 2;
    const std::size_t earlier = recording.guards.size();
    for (const auto& [abscissa, kronrod, gauss] : kronrod_rule) {
      ad sum = f(middle + radius * abscissa);
      if (abscissa != 0) sum += f(middle - radius * abscissa);
      value += radius * kronrod * sum;
      error += radius * (kronrod - gauss) * sum;
    }
    error = abs(error);
    guards.assign(recording.guards.begin() + earlier, recording.guards.end());
    outcomes.assign(recording.outcomes.begin() + earlier, recording.outcomes.end());
    recording.guards.resize(earlier);
    recording.outcomes.resize(earlier);
    recording.last_escape = ad();
  }
};

// The integrand after a change of variable to the range (0, 1).
std::function<ad(double)> on_unit_range(const std::function<ad(const ad&)>& f, ad lower, ad upper) {
  const bool open_below = isinf(lower), open_above = isinf(upper);
  if (open_below && open_above) {
    const double direction = (upper.value > lower.value) - (upper.value < lower.value);
    return [&f, direction](double t) {
      const double s = 2 * t - 1, room = 1 - s * s;
      return f(s / room) * (2 * direction * (1 + s * s) / (room * room));
    };
  }
  if (!open_below && !open_above) {
    return [&f, lower, width = upper - lower](double t) { return f(lower + t * width) * width; };
  }
  const ad end = open_below ? upper : lower;
  const double outward = std::copysign(1, (open_below ? lower : upper).value);
  return [&f, end, outward, direction = open_below ? -outward : outward](double t) {
    return f(end + outward * t / (1 - t)) * (direction / ((1 - t) * (1 - t)));
  };
}

}  // namespace

ad integral(const std::function<ad(const ad&)>& f, const ad& lower, const ad& upper,
            const gauss_kronrod::control& control) {
  const auto integrand = on_unit_range(f, lower, upper);
  std::vector<Interval> intervals;
  for (const double from : {0.0, 0.5}) intervals.emplace_back(integrand, from, from + 0.5);
  ad value, error, tolerance;
  while (true) {
    ad magnitude = value = error = 0;
    Interval* worst = &intervals[0];
    for (Interval& interval : intervals) {
      value += interval.value;
      error += interval.error;
      magnitude += abs(interval.value);
      if (interval.error.value > worst->error.value) worst = &interval;
    }
    tolerance = control.reltol > 0 ? control.reltol * magnitude : control.abstol;
    if (!(error.value > tolerance.value / error_margin)) break;
    if (int(intervals.size()) >= control.subdivisions) break;
    const double from = worst->from, to = worst->to;
    *worst = Interval(integrand, from, (from + to) / 2);
    intervals.emplace_back(integrand, (from + to) / 2, to);
  }
  for (const Interval& x : intervals) {
    recording.guards.insert(recording.guards.end(), x.guards.begin(), x.guards.end());
    recording.outcomes.insert(recording.outcomes.end(), x.outcomes.begin(), x.outcomes.end());
  }
  if (error > tolerance) {
    warn("gauss_kronrod::integrate() missed its tolerance with %d intervals.",
         control.subdivisions);
  }
  return value;
}

}  // namespace tmbpy
