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

// Each active variable's value, in the spec's order. That of a variable with a size, a permutation
// or a subset is a list.
class Point {
 public:
  using Entries = std::vector<std::pair<std::string, Value>>;

  Point() = default;
  explicit Point(Entries entries);

  // These add a variable at the end.
  void add(std::string name, Value value);
  void add_list(std::string name, std::vector<Value> list);

  // Those of the variables, in order.
  std::vector<std::string> names() const;

  // False for a variable that is inactive here.
  bool contains(std::string_view name) const;

  // These throw Error if the variable is absent or of another type. real() takes an integer too.
  const Value& at(std::string_view name) const;
  double real(std::string_view name) const;
  std::int64_t integer(std::string_view name) const;
  const std::string& text(std::string_view name) const;
  bool boolean(std::string_view name) const;

  // Likewise for lists. list() takes entries of any types.
  bool is_list(std::string_view name) const;
  const std::vector<Value>& list(std::string_view name) const;
  std::vector<double> reals(std::string_view name) const;
  std::vector<std::int64_t> integers(std::string_view name) const;
  std::vector<std::string> texts(std::string_view name) const;
  std::vector<bool> booleans(std::string_view name) const;

  // Over single values: a list comes entry by entry, as staff[0], staff[1] and so on.
  Entries::const_iterator begin() const { return entries_.begin(); }
  Entries::const_iterator end() const { return entries_.end(); }

 private:
  using Content = std::variant<Value, std::vector<Value>>;

  friend std::ostream& operator<<(std::ostream& out, const Point& point);
  const Content& content(std::string_view name) const;

  std::vector<std::pair<std::string, Content>> variables_;
  Entries entries_;
};

// Writes "x = 1.5, mode = fast, staff = [2, 3]", at the stream's precision.
std::ostream& operator<<(std::ostream& out, const Point& point);

}  // namespace meshpoll
