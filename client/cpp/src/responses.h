// What a spec wants of each replication.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "meshpoll/records.h"
#include "meshpoll/v1/spec.pb.h"

namespace meshpoll {

// With each entry of a list, and without repeats.
std::vector<std::string> response_names(const v1::StudySpec& spec);

// Where a list is longer or shorter than its targets. `names` are the spec's response_names.
std::optional<Failure> wrong_length(const Responses& given, const std::vector<std::string>& names,
                                    const v1::StudySpec& spec);

}  // namespace meshpoll
