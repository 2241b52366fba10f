#include "convert.h"

#include <algorithm>
#include <cmath>

#include "meshpoll/error.h"
#include "responses.h"

namespace meshpoll {
namespace {

using WireValue = google::protobuf::Value;

Value to_value(const WireValue& value, const v1::Variable& variable) {
  if (value.kind_case() == WireValue::kStringValue) return value.string_value();
  if (value.kind_case() == WireValue::kBoolValue) return value.bool_value();
  const double number = value.number_value();
  const bool whole = std::trunc(number) == number && std::abs(number) <= 0x1p53;
  if (whole && variable.type() != "real") return static_cast<std::int64_t>(number);
  return number;
}

std::vector<Value> to_list(const WireValue& value, const v1::Variable& variable) {
  std::vector<Value> list;
  for (const WireValue& entry : value.list_value().values())
    list.push_back(to_value(entry, variable));
  return list;
}

Point to_point(const google::protobuf::Map<std::string, WireValue>& values,
               const v1::StudySpec& spec) {
  Point point;
  for (const v1::Variable& variable : spec.variables()) {
    const auto found = values.find(variable.name());
    if (found == values.end()) continue;
    if (found->second.has_list_value()) {
      point.add_list(variable.name(), to_list(found->second, variable));
    } else {
      point.add(variable.name(), to_value(found->second, variable));
    }
  }
  return point;
}

WireValue to_wire(const Value& value) {
  WireValue wire;
  if (const auto* real = std::get_if<double>(&value)) wire.set_number_value(*real);
  if (const auto* whole = std::get_if<std::int64_t>(&value))
    wire.set_number_value(static_cast<double>(*whole));
  if (const auto* text = std::get_if<std::string>(&value)) wire.set_string_value(*text);
  if (const auto* flag = std::get_if<bool>(&value)) wire.set_bool_value(*flag);
  return wire;
}

Recommendation to_recommendation(const v1::Recommendation& given, const v1::StudySpec& spec) {
  return {to_point(given.point(), spec),
          given.feasible(),
          given.confirmed(),
          {given.estimates().begin(), given.estimates().end()},
          {given.constraints().begin(), given.constraints().end()}};
}

// A bare number is the study's only response.
Responses by_name(const Outcome& outcome, const std::vector<std::string>& names) {
  const double* only = std::get_if<double>(&outcome);
  if (!only) return std::get<Responses>(outcome);
  if (names.size() > 1) {
    throw Error(Code::kInvalidArgument, "the simulator gave one number, but the study has " +
                                            std::to_string(names.size()) + " responses, such as '" +
                                            names[0] + "' and '" + names[1] +
                                            "'. Give Responses, with each under its name.");
  }
  return names.empty() ? Responses{} : Responses{{names.front(), *only}};
}

// The length of the well-formed UTF-8 sequence that the text begins with, or 0.
std::size_t sequence_length(std::string_view text) {
  const auto byte = [&](std::size_t at) { return static_cast<unsigned char>(text[at]); };
  const unsigned lead = byte(0);
  if (lead < 0x80) return 1;
  const std::size_t length = lead < 0xE0 ? 2 : lead < 0xF0 ? 3 : 4;
  if (lead < 0xC2 || lead > 0xF4 || text.size() < length) return 0;
  const unsigned least = lead == 0xE0 ? 0xA0 : lead == 0xF0 ? 0x90 : 0x80;
  const unsigned most = lead == 0xED ? 0x9F : lead == 0xF4 ? 0x8F : 0xBF;
  for (std::size_t at = 2; at < length; ++at) {
    if ((byte(at) & 0xC0) != 0x80) return 0;
  }
  return least <= byte(1) && byte(1) <= most ? length : 0;
}

// An exception's text can hold any bytes, but the server refuses a whole call for one bad string.
std::string sendable(std::string_view reason) {
  std::string text;
  for (int letters = 0; letters < 2000 && !reason.empty(); ++letters) {
    const std::size_t length = sequence_length(reason);
    text += length ? reason.substr(0, length) : "?";
    reason.remove_prefix(std::max<std::size_t>(length, 1));
  }
  return text;
}

}  // namespace

Task to_task(const v1::Task& task, const v1::StudySpec& spec) {
  return {task.id(),
          to_point(task.point(), spec),
          {task.seeds().begin(), task.seeds().end()},
          task.stage(),
          task.lease_seconds()};
}

Result to_result(const v1::Result& given, const v1::StudySpec& spec) {
  Result result;
  result.state = given.state();
  result.stop_reason = given.stop_reason();
  result.message = given.message();
  result.replications = given.replications();
  result.failures = given.failures();
  if (given.has_best()) result.best = to_recommendation(given.best(), spec);
  for (const auto& entry : given.front()) result.front.push_back(to_recommendation(entry, spec));
  if (given.has_gain()) result.gain = given.gain();
  result.details = given;
  return result;
}

google::protobuf::Struct to_message(const Point& point) {
  google::protobuf::Struct message;
  for (const std::string& name : point.names()) {
    WireValue& wire = (*message.mutable_fields())[name];
    if (point.is_list(name)) {
      auto& list = *wire.mutable_list_value();
      for (const Value& entry : point.list(name)) *list.add_values() = to_wire(entry);
    } else {
      wire = to_wire(point.at(name));
    }
  }
  return message;
}

v1::ReplicationResult to_report(const std::string& task, std::int32_t seed, const Outcome& outcome,
                                const v1::StudySpec& spec) {
  v1::ReplicationResult report;
  report.set_task(task);
  report.set_seed(seed);
  if (const auto* failure = std::get_if<Failure>(&outcome)) {
    report.set_failure(sendable(failure->reason));
    return report;
  }
  const std::vector<std::string> names = response_names(spec);
  const Responses given = by_name(outcome, names);
  if (const auto failure = wrong_length(given, names, spec)) {
    return to_report(task, seed, *failure, spec);
  }
  for (const std::string& name : names) {
    const auto found = given.find(name);
    if (found == given.end()) {
      throw Error(
          Code::kInvalidArgument,
          "the simulator gave no '" + name + "'. Give every response, under its name in the spec.");
    }
    if (!std::isfinite(found->second)) {
      const std::string value = std::to_string(found->second);
      return to_report(task, seed, Failure{"the simulator gave " + value + " for '" + name + "'"},
                       spec);
    }
    (*report.mutable_responses())[name] = found->second;
  }
  return report;
}

}  // namespace meshpoll
