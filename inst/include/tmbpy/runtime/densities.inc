// The arithmetic of the Gaussian densities.
#include "../density/gmrf.hpp"
#include "../density/mvnorm.hpp"
#include "../density/scale.hpp"
#include "../density/separable.hpp"

template struct density::MVNORM_t<tmbpy::ad>;

namespace tmbpy {

ad gaussian(const ad& quadratic_form, const ad& log_determinant_of_precision, Index size) {
  return 0.5 * quadratic_form + (size * M_LN_SQRT_2PI - 0.5 * log_determinant_of_precision);
}

ad quadratic_form(const Matrix& a, const Array& x) {
  check_same_size("a density's argument and its covariance matrix", x.size(), a.rows());
  ad sum;
  for (Index j = 0; j < x.size(); j++) {
    ad column = a(j, j) * x[j];
    for (Index i = j + 1; i < x.size(); i++) column += (a(i, j) + a(j, i)) * x[i];
    sum += column * x[j];
  }
  return sum;
}

Array white_noise(const Shape& dim) {
  return Array(draw(rnorm_formula, element_count(dim), {0, 1}), dim);
}

Matrix unfold(const Array& x, Index length) {
  check_same_size("an axis of an array and its density", x.cols(), length);
  return asMatrix(x.vec(), length ? x.size() / length : 0, length);
}

Array fold(const Matrix& x, const Shape& dim) { return Array(x.vec(), dim); }

Matrix correlation_from(const Vector& below) {
  const Index size = std::lround((1 + std::sqrt(1 + 8.0 * below.size())) / 2);
  if (size * (size - 1) / 2 != below.size()) {
    fail("UNSTRUCTURED_CORR needs n (n - 1) / 2 parameters for some n, but got %td.", below.size());
  }
  Matrix root = identity(size);
  for (Index i = 0, k = 0; i < size; i++) {
    for (Index j = 0; j < i; j++) root(i, j) = below[k++];
    const ad length = sqrt(dot(&root(i, 0), size, &root(i, 0), size, size));
    for (Index j = 0; j <= i; j++) root(i, j) /= length;
  }
  Matrix correlation = product(root, transposed(root));
  for (Index i = 0; i < size; i++) correlation(i, i) = 1;
  return correlation;
}

// A dropped element becomes an independent zero with variance 1 / (2 pi), whose density is 1.
ad weighted_mvnorm(const Matrix& covariance, const Array& x, const Vector& weights) {
  check_same_size("MVNORM's weights and covariance", weights.size(), covariance.rows());
  Matrix weighted = covariance;
  for (Index j = 0; j < weights.size(); j++) {
    for (Index i = 0; i < weights.size(); i++) weighted(i, j) *= weights[i] * weights[j];
    weighted(j, j) += (1 - weights[j]) / M_2PI;
  }
  return density::MVNORM_t<ad>(weighted)(x * weights);
}

ad ar1_of_white_noise(const ad& phi, const Array& x) {
  if (x.size() == 0) return 0;
  const Index slice = x.size() / x.cols();
  Vector squares(x.size() - slice);
  for (Index i = 0; i < squares.size(); i++) {
    const ad step = x[i + slice] - phi * x[i];
    squares[i] = step * step;
  }
  const ad variance = 1 - phi * phi;
  return gaussian(dot(x.data(), 1, x.data(), 1, slice) + squares.sum() / variance,
                  -double(squares.size()) * log(variance), x.size());
}

namespace {

// Row m holds the coefficients of the best prediction from m earlier values, and variances[m] that
// of its error: the Levinson-Durbin recursion, run backwards from phi.
struct Predictors {
  Index order;
  Matrix coefficients;
  Vector variances, deviations;

  explicit Predictors(const Vector& phi)
      : order(phi.size()), coefficients(order + 1, order), variances(order + 1) {
    for (Index j = 0; j < order; j++) coefficients(order, j) = phi[j];
    for (Index m = order; m > 1; m--) {
      const ad partial = coefficients(m, m - 1);
      for (Index j = 0; j < m - 1; j++) {
        coefficients(m - 1, j) =
            (coefficients(m, j) + partial * coefficients(m, m - 2 - j)) / (1 - partial * partial);
      }
    }
    variances[0] = 1;
    for (Index m = 1; m <= order; m++) {
      variances[m] = variances[m - 1] * (1 - coefficients(m, m - 1) * coefficients(m, m - 1));
    }
    deviations = map(elementary::sqrt, variances);
  }

