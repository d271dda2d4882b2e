// The loops behind vector and array arithmetic.
#include "../mathematics.hpp"
#include "recording.hpp"

template struct tmbutils::vector<int>;
template struct tmbutils::vector<tmbpy::ad>;
template struct tmbutils::matrix<tmbpy::ad>;
template struct tmbutils::array<tmbpy::ad>;

namespace tmbpy {

Index element_count(const Shape& dim) {
  double count = dim.size() > 0;
  for (Index k = 0; k < dim.size(); k++) count *= checked_size(dim[k]);
  if (count > 1e15) fail("An array of %g elements is too large.", count);
  return Index(count);
}

Index array_position(const Shape& dim, std::initializer_list<Index> indices) {
  const int rank = dim.size();
  if (int(indices.size()) != rank) {
    fail("An array with %d dimensions was given %zu indices.", rank, indices.size());
  }
  Index position = 0;
  for (int k = rank - 1; k >= 0; k--) {
    const Index i = indices.begin()[k];
    if (i < 0 || i >= dim[k]) {
      const std::string axis = k == 0   ? "row"
                               : k == 1 ? "column"
                                        : "axis-" + std::to_string(k + 1) + " index";
      fail_index(axis.c_str(), i, "an array", dim.data(), rank);
    }
    position = position * dim[k] + i;
  }
  return position;
}

Shape permuted_positions(const Shape& dim, const Shape& order) {
  const int rank = dim.size();
  check_same_size("an array's dimensions and their permutation", rank, order.size());
  Shape strides(rank), counter(rank), seen(rank);
  for (int k = 0; k < rank; k++) {
    strides[k] = k ? strides[k - 1] * dim[k - 1] : 1;
    if (seen[order[k]]++) fail("A permutation of an array's axes names axis %d twice.", order[k]);
  }
  Shape positions(element_count(dim));
  for (Index i = 0; i < positions.size(); i++) {
    for (int k = 0; k < rank; k++) positions[i] += counter[k] * strides[order[k]];
    for (int k = 0; k < rank && ++counter[k] == dim[order[k]]; k++) counter[k] = 0;
  }
  return positions;
}

Operand::Operand(const ad& x) : scalar(x), elements(&scalar), count(1) {}
Operand::Operand(const Vector& x) : elements(x.data()), count(x.size()) {}
Operand::Operand(const Array& x) : dim(x.dim), elements(x.data()), count(x.size()) {}
Operand::Operand(Index rows, Index columns, bool flat)
    : owned(rows * columns), elements(owned.data()), count(owned.size()) {
  if (!flat) dim = Shape{int(rows), int(columns)};
}
Operand::~Operand() = default;

Shape Operand::shape() const { return is_scalar() || dim.size() ? dim : Shape{int(count)}; }

Index common_size(const char* operation, Operands operands) {
  Index size = -1;
  for (const Operand& x : operands) {
    if (x.is_scalar()) continue;
    if (size >= 0) check_same_size((std::string(operation) + "()").c_str(), size, x.size());
    size = x.size();
  }
  return size < 0 ? 1 : size;
}

Vector map(ad (*function)(const ad&), const Operand& x) {
  Vector y(x.size());
  for (Index i = 0; i < y.size(); i++) y[i] = function(x[i]);
  return y;
}

Vector combine(Op op, const Operand& x, const Operand& y) {
  if (!x.is_scalar() && !y.is_scalar()) {
    check_same_size("elementwise arithmetic", x.size(), y.size());
  }
  Vector z(x.is_scalar() ? y.size() : x.size());
  for (Index i = 0; i < z.size(); i++) z[i] = binary(op, x[i], y[i]);
  return z;
}

// The formula's plain values, as constants.
static Vector values_of(const Formula& formula, Index size, Operands arguments) {
  Vector y(size);
  double values[5];
  for (Index i = 0; i < size; i++) {
    for (std::size_t k = 0; k < arguments.size(); k++) values[k] = arguments.begin()[k][i].value;
    y[i] = formula.value(values);
  }
  return y;
}

Vector call_each(const Formula& formula, Operands arguments) {
  Vector y = values_of(formula, common_size(formula.name, arguments), arguments);
  if (y.size() == 0) return y;
  Call call(formula.name);
  for (const Operand& x : arguments) call.operands(&x[0], y.size(), !x.is_scalar());
  call.results(y.data(), y.size());
  return y;
}

void start_random_numbers();

Vector draw(const Formula& generator, Index count, Operands arguments) {
  for (const Operand& x : arguments) {
    if (!x.is_scalar()) check_same_size("the number of draws and an argument", count, x.size());
  }
  start_random_numbers();
  return values_of(generator, count, arguments);
}

ad extreme(Op op, const Operand& x) {
  if (x.size() == 0) fail("An empty vector has no minimum or maximum.");
  ad result = x[0];
  for (Index i = 1; i < x.size(); i++) result = binary(op, result, x[i]);
  return result;
}

}  // namespace tmbpy
