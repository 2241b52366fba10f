#pragma once

#include <string>

#include "meshpoll/v1/spec.pb.h"

namespace meshpoll {

// Throws for bad JSON or an unknown key.
v1::StudySpec read_spec(const std::string& json);

}  // namespace meshpoll
