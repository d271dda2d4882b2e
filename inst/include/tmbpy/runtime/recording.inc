// Appending nodes.
#include "recording.hpp"

#include <algorithm>
#include <cstring>

namespace tmbpy {

Recording recording;

namespace {

constexpr std::size_t node_limit = 1000000000;
std::uint16_t current_run = 1;

// Recent constants by their bits: loops repeat a few, and the engine merges the rest.
struct Remembered {
  std::uint64_t bits;
  std::uint32_t node;
  bool filled;
};
Remembered remembered[1024];

std::uint32_t append(Op op, std::uint32_t a, std::uint32_t b) {
  const std::size_t node = recording.op.size();
  if (node % (1 << 20) == (1 << 20) - 1) {
    if (node > node_limit) fail("The template makes more than %zu operations.", node_limit);
    check_interrupt();
  }
  recording.op.push_back(std::uint8_t(op));
  recording.a.push_back(a);
  recording.b.push_back(b);
  return node;
}

ad variable(std::uint32_t node, double value, bool parametric) {
  ad x = value;
  x.node = node;
  x.run = current_run;
  x.parametric = parametric;
  return x;
}

std::uint32_t constant_node(double value) {
  std::uint64_t bits;
  std::memcpy(&bits, &value, sizeof bits);
  Remembered& slot = remembered[(bits * 0x9E3779B97F4A7C15u) >> 54];
  if (!slot.filled || slot.bits != bits) {
    slot = {bits, append(Op::constant, recording.constants.size(), 0), true};
    recording.constants.push_back(value);
  }
  return slot.node;
}

std::uint32_t name_index(const char* name) {
  auto& names = recording.names;
  const std::size_t index = std::find(names.begin(), names.end(), name) - names.begin();
  if (index == names.size()) names.push_back(name);
  return index;
}

}  // namespace

void clear_recording() {
  recording = Recording();
  std::memset(remembered, 0, sizeof remembered);
  current_run = current_run % 65535 + 1;
}

std::uint32_t node_of(const ad& x) {
  if (is_constant(x)) return constant_node(x.value);
  if (x.run != current_run) {
    fail("This value depends on the parameters of an earlier run of the template.\n"
         "Keep no such value in a static or global variable.");
  }
  return x.node;
}

ad leaf(Op op, std::uint32_t position, double value) {
  return variable(append(op, position, 0), value, op == Op::input);
}

ad operation(Op op, const ad& x, double value) {
  if (is_constant(x)) return value;
  return variable(append(op, node_of(x), 0), value, x.parametric);
}

ad operation(Op op, const ad& x, const ad& y, double value) {
  if (is_constant(x) && is_constant(y)) return value;
  const std::uint32_t a = node_of(x), b = node_of(y);
  return variable(append(op, a, b), value, x.parametric || y.parametric);
}

Call& Call::operands(const ad* x, Index size, Index stride) {
  runs[run_count++] = {x, size, stride};
  return *this;
}

Call& Call::integers(std::initializer_list<Index> values) {
  extra.insert(extra.end(), values.begin(), values.end());
  return *this;
}

Call& Call::integers(const std::vector<int>& values) {
  extra.insert(extra.end(), values.begin(), values.end());
  return *this;
}

void Call::results(ad* y, Index size) {
  const auto each_operand = [&](auto visit) {
    for (const Run* run = runs; run != runs + run_count; run++) {
      for (Index i = 0; i < run->size; i++) visit(run->x[i * run->stride]);
    }
  };
  bool constant = true, parametric = false;
  std::uint32_t count = 0;
  each_operand([&](const ad& x) {
    constant &= is_constant(x);
    parametric |= x.parametric;
    count++;
  });
  if (constant || size == 0) return;

  Nodes& args = recording.args;
  const std::uint32_t start = args.size();
  args.push_back(count);
  args.push_back(size);
  each_operand([&](const ad& x) { args.push_back(node_of(x)); });
  args.insert(args.end(), extra.begin(), extra.end());
  y[0] = variable(append(Op::call, name_index(name), start), y[0].value, parametric);
  for (Index i = 1; i < size; i++) y[i] = variable(append(Op::output, 0, 0), y[i].value, parametric);
}

ad Call::result(double value) {
  ad y = value;
  results(&y, 1);
  return y;
}

}  // namespace tmbpy
