// The declarations of a template. Each is a whole statement, so its semicolon is optional.
#pragma once

#include "objective.hpp"

#define TMB_OBJECTIVE_PTR this

#define DATA_SCALAR(name) Type name = tmbpy::read_scalar("DATA_SCALAR", #name);
#define DATA_VECTOR(name) tmbutils::vector<Type> name = tmbpy::read_vector("DATA_VECTOR", #name);
#define DATA_MATRIX(name) tmbutils::matrix<Type> name = tmbpy::read_matrix("DATA_MATRIX", #name);
#define DATA_ARRAY(name) tmbutils::array<Type> name = tmbpy::read_array("DATA_ARRAY", #name);
#define DATA_INTEGER(name) int name = tmbpy::read_integer(#name);
#define DATA_IVECTOR(name) \
  tmbutils::vector<int> name = tmbpy::read_integer_vector("DATA_IVECTOR", #name);
#define DATA_FACTOR(name) \
  tmbutils::vector<int> name = tmbpy::read_integer_vector("DATA_FACTOR", #name);
#define DATA_IMATRIX(name) tmbutils::matrix<int> name = tmbpy::read_integer_matrix(#name);
#define DATA_IARRAY(name) tmbutils::array<int> name = tmbpy::read_integer_array(#name);
#define DATA_SPARSE_MATRIX(name) Eigen::SparseMatrix<Type> name = tmbpy::read_sparse(#name);
#define DATA_STRING(name) std::string name = tmbpy::read_string(#name);
#define DATA_STRUCT(name, structure) structure<Type> name(tmbpy::read_any(#name));
#define DATA_UPDATE(name) tmbpy::make_updatable(#name, name);
#define DATA_VECTOR_INDICATOR(name, observations) \
  data_indicator<tmbutils::vector<Type>, Type> name(#name, observations);
#define DATA_ARRAY_INDICATOR(name, observations) \
  data_indicator<tmbutils::array<Type>, Type> name(#name, observations);
#define NLEVELS(name) tmbpy::count_levels(#name)

#define PARAMETER(name) Type name = tmbpy::read_scalar("PARAMETER", #name);
#define PARAMETER_VECTOR(name) \
  tmbutils::vector<Type> name = tmbpy::read_vector("PARAMETER_VECTOR", #name);
#define PARAMETER_MATRIX(name) \
  tmbutils::matrix<Type> name = tmbpy::read_matrix("PARAMETER_MATRIX", #name);
#define PARAMETER_ARRAY(name) \
  tmbutils::array<Type> name = tmbpy::read_array("PARAMETER_ARRAY", #name);

#define REPORT(...)                                                                \
  {                                                                                \
    if (tmbpy::on_plain_numbers) tmbpy::report(#__VA_ARGS__, asSEXP(__VA_ARGS__)); \
  }
#define ADREPORT(...) tmbpy::adreport(#__VA_ARGS__, __VA_ARGS__);

#define SIMULATE if (tmbpy::request.mode == tmbpy::Mode::simulate)
#define PARALLEL_REGION if (true)
