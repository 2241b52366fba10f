#include "responses.h"

#include <algorithm>
#include <map>
#include <set>

#include "entry_name.h"

namespace meshpoll {
namespace {

template <typename Names>
std::size_t list_length(const Names& names, const std::string& name) {
  std::size_t length = 0;
  while (names.count(entry_name(name, length))) ++length;
  return length;
}

// By name, the length of a list, or 0 for a number.
std::map<std::string, std::size_t> target_lengths(const v1::Objective& objective) {
  std::map<std::string, std::size_t> lengths;
  for (const auto& target : objective.targets()) {
    lengths[target.first] = static_cast<std::size_t>(target.second.list_value().values_size());
  }
  return lengths;
}

}  // namespace

Responses with_list(Responses responses, const std::string& name, const std::vector<double>& list) {
  for (std::size_t i = 0; i < list.size(); ++i) responses[entry_name(name, i)] = list[i];
  for (std::size_t stale = list.size(); responses.erase(entry_name(name, stale));) ++stale;
  return responses;
}

std::vector<std::string> response_names(const v1::StudySpec& spec) {
  std::vector<std::string> names;
  std::set<std::string> seen;
  const auto add = [&](const std::string& name) {
    if (seen.insert(name).second) names.push_back(name);
  };
  for (const v1::Objective& objective : spec.objectives()) {
    if (objective.formula().empty() && objective.targets().empty()) {
      add(objective.output().empty() ? objective.name() : objective.output());
    }
    for (const auto& [name, length] : target_lengths(objective)) {
      if (length == 0) add(name);
      for (std::size_t i = 0; i < length; ++i) add(entry_name(name, i));
    }
  }
  std::for_each(spec.outputs().begin(), spec.outputs().end(), add);
  return names;
}

std::optional<Failure> wrong_length(const Responses& given, const std::vector<std::string>& names,
                                    const v1::StudySpec& spec) {
  const std::set<std::string> declared(names.begin(), names.end());
  for (const v1::Objective& objective : spec.objectives()) {
    for (const auto& [name, own] : target_lengths(objective)) {
      // Outputs, or another fit, may name further entries than its own.
      const std::size_t length = list_length(given, name), wanted = list_length(declared, name);
      if (own == 0 || length == wanted) continue;
      return Failure{"the simulator gave a list of " + std::to_string(length) + " for '" + name +
                     "', but its targets are a list of " + std::to_string(wanted) +
                     ". Give one number for each target, with meshpoll::with_list."};
    }
  }
  return std::nullopt;
}

}  // namespace meshpoll
