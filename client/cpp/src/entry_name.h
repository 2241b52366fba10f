#pragma once

#include <string>
#include <string_view>

namespace meshpoll {

// The name of one entry of a list, such as flow[2].
inline std::string entry_name(std::string_view list, std::size_t index) {
  return std::string(list) + "[" + std::to_string(index) + "]";
}

}  // namespace meshpoll
