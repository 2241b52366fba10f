#include "meshpoll/point.h"

#include <algorithm>
#include <ostream>

#include "entry_name.h"
#include "meshpoll/error.h"

namespace meshpoll {
namespace {

Error misread(std::string_view name, const std::string& fault) {
  return Error(Code::kInvalidArgument, "the variable '" + std::string(name) + "' " + fault);
}

template <typename T>
const T& typed(const Value& value, std::string_view name, const char* kind) {
  if (const T* content = std::get_if<T>(&value)) return *content;
  throw misread(name,
                "is not " + std::string(kind) + ". Read it as the type that the spec gives it.");
}

double as_real(const Value& value, std::string_view name) {
  if (const auto* whole = std::get_if<std::int64_t>(&value)) return static_cast<double>(*whole);
  return typed<double>(value, name, "a number");
}

std::int64_t as_integer(const Value& value, std::string_view name) {
  return typed<std::int64_t>(value, name, "an integer");
}

const std::string& as_text(const Value& value, std::string_view name) {
  return typed<std::string>(value, name, "a string");
}

bool as_boolean(const Value& value, std::string_view name) {
  return typed<bool>(value, name, "a boolean");
}

template <typename T, typename Read>
std::vector<T> typed_list(const Point& point, std::string_view name, Read read) {
  std::vector<T> entries;
  for (const Value& value : point.list(name)) {
    entries.push_back(read(value, entry_name(name, entries.size())));
  }
  return entries;
}

void write(std::ostream& out, const Value& value) {
  std::visit([&](const auto& content) { out << content; }, value);
}

void write(std::ostream& out, const std::vector<Value>& list) {
  const char* separator = "";
  out << "[";
  for (const Value& value : list) write(out << std::exchange(separator, ", "), value);
  out << "]";
}

}  // namespace

Point::Point(Entries entries) {
  for (auto& [name, value] : entries) add(std::move(name), std::move(value));
}

void Point::add(std::string name, Value value) {
  entries_.emplace_back(name, value);
  variables_.emplace_back(std::move(name), std::move(value));
}

void Point::add_list(std::string name, std::vector<Value> list) {
  for (std::size_t i = 0; i < list.size(); ++i) entries_.emplace_back(entry_name(name, i), list[i]);
  variables_.emplace_back(std::move(name), std::move(list));
}

std::vector<std::string> Point::names() const {
  std::vector<std::string> names;
  for (const auto& variable : variables_) names.push_back(variable.first);
  return names;
}

bool Point::contains(std::string_view name) const {
  const auto is_named = [&](const auto& variable) { return variable.first == name; };
  return std::any_of(variables_.begin(), variables_.end(), is_named);
}

const Point::Content& Point::content(std::string_view name) const {
  for (const auto& [key, value] : variables_) {
    if (key == name) return value;
  }
  throw Error(Code::kInvalidArgument,
              "the point has no variable '" + std::string(name) +
                  "'. Check its spelling, or with contains() that it is active.");
}

const Value& Point::at(std::string_view name) const {
  if (const auto* value = std::get_if<Value>(&content(name))) return *value;
  throw misread(name, "is a list. Read it with reals(), integers(), texts() or booleans().");
}

double Point::real(std::string_view name) const { return as_real(at(name), name); }

std::int64_t Point::integer(std::string_view name) const { return as_integer(at(name), name); }

const std::string& Point::text(std::string_view name) const { return as_text(at(name), name); }

bool Point::boolean(std::string_view name) const { return as_boolean(at(name), name); }

bool Point::is_list(std::string_view name) const {
  return !std::holds_alternative<Value>(content(name));
}

const std::vector<Value>& Point::list(std::string_view name) const {
  if (const auto* values = std::get_if<std::vector<Value>>(&content(name))) return *values;
  throw misread(name, "is not a list. Read it with real(), integer(), text() or boolean().");
}

std::vector<double> Point::reals(std::string_view name) const {
  return typed_list<double>(*this, name, as_real);
}

std::vector<std::int64_t> Point::integers(std::string_view name) const {
  return typed_list<std::int64_t>(*this, name, as_integer);
}

std::vector<std::string> Point::texts(std::string_view name) const {
  return typed_list<std::string>(*this, name, as_text);
}

std::vector<bool> Point::booleans(std::string_view name) const {
  return typed_list<bool>(*this, name, as_boolean);
}

std::ostream& operator<<(std::ostream& out, const Point& point) {
  const auto flags = out.setf(std::ios::boolalpha);
  const char* separator = "";
  for (const auto& [name, value] : point.variables_) {
    out << std::exchange(separator, ", ") << name << " = ";
    std::visit([&](const auto& content) { write(out, content); }, value);
  }
  out.flags(flags);
  return out;
}

}  // namespace meshpoll
