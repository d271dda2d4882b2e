// Errors and warnings. An error is a C++ exception until every destructor has run.
#pragma once

#include <cstddef>
#include <exception>
#include <string>
#include <vector>

namespace tmbpy {

using Index = std::ptrdiff_t;

// A message and the call stack behind it, in which R finds the user's file and line.
struct Complaint {
  std::string message;
  std::vector<void*> stack;
};

Complaint complaint(std::string message);

struct Failure : std::exception {
  Complaint complaint;
  explicit Failure(std::string message);
  const char* what() const noexcept override;
};

// Both take printf's arguments.
[[noreturn]] void fail(const char* format, ...);
void warn(const char* format, ...);
std::vector<Complaint>& warnings();

// `role` is "index", "row", "column" and so on; `object` is "a vector" and so on.
[[noreturn]] void fail_index(const char* role, Index index, const char* object, const int* dim,
                             int rank);
void check_same_size(const char* operation, Index left, Index right);
Index checked_size(Index size);
void eigen_assertion_failed(const char* condition);

}  // namespace tmbpy
