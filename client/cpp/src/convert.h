// Between the protocol's messages and the library's records.
#pragma once

#include <cstdint>
#include <string>

#include "meshpoll/records.h"
#include "meshpoll/v1/optimizer.pb.h"

namespace meshpoll {

// The spec says which of a point's doubles are integers.
Task to_task(const v1::Task& task, const v1::StudySpec& spec);
Result to_result(const v1::Result& result, const v1::StudySpec& spec);

google::protobuf::Struct to_message(const Point& point);

// Throws where a response is missing. A list of the wrong length is a failure.
v1::ReplicationResult to_report(const std::string& task, std::int32_t seed, const Outcome& outcome,
                                const v1::StudySpec& spec);

}  // namespace meshpoll
