// Precision matrices of the SPDE approximation to a Matern field (Lindgren, Rue and Lindstrom,
// 2011), from the finite-element matrices that R-INLA makes.
#pragma once

#include "convert.hpp"

namespace tmbpy {

// kappa^4 M0 + 2 kappa^2 M1 + M2
Sparse spde_precision(const ad& kappa, const Sparse& m0, const Sparse& m1, const Sparse& m2);

// The stiffness matrix under anisotropy H; edges[k] holds each triangle's edge opposite vertex k.
Sparse spde_stiffness(Index nodes, const tmbutils::matrix<int>& triangles, const Vector& areas,
                      const Matrix (&edges)[3], const Matrix& h);

}  // namespace tmbpy

namespace R_inla {

using namespace Eigen;

template <class Type>
struct spde_t {
  SparseMatrix<Type> M0, M1, M2;

  spde_t(SEXP x)
      : M0(asSparseMatrix<Type>(getListElement(x, "M0"))),
        M1(asSparseMatrix<Type>(getListElement(x, "M1"))),
        M2(asSparseMatrix<Type>(getListElement(x, "M2"))) {}
};

template <class Type>
SparseMatrix<Type> Q_spde(const spde_t<Type>& spde, Type kappa) {
  return tmbpy::spde_precision(kappa, spde.M0, spde.M1, spde.M2);
}

template <class Type>
struct spde_aniso_t {
  int n_s, n_tri;
  tmbutils::vector<Type> Tri_Area;
  tmbutils::matrix<Type> E0, E1, E2;
  tmbutils::matrix<int> TV;
  SparseMatrix<Type> G0, G0_inv;

  spde_aniso_t(SEXP x)
      : n_s(asVector<int>(getListElement(x, "n_s"))[0]),
        n_tri(asVector<int>(getListElement(x, "n_tri"))[0]),
        Tri_Area(asVector<Type>(getListElement(x, "Tri_Area"))),
        E0(asMatrix<Type>(getListElement(x, "E0"))),
        E1(asMatrix<Type>(getListElement(x, "E1"))),
        E2(asMatrix<Type>(getListElement(x, "E2"))),
        TV(asMatrix<int>(getListElement(x, "TV"))),
        G0(asSparseMatrix<Type>(getListElement(x, "G0"))),
        G0_inv(asSparseMatrix<Type>(getListElement(x, "G0_inv"))) {
    tmbpy::check_same_size("n_tri and the rows of TV", n_tri, TV.rows());
  }
};

template <class Type>
SparseMatrix<Type> Q_spde(const spde_aniso_t<Type>& spde, Type kappa,
                          const tmbutils::matrix<Type>& H) {
  const tmbpy::Sparse G1 =
      tmbpy::spde_stiffness(spde.n_s, spde.TV, spde.Tri_Area, {spde.E0, spde.E1, spde.E2}, H);
  return tmbpy::spde_precision(kappa, spde.G0, G1,
                               tmbpy::product(tmbpy::product(G1, spde.G0_inv), G1));
}

}  // namespace R_inla
