#include "meshpoll/point.h"

#include <algorithm>
#include <ostream>

#include "meshpoll/error.h"

namespace meshpoll {
namespace {

template <typename T>
const T& typed(const Point& point, std::string_view name, const char* kind) {
  if (const T* value = std::get_if<T>(&point.at(name))) return *value;
  throw Error(Code::kInvalidArgument, "the variable '" + std::string(name) + "' is not " + kind +
                                          ". Read it as the type that the spec gives it.");
}

}  // namespace

bool Point::contains(std::string_view name) const {
  return std::any_of(begin(), end(), [&](const auto& entry) { return entry.first == name; });
}

const Value& Point::at(std::string_view name) const {
  for (const auto& [key, value] : entries_) {
    if (key == name) return value;
  }
  throw Error(Code::kInvalidArgument,
              "the point has no variable '" + std::string(name) +
                  "'. Check its spelling, or with contains() that it is active.");
}

double Point::real(std::string_view name) const {
  if (const auto* whole = std::get_if<std::int64_t>(&at(name))) return static_cast<double>(*whole);
  return typed<double>(*this, name, "a number");
}

std::int64_t Point::integer(std::string_view name) const {
  return typed<std::int64_t>(*this, name, "an integer");
}

const std::string& Point::text(std::string_view name) const {
  return typed<std::string>(*this, name, "a string");
}

bool Point::boolean(std::string_view name) const { return typed<bool>(*this, name, "a boolean"); }

std::ostream& operator<<(std::ostream& out, const Point& point) {
  const auto flags = out.setf(std::ios::boolalpha);
  const char* separator = "";
  for (const auto& [name, value] : point) {
    out << std::exchange(separator, ", ") << name << " = ";
    std::visit([&](const auto& content) { out << content; }, value);
  }
  out.flags(flags);
  return out;
}

}  // namespace meshpoll