  Index lags(Index t) const { return std::min(t, order); }
  ad predict(const Matrix& series, Index row, Index t) const {
    ad sum;
    for (Index j = 0; j < lags(t); j++) sum += coefficients(lags(t), j) * series(row, t - 1 - j);
    return sum;
  }
};

}  // namespace

Vector autocorrelations(const Vector& phi, Index size) {
  const Predictors model(phi);
  Matrix series(1, size);
  for (Index t = 0; t < size; t++) series(0, t) = t ? model.predict(series, 0, t) : 1;
  return series.vec();
}

ad autoregression(const Vector& phi, const Array& x) {
  const Predictors model(phi);
  const Matrix series = unfold(x, x.cols());
  Vector squares(model.order + 1);
  Shape counts(model.order + 1);
  for (Index t = 0; t < series.cols(); t++) {
    for (Index row = 0; row < series.rows(); row++) {
      const ad error = series(row, t) - model.predict(series, row, t);
      squares[model.lags(t)] += error * error;
      counts[model.lags(t)]++;
    }
  }
  ad sum;
  for (Index m = 0; m <= model.order; m++) {
    sum +=
        gaussian(squares[m] / model.variances[m], -counts[m] * log(model.variances[m]), counts[m]);
  }
  return sum;
}

Array times_autoregressive_precision(const Vector& phi, const Array& x) {
  const Predictors model(phi);
  Entries entries;
  for (int t = 0; t < x.cols(); t++) {
    const int lags = model.lags(t);
    const auto weight = [&](int j) { return j ? -model.coefficients(lags, j - 1) : ad(1); };
    for (int i = 0; i <= lags; i++) {
      for (int j = 0; j <= lags; j++) {
        entries.emplace_back(t - i, t - j, weight(i) * weight(j) / model.variances[lags]);
      }
    }
  }
  return fold(product(unfold(x, x.cols()), from_entries(x.cols(), x.cols(), entries)), x.dim);
}

Array colour_autoregressive(const Vector& phi, const Array& noise) {
  const Predictors model(phi);
  Matrix series = unfold(noise, noise.cols());
  for (Index t = 0; t < series.cols(); t++) {
    for (Index row = 0; row < series.rows(); row++) {
      series(row, t) =
          model.predict(series, row, t) + model.deviations[model.lags(t)] * series(row, t);
    }
  }
  return fold(series, noise.dim);
}

Field::Field() = default;
Field::Field(const Field&) = default;
Field& Field::operator=(const Field&) = default;
Field::~Field() = default;

Field::Field(const Sparse& base, int order, bool normalize) : precision(base) {
  check_same_size("the rows and columns of a precision matrix", base.rows(), base.cols());
  if (order < 1) fail("The order of a GMRF must be at least 1, but is %d.", order);
  for (int k = 1; k < order; k++) precision = product(precision, base);
  triangle = folded(precision);
  if (normalize) log_determinant = order * tmbpy::log_determinant(base);
}

Index Field::size() const { return precision.rows(); }
ad Field::quadratic_form(const Array& x) const { return tmbpy::quadratic_form(triangle, x); }

Array Field::times_precision(const Array& x) const {
  return fold(product(unfold(x, size()), precision), x.dim);
}

Array Field::colour(const Array& noise) const {
  return fold(colour_by_precision(precision, unfold(noise, size())), noise.dim);
}

Vector Field::variances() const {
  ad unused;
  const Matrix covariance = positive_definite_inverse(product(precision, identity(size())), unused);
  Vector diagonal(size());
  for (Index i = 0; i < size(); i++) diagonal[i] = covariance(i, i);
  return diagonal;
}

Sparse lattice_precision(const Array& points, const ad& delta) {
  const int size = points.cols();
  Entries entries;
  for (int j = 0; j < size; j++) {
    entries.emplace_back(j, j, delta);
    for (int i = 0; i < size; i++) {
      ad distance;
      for (int k = 0; k < points.rows(); k++) distance += pow(points(k, i) - points(k, j), 2);
      if (distance != 1) continue;
      entries.emplace_back(i, j, -1);
      entries.emplace_back(j, j, 1);
    }
  }
  return from_entries(size, size, entries);
}

Array scale_runs(Op op, const Array& x, const Vector& scales) {
  if (x.size() == 0) return x;
  if (scales.size() == 0 || x.size() % scales.size()) {
    check_same_size("VECSCALE's argument and scales", x.size(), scales.size());
  }
  Array y = x;
  for (Index i = 0; i < y.size(); i++)
    y[i] = binary(op, x[i], scales[i / (x.size() / scales.size())]);
  return y;
}

AxisSplit::AxisSplit(const Shape& dim, int rank) {
  if (dim.size() <= rank) {
    fail("SEPARABLE needs an array of more than %d dimensions, but got one of %td.", rank,
         dim.size());
  }
  leading = std::vector<int>(dim.data(), dim.data() + dim.size() - rank);
  trailing = std::vector<int>(dim.data() + dim.size() - rank, dim.data() + dim.size());
  leading_size = element_count(leading);
  trailing_size = element_count(trailing);
}

// With A the kept elements and B the others, the precision of A is Q_AA - Q_AB Q_BB^-1 Q_BA.
ad projected(const Matrix& precision, const ad& at_zero, const Shape& kept, const Array& x) {
  Vector masked(x.size());
  Shape is_kept(x.size());
  for (Index k = 0; k < kept.size(); k++) {
    masked[kept[k]] = x[kept[k]];
    is_kept[kept[k]] = 1;
  }
  std::vector<int> others;
  for (int i = 0; i < x.size(); i++) {
    if (!is_kept[i]) others.push_back(i);
  }
  const Vector pull = product(precision, Matrix(masked)).vec();
  Matrix block(others.size(), others.size());
  for (Index j = 0; j < block.cols(); j++) {
    for (Index i = 0; i < block.rows(); i++) block(i, j) = precision(others[i], others[j]);
  }
  ad log_determinant;
  const Matrix covariance = positive_definite_inverse(block, log_determinant);
  return at_zero + 0.5 * dot(masked.data(), 1, pull.data(), 1, x.size()) -
         gaussian(quadratic_form(covariance, pull(Shape(others))), log_determinant, others.size());
}

}  // namespace tmbpy
