// What passes between a study and its caller. The .proto files describe each field.
#pragma once

#include <cstdint>
#include <map>
#include <optional>
#include <string>
#include <variant>
#include <vector>

#include "meshpoll/point.h"
#include "meshpoll/v1/study.pb.h"

namespace meshpoll {

// A replication that gave no result, and why.
struct Failure {
  std::string reason;
};

// By name. The entries of a list are named flow[0], flow[1] and so on, as with_list does.
using Responses = std::map<std::string, double>;

// The responses with a list under that name, in place of any earlier one.
Responses with_list(Responses responses, const std::string& name, const std::vector<double>& list);

// The only response, the responses by name, or a failure. NaN and infinity are told as failures.
using Outcome = std::variant<double, Responses, Failure>;

struct Task {
  std::string id;
  Point point;
  std::vector<std::int32_t> seeds;
  std::string stage;
  double lease_seconds = 0;
};

struct Told {
  int accepted = 0;
  int duplicates = 0;
  int conflicts = 0;
  std::string state;
};

struct Recommendation {
  Point point;
  std::string feasible;
  bool confirmed = false;
  std::map<std::string, v1::Estimate> estimates;
  std::map<std::string, std::string> constraints;
};

struct Result {
  std::string state;
  std::string stop_reason;
  std::string message;
  int replications = 0;
  int failures = 0;
  std::optional<Recommendation> best;
  std::vector<Recommendation> front;
  std::optional<v1::Estimate> gain;
  v1::Result details;  // the whole message, with its warnings() and the rarer fields
};

}  // namespace meshpoll
