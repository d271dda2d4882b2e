// The wording of errors, and the call stacks that locate them.
#include "../failure.hpp"

#include <climits>
#include <cstdarg>
#include <cstdio>
#include <cstring>

#if __has_include(<execinfo.h>)
#include <execinfo.h>
#define TMBPY_HAS_BACKTRACE
#endif

namespace tmbpy {
namespace {

std::string formatted(const char* format, va_list arguments) {
  char text[8192];
  std::vsnprintf(text, sizeof text, format, arguments);
  return text;
}

bool mentions(const char* text, std::initializer_list<const char*> words) {
  for (const char* word : words) {
    if (std::strstr(text, word)) return true;
  }
  return false;
}

}  // namespace

Complaint complaint(std::string message) {
  Complaint result{std::move(message), {}};
#ifdef TMBPY_HAS_BACKTRACE
  void* stack[64];
  result.stack.assign(stack, stack + backtrace(stack, 64));
#endif
  return result;
}

Failure::Failure(std::string message) : complaint(tmbpy::complaint(std::move(message))) {}

const char* Failure::what() const noexcept { return complaint.message.c_str(); }

void fail(const char* format, ...) {
  va_list arguments;
  va_start(arguments, format);
  std::string message = formatted(format, arguments);
  va_end(arguments);
  throw Failure(std::move(message));
}

std::vector<Complaint>& warnings() {
  static std::vector<Complaint> raised;
  return raised;
}

void warn(const char* format, ...) {
  if (warnings().size() >= 50) return;  // as many as R keeps
  va_list arguments;
  va_start(arguments, format);
  std::string message = formatted(format, arguments);
  va_end(arguments);
  warnings().push_back(complaint(std::move(message)));
}

void fail_index(const char* role, Index index, const char* object, const int* dim, int rank) {
  std::string size = rank == 1 ? "length " : "size ";
  for (int k = 0; k < rank; k++) size += (k ? " x " : "") + std::to_string(dim[k]);
  if (rank == 0) size += "0";
  if (index == INT_MIN) fail("The %s into %s of %s is NA.", role, object, size.c_str());
  fail("The %s %td is out of range for %s of %s. Indices start at 0.", role, index, object,
       size.c_str());
}

void check_same_size(const char* operation, Index left, Index right) {
  if (left != right) fail("Sizes do not match in %s: %td and %td.", operation, left, right);
}

Index checked_size(Index size) {
  if (size < 0) fail("A vector, matrix or array cannot have the negative size %td.", size);
  return size;
}

void eigen_assertion_failed(const char* condition) {
  // A second exception, from a destructor, would end the process.
  if (std::uncaught_exceptions() > 0) return;
  const bool is_size = mentions(condition, {"resize", "comma initializer", "Rhs", "rhs", "other."});
  const bool is_index = mentions(condition, {">= 0", ">=0", "0 <=", "0<=", "index"});
  fail("%s\nEigen requires: %s",
       is_size    ? "Sizes do not match."
       : is_index ? "An index or a block is out of range. Indices start at 0."
                  : "A matrix operation got an argument that it cannot take.",
       condition);
}

}  // namespace tmbpy
