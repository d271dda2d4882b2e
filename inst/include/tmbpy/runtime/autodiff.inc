// Recording a function apart, and splicing in the Jacobian that the engine makes of it.
#include "../autodiff.hpp"
#include "../objective.hpp"
#include "recording.hpp"

namespace tmbpy {
namespace {

template <class T>
std::vector<T> unpacked(SEXP list, const char* name) {
  SEXP bytes = list_element(list, name);
  std::vector<T> values(Rf_xlength(bytes) / sizeof(T));
  if (!values.empty()) std::memcpy(values.data(), RAW(bytes), values.size() * sizeof(T));
  return values;
}

// A recording from the engine, with its outputs and their values.
struct Derivative : Recording {
  Nodes outputs;
  std::vector<double> values;

  explicit Derivative(SEXP list)
      : outputs(unpacked<std::uint32_t>(list, "outputs")), values(unpacked<double>(list, "value")) {
    op = unpacked<std::uint8_t>(list, "op");
    a = unpacked<std::uint32_t>(list, "a");
    b = unpacked<std::uint32_t>(list, "b");
    args = unpacked<std::uint32_t>(list, "args");
    guards = unpacked<std::uint32_t>(list, "guards");
    constants = unpacked<double>(list, "constants");
    outcomes = unpacked<double>(list, "outcomes");
    SEXP strings = list_element(list, "names");
    for (int k = 0; k < Rf_length(strings); k++) names.push_back(CHAR(STRING_ELT(strings, k)));
  }
};

// R returns an error as its message, so that nothing jumps past this frame.
Derivative ask_engine(const Vector& outputs, const Vector& x) {
  SEXP function = PROTECT(recording_to_r(outputs));
  SEXP point = PROTECT(Rf_allocVector(REALSXP, x.size()));
  for (Index i = 0; i < x.size(); i++) REAL(point)[i] = x[i].value;
  SEXP reply = Rf_eval(PROTECT(Rf_lang3(request.differentiate, function, point)), R_BaseEnv);
  UNPROTECT(3);
  if (Rf_isString(reply)) fail("%s", CHAR(STRING_ELT(reply, 0)));
  return Derivative(reply);
}

// Records f alone. `captured` becomes the values that it read from outside.
Derivative differentiate(const std::function<Vector(const Vector&)>& f, const Vector& x,
                         std::vector<ad>& captured) {
  const InnerRecording scope;
  Vector inputs(x.size());
  for (Index i = 0; i < x.size(); i++) inputs[i] = leaf(Op::input, i, x[i].value);
  const Vector outputs = f(inputs);
  if (recording.escapes > 0) fail_on_escape(recording.first_escape);
  for (Index i = 0; i < outputs.size(); i++) node_of(outputs[i]);
  captured = recording.captured;
  recording.data.push_back({"captured", {}});
  for (const ad& value : captured) recording.data[0].values.push_back(value.value);
  return ask_engine(outputs, x);
}

}  // namespace

Matrix jacobian(const std::function<Vector(const Vector&)>& f, const Vector& x) {
  if (x.size() == 0) return Matrix(f(x).size(), 0);
  std::vector<ad> captured;
  const Derivative derivative = differentiate(f, x, captured);
  Matrix result = constants(derivative.values, derivative.values.size() / x.size(), x.size());
  if (std::all_of(x.data(), x.data() + x.size(), is_constant) && captured.empty()) return result;
  const std::vector<ad> copies = splice(derivative, x.data(), captured.data());
  for (Index i = 0; i < result.size(); i++) {
    result(i) = copies[derivative.outputs[i]];
    result(i).value = derivative.values[i];
  }
  return result;
}

}  // namespace tmbpy
