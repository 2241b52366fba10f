#pragma once

#include <cstdint>
#include <iosfwd>
#include <string>
#include <string_view>
#include <utility>
#include <variant>
#include <vector>

namespace meshpoll {

// A real variable is always a double. An integer, or a choice's whole number, is an int64_t.
using Value = std::variant<double, std::int64_t, std::string, bool>;

// Each active variable's value, in the spec's order.
class Point {
 public:
  using Entries = std::vector<std::pair<std::string, Value>>;

  Point() = default;
  explicit Point(Entries entries) : entries_(std::move(entries)) {}

  // False for a variable that is inactive here.
  bool contains(std::string_view name) const;

  // These throw Error if the variable is absent or of another type. real() takes an integer too.
  const Value& at(std::string_view name) const;
  double real(std::string_view name) const;
  std::int64_t integer(std::string_view name) const;
  const std::string& text(std::string_view name) const;
  bool boolean(std::string_view name) const;

  Entries::const_iterator begin() const { return entries_.begin(); }
  Entries::const_iterator end() const { return entries_.end(); }

 private:
  Entries entries_;
};

// Writes "x = 1.5, mode = fast", at the stream's precision.
std::ostream& operator<<(std::ostream& out, const Point& point);

}  // namespace meshpoll
