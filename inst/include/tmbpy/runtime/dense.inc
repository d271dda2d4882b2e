// Dense linear algebra: the values from R's BLAS and LAPACK, and one node each in the recording.
#include "../linear_algebra.hpp"
#include "recording.hpp"

#define USE_FC_LEN_T
#include <R_ext/Lapack.h>

namespace tmbpy {
namespace {

using Plain = std::vector<double>;

Plain plain(const Matrix& a) {
  Plain values(a.size());
  for (Index i = 0; i < a.size(); i++) values[i] = a.data()[i].value;
  return values;
}

Matrix constants(const Plain& values, Index rows, Index columns) {
  Matrix a(rows, columns);
  std::copy(values.begin(), values.end(), a.data());
  return a;
}

Matrix identity(Index size) {
  Matrix a(size, size);
  for (Index i = 0; i < size; i++) a(i, i) = 1;
  return a;
}

int square_size(const Matrix& a, const char* operation) {
  if (a.rows() != a.cols()) {
    fail("%s needs a square matrix, but this one is %td x %td.", operation, a.rows(), a.cols());
  }
  return a.rows();
}

void check_product(Index rows, Index inner, Index other_inner, Index columns) {
  if (inner == other_inner) return;
  fail("Sizes do not match in a matrix product: %td x %td times %td x %td.", rows, inner,
       other_inner, columns);
}

bool is_diagonal(const Matrix& a) {
  for (Index j = 0; j < a.cols(); j++) {
    for (Index i = j + 1; i < a.rows(); i++) {
      if (!is_zero(a(i, j)) || !is_zero(a(j, i))) return false;
    }
  }
  return true;
}

// Scalars keep the sparsity of constant zeros, and are no dearer while their number is in
// proportion to the sizes of the three matrices.
bool is_cheap_in_scalars(const Matrix& a, const Matrix& b) {
  double multiplications = 0;
  for (Index k = 0; k < a.cols(); k++) {
    double left = 0, right = 0;
    for (Index i = 0; i < a.rows(); i++) left += !is_zero(a(i, k));
    for (Index j = 0; j < b.cols(); j++) right += !is_zero(b(k, j));
    multiplications += left * right;
  }
  return multiplications <= 4.0 * (a.size() + b.size() + a.rows() * b.cols());
}

// The engine keeps such a matrix once for all the vectors that it multiplies.
bool is_large_and_variable(const Matrix& a) {
  if (a.size() <= 4096 || std::min(a.rows(), a.cols()) <= 16) return false;
  const auto is_variable = [](const ad& x) { return !is_constant(x); };
  return std::count_if(a.data(), a.data() + a.size(), is_variable) > 0.75 * a.size();
}

struct PlainLU {
  int size, info = 0;
  Plain factors;
  std::vector<int> pivots;

