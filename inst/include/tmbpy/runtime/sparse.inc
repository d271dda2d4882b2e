// Sparse linear algebra. Products are scalar nodes; a log determinant is one node.
#include "../inla.hpp"
#include "recording.hpp"

namespace tmbpy {
namespace {

template <class Visit>
void each_entry(const Sparse& a, Visit visit) {
  for (int j = 0; j < a.outerSize(); j++) {
    for (Sparse::InnerIterator entry(a, j); entry; ++entry)
      visit(int(entry.row()), j, entry.value());
  }
}

// Builds the columns in order; `entries` has none twice.
template <class T>
void fill(Eigen::SparseMatrix<T>& a, const Entries& sorted) {
  a.reserve(sorted.size());
  auto entry = sorted.begin();
  for (int j = 0; j < a.cols(); j++) {
    a.startVec(j);
    for (; entry != sorted.end() && entry->col() == j; ++entry) {
      if constexpr (std::is_same_v<T, ad>) {
        a.insertBack(entry->row(), j) = entry->value();
      } else {
        a.insertBack(entry->row(), j) = entry->value().value;
      }
    }
  }
  a.finalize();
}

Entries lower_triangle(const Sparse& a) {
  check_same_size("the rows and columns of a precision matrix", a.rows(), a.cols());
  Entries entries;
  each_entry(a, [&](int i, int j, const ad& x) {
    if (i >= j) entries.emplace_back(i, j, x);
  });
  return entries;
}

struct PlainCholesky : Eigen::SimplicialLLT<Eigen::SparseMatrix<double>> {
  explicit PlainCholesky(const Sparse& a) {
    Eigen::SparseMatrix<double> values(a.rows(), a.cols());
    fill(values, lower_triangle(a));
    compute(values);
  }
  // Its diagonal entry comes first in each column.
  const Eigen::SparseMatrix<double>& root() const { return m_matrix; }
};

}  // namespace

Sparse from_entries(Index rows, Index columns, const Entries& entries) {
  const int dim[] = {int(rows), int(columns)};
  std::vector<std::pair<Index, std::size_t>> order;
  for (const auto& x : entries) {
    if (x.row() < 0 || x.row() >= rows) fail_index("row", x.row(), "a sparse matrix", dim, 2);
    if (x.col() < 0 || x.col() >= columns) fail_index("column", x.col(), "a sparse matrix", dim, 2);
    order.emplace_back(x.row() + rows * x.col(), order.size());
  }
  std::sort(order.begin(), order.end());
  Entries merged;
  for (std::size_t k = 0; k < order.size();) {
    const auto& first = entries[order[k].second];
    ad sum;
    for (const Index place = order[k].first; k < order.size() && order[k].first == place; k++) {
      sum += entries[order[k].second].value();
    }
    merged.emplace_back(first.row(), first.col(), sum);
  }
  Sparse a(rows, columns);
  fill(a, merged);
  return a;
}

Sparse without_zeros(const Matrix& a) {
  Entries entries;
  for (int j = 0; j < a.cols(); j++) {
    for (int i = 0; i < a.rows(); i++) {
      if (!is_zero(a(i, j))) entries.emplace_back(i, j, a(i, j));
    }
  }
  return from_entries(a.rows(), a.cols(), entries);
}

Matrix product(const Sparse& a, const Matrix& b) {
  check_product(a.rows(), a.cols(), b.rows(), b.cols());
  Matrix c(a.rows(), b.cols());
  for (Index k = 0; k < b.cols(); k++) {
    each_entry(a, [&](int i, int j, const ad& x) { c(i, k) += x * b(j, k); });
  }
  return c;
}

Matrix product(const Matrix& a, const Sparse& b) {
  check_product(a.rows(), a.cols(), b.rows(), b.cols());
  Matrix c(a.rows(), b.cols());
  each_entry(b, [&](int i, int j, const ad& x) {
    for (Index k = 0; k < a.rows(); k++) c(k, j) += a(k, i) * x;
  });
  return c;
}

Sparse product(const Sparse& a, const Sparse& b) {
  check_product(a.rows(), a.cols(), b.rows(), b.cols());
  Entries entries;
  each_entry(b, [&](int k, int j, const ad& y) {
    for (Sparse::InnerIterator x(a, k); x; ++x) entries.emplace_back(x.row(), j, x.value() * y);
  });
  return from_entries(a.rows(), b.cols(), entries);
}

Sparse kronecker(const Sparse& a, const Sparse& b) {
  Entries entries;
  each_entry(a, [&](int i, int j, const ad& x) {
    each_entry(b, [&](int k, int l, const ad& y) {
      entries.emplace_back(i * b.rows() + k, j * b.cols() + l, x * y);
    });
  });
  return from_entries(a.rows() * b.rows(), a.cols() * b.cols(), entries);
}

Sparse folded(const Sparse& a) {
  Entries entries;
  each_entry(a, [&](int i, int j, const ad& x) {
    entries.emplace_back(std::max(i, j), std::min(i, j), x);
  });
  return from_entries(a.rows(), a.cols(), entries);
}

ad quadratic_form(const Sparse& a, const Array& x) {
  check_same_size("a density's argument and its precision matrix", x.size(), a.rows());
  Vector sums(x.size());
  each_entry(a, [&](int i, int j, const ad& entry) { sums[j] += entry * x[i]; });
  return dot(sums.data(), 1, x.data(), 1, x.size());
}

ad log_determinant(const Sparse& a) {
  if (a.rows() == 0) return 0;
  const PlainCholesky factor(a);
  double value = factor.info() == Eigen::Success ? 0 : NAN;
  for (Index j = 0; j < a.rows() && !std::isnan(value); j++) {
    value += 2 * std::log(factor.root().valuePtr()[factor.root().outerIndexPtr()[j]]);
  }
  std::vector<ad> values;
  std::vector<int> rows, columns;
  for (const auto& x : lower_triangle(a)) {
    values.push_back(x.value());
    rows.push_back(x.row());
    columns.push_back(x.col());
  }
  return Call("sparse_logdet")
      .operands(values.data(), values.size())
      .integers({a.rows()})
      .integers(rows)
      .integers(columns)
      .result(value);
}

// With P A P' = L L', the draw is P' L^-T z.
Matrix colour_by_precision(const Sparse& a, const Matrix& noise) {
  if (noise.size() == 0) return noise;
  const PlainCholesky factor(a);
  if (factor.info() != Eigen::Success) return elementwise(Op::add, noise, NAN);
  Matrix draws(noise.rows(), noise.cols());
  std::vector<double> x(a.rows());
  for (Index k = 0; k < noise.rows(); k++) {
    for (Index j = a.rows(); j-- > 0;) {
      Eigen::SparseMatrix<double>::InnerIterator entry(factor.root(), j);
      const double diagonal = entry.value();
      double sum = noise(k, j).value;
      while (++entry) sum -= entry.value() * x[entry.row()];
      draws(k, factor.permutationPinv().indices()[j]) = x[j] = sum / diagonal;
    }
  }
  return draws;
}

Sparse spde_precision(const ad& kappa, const Sparse& m0, const Sparse& m1, const Sparse& m2) {
  const ad square = kappa * kappa;
  const std::pair<ad, const Sparse*> terms[] = {
      {square * square, &m0}, {2 * square, &m1}, {1, &m2}};
  Entries entries;
  for (const auto& term : terms) {
    check_same_size("the matrices of an SPDE", m0.rows(), term.second->rows());
    each_entry(*term.second,
               [&](int i, int j, const ad& x) { entries.emplace_back(i, j, term.first * x); });
  }
  return from_entries(m0.rows(), m0.cols(), entries);
}

// Each triangle adds e_i' adj(H) e_j / (4 area) at its vertices i and j. The geometry is summed
// first, into one constant matrix for each element of H.
Sparse spde_stiffness(Index nodes, const tmbutils::matrix<int>& triangles, const Vector& areas,
                      const Matrix (&edges)[3], const Matrix& h) {
  const ad adjugate[2][2] = {{h(1, 1), -h(0, 1)}, {-h(1, 0), h(0, 0)}};
  Entries entries;
  for (int part = 0; part < 4; part++) {
    const int r = part / 2, c = part % 2;
    Entries geometry;
    for (Index t = 0; t < triangles.rows(); t++) {
      for (int pair = 0; pair < 9; pair++) {
        const int i = pair / 3, j = pair % 3;
        geometry.emplace_back(triangles(t, i), triangles(t, j),
                              edges[i](t, r) * edges[j](t, c) / (4 * areas[t]));
      }
    }
    each_entry(from_entries(nodes, nodes, geometry),
               [&](int i, int j, const ad& x) { entries.emplace_back(i, j, x * adjugate[r][c]); });
  }
  return from_entries(nodes, nodes, entries);
}

}  // namespace tmbpy