  explicit PlainLU(const Matrix& a) : size(a.rows()), factors(plain(a)), pivots(size) {
    if (size) F77_CALL(dgetrf)(&size, &size, factors.data(), &size, pivots.data(), &info);
  }
  Matrix solve(const Matrix& b) const {
    Plain x = plain(b);
    int columns = b.cols(), unused;
    if (b.size()) {
      F77_CALL(dgetrs)("N", &size, &columns, factors.data(), &size, pivots.data(), x.data(), &size,
                       &unused FCONE);
    }
    return constants(x, size, columns);
  }
  double log_absolute_determinant() const {
    double sum = 0;
    for (Index i = 0; i < size; i++) sum += std::log(std::fabs(factors[i * (size + 1)]));
    return sum;
  }
  double sign() const {
    double sign = 1;
    for (Index i = 0; i < size; i++) {
      if ((factors[i * (size + 1)] < 0) != (pivots[i] != i + 1)) sign = -sign;
    }
    return sign;
  }
};

// Zero above the diagonal; NaN on and below it unless a is positive definite.
Plain plain_cholesky(const Matrix& a) {
  Plain root = plain(a);
  int size = a.rows(), info = 0;
  if (size) F77_CALL(dpotrf)("L", &size, root.data(), &size, &info FCONE);
  for (Index j = 0; j < size; j++) {
    for (Index i = 0; i < size; i++) {
      if (i < j || info) root[i + j * size] = i < j ? 0 : NAN;
    }
  }
  return root;
}

ad cofactor_expansion(const Matrix& a) {
  const Index size = a.rows();
  ad sum = size == 0;
  for (Index k = 0; k < size; k++) {
    Matrix rest(size - 1, size - 1);
    for (Index j = 1; j < size; j++) {
      for (Index i = 0; i < size - 1; i++) rest(i, j - 1) = a(i + (i >= k), j);
    }
    sum = binary(k % 2 ? Op::subtract : Op::add, sum, a(k, 0) * cofactor_expansion(rest));
  }
  return sum;
}

Matrix elementwise(Op op, const Matrix& a, const Operand& b) {
  Matrix c(a.rows(), a.cols());
  for (Index i = 0; i < c.size(); i++) c(i) = binary(op, a(i), b[i]);
  return c;
}

// Then the determinant is positive.
ad last_pivot_of_symmetric_part(const Matrix& a) {
  return cholesky(elementwise(Op::add, a, transposed(a).vec()))(a.size() - 1);
}

}  // namespace

Matrix transposed(const Matrix& a) {
  Matrix t(a.cols(), a.rows());
  for (Index j = 0; j < a.cols(); j++) {
    for (Index i = 0; i < a.rows(); i++) t(j, i) = a(i, j);
  }
  return t;
}

Matrix symmetric_from_lower(const Matrix& a) {
  Matrix s = a;
  for (Index j = square_size(a, "A symmetric decomposition"); j-- > 0;) {
    for (Index i = 0; i < j; i++) s(i, j) = a(j, i);
  }
  return s;
}

Matrix kronecker(const Matrix& a, const Matrix& b) {
  Matrix c(a.rows() * b.rows(), a.cols() * b.cols());
  for (Index j = 0; j < c.cols(); j++) {
    for (Index i = 0; i < c.rows(); i++) {
      c(i, j) = a(i / b.rows(), j / b.cols()) * b(i % b.rows(), j % b.cols());
    }
  }
  return c;
}

Matrix product(const Matrix& a, const Matrix& b) {
  check_product(a.rows(), a.cols(), b.rows(), b.cols());
  const int rows = a.rows(), inner = a.cols(), columns = b.cols();
  const bool whole =
      (columns == 1 && is_large_and_variable(a)) || (rows == 1 && is_large_and_variable(b));
  if (!whole && is_cheap_in_scalars(a, b)) {
    Matrix c(rows, columns);
    for (Index j = 0; j < columns && inner > 0; j++) {
      for (Index i = 0; i < rows; i++) c(i, j) = dot(&a(i, 0), rows, &b(0, j), 1, inner);
    }
    return c;
  }
  const double one = 1, zero = 0;
  Plain values(Index(rows) * columns);
  F77_CALL(dgemm)("N", "N", &rows, &columns, &inner, &one, plain(a).data(), &rows, plain(b).data(),
                  &inner, &zero, values.data(), &rows FCONE FCONE);
  Matrix c = constants(values, rows, columns);
  Call("matmul")
      .operands(a.data(), a.size())
      .operands(b.data(), b.size())
      .integers({rows, inner, columns})
      .results(c.data(), c.size());
  return c;
}

Matrix inverse(const Matrix& a) {
  const int size = square_size(a, "An inverse");
  Matrix x = identity(size);
  if (is_diagonal(a)) {
    for (Index i = 0; i < size; i++) x(i, i) /= a(i, i);
    return x;
  }
  x = PlainLU(a).solve(x);
  Call("matinv").operands(a.data(), a.size()).integers({size}).results(x.data(), x.size());
  return x;
}

Matrix solve(const Matrix& a, const Matrix& b) {
  const int size = square_size(a, "solve()");
  check_same_size("solve()", size, b.rows());
  Matrix x = PlainLU(a).solve(b);
  Call("solve")
      .operands(a.data(), a.size())
      .operands(b.data(), b.size())
      .integers({size, b.cols()})
      .results(x.data(), x.size());
  return x;
}

ad log_absolute_determinant(const Matrix& a) {
  const int size = square_size(a, "A determinant");
  return Call("logdet")
      .operands(a.data(), a.size())
      .integers({size})
      .result(PlainLU(a).log_absolute_determinant());
}

Matrix cholesky(const Matrix& a) {
  const int size = square_size(a, "A Cholesky factor");
  Matrix root = constants(plain_cholesky(a), size, size);
  Call("cholesky").operands(a.data(), a.size()).integers({size}).results(root.data(), root.size());
  for (Index j = 0; j < size; j++) std::fill_n(&root(0, j), j, ad());
  return root;
}

Matrix positive_definite_inverse(const Matrix& a, ad& log_determinant) {
  int size = square_size(a, "The inverse of a covariance"), info;
  if (is_diagonal(a)) {
    log_determinant = 0;
    for (Index i = 0; i < size; i++) log_determinant += log(a(i, i));
    return inverse(a);
  }
  Plain values = plain_cholesky(a);
  Vector results(1 + a.size());
  for (Index i = 0; i < size; i++) results[0] += 2 * std::log(values[i * (size + 1)]);
  F77_CALL(dpotri)("L", &size, values.data(), &size, &info FCONE);
  std::copy(values.begin(), values.end(), results.data() + 1);
  Call("matinvpd")
      .operands(a.data(), a.size())
      .integers({size})
      .results(results.data(), results.size());
  log_determinant = results[0];
  Matrix x(size, size);
  std::copy_n(results.data() + 1, x.size(), x.data());
  return symmetric_from_lower(x);
}

Matrix pivoted_lu(Matrix a, Shape& order) {
  const Index size = square_size(a, "An LU decomposition");
  order.resize(size);
  std::iota(order.data(), order.data() + size, 0);
  for (Index k = 0; k < size; k++) {
    Index pivot = k;
    for (Index i = k + 1; i < size; i++) {
      if (abs(a(i, k)) > abs(a(pivot, k))) pivot = i;
    }
    std::swap(order[k], order[pivot]);
    for (Index j = 0; j < size; j++) std::swap(a(k, j), a(pivot, j));
    if (a(k, k) == 0) continue;
    for (Index i = k + 1; i < size; i++) {
      a(i, k) /= a(k, k);
      for (Index j = k + 1; j < size; j++) a(i, j) -= a(i, k) * a(k, j);
    }
  }
  return a;
}

// The engine gives the absolute value, so a guard must hold the sign: a determinant is positive if
// the matrix's symmetric part is positive definite.
ad determinant(const Matrix& a) {
  if (square_size(a, "A determinant") <= 4) return cofactor_expansion(a);
  const ad pivot = last_pivot_of_symmetric_part(a);
  if (pivot.value > 0) {
    guarded(binary(Op::gt, pivot, 0));
    return exp(log_absolute_determinant(a));
  }
  const PlainLU lu(a);
  const Matrix near_identity = product(lu.solve(identity(a.rows())), a);
  if (last_pivot_of_symmetric_part(near_identity) > 0) {
    return lu.sign() * exp(log_absolute_determinant(a));
  }
  Shape order;
  const Matrix factors = pivoted_lu(a, order);
  ad result = 1;
  for (Index i = 0; i < a.rows(); i++) {
    result *= factors(i, i);
    for (Index j = 0; j < i; j++) result = order[j] > order[i] ? -result : result;
  }
  return result;
}

// Scaling and squaring with the Pade approximant of degree 8, which is exact to rounding up to a
// norm of 1. The scaling leaves the norm room to grow before its guard flips.
Matrix exponential(const Matrix& a) {
  const Index size = square_size(a, "expm()");
  ad norm;
  for (Index j = 0; j < size; j++) {
    ad column;
    for (Index i = 0; i < size; i++) column += abs(a(i, j));
    norm = max(norm, column);
  }
  if (!isfinite(norm)) return elementwise(Op::add, a, NAN);
  const int squarings = std::max(0, norm.value > 0 ? std::ilogb(norm.value) + 4 : 0);
  guarded(binary(Op::le, norm, std::ldexp(1, squarings)));
  // Far too many squarings would lose accuracy.
  if (squarings > 12) guarded(binary(Op::ge, norm, std::ldexp(1, squarings - 12)));

  const Matrix scaled = elementwise(Op::multiply, a, std::ldexp(1, -squarings));
  Matrix power = identity(size), numerator = power, denominator = power;
  double coefficient = 1;
  for (int k = 1, degree = 8; k <= degree; k++) {
    coefficient *= double(degree - k + 1) / (k * (2 * degree - k + 1));
    power = product(power, scaled);
    const Vector term = elementwise(Op::multiply, power, coefficient).vec();
    numerator = elementwise(Op::add, numerator, term);
    denominator = elementwise(k % 2 ? Op::subtract : Op::add, denominator, term);
  }
  Matrix result = solve(denominator, numerator);
  for (int k = 0; k < squarings; k++) result = product(result, result);
  return result;
}

}  // namespace tmbpy
