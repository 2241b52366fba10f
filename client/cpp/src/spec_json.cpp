#include "spec_json.h"

#include <google/protobuf/util/json_util.h>

#include <string_view>

#include "meshpoll/error.h"

namespace meshpoll {
namespace {

Error unreadable(const std::string& why) {
  return Error(Code::kInvalidArgument, "the spec cannot be read: " + why);
}

// The place of the quote that closes the one at `open`, or the text's end.
std::size_t closing_quote(const std::string& json, std::size_t open) {
  std::size_t at = open + 1;
  while (at < json.size() && json[at] != json[open]) at += json[at] == '\\' ? 2 : 1;
  return at;
}

// Whether the marks come next after `at`, apart from white space.
bool precedes(const std::string& json, std::size_t at, std::string_view marks) {
  for (const char mark : marks) {
    at = json.find_first_not_of(" \t\r\n", at + 1);
    if (at == std::string::npos || json[at] != mark) return false;
  }
  return true;
}

// Renames a variable's low or high to lows or highs where it is a list. It edits the text, since
// protobuf's only tree for JSON would round a seed above 2^53.
std::string with_plural_bounds(std::string json) {
  int depth = 0;
  std::string section;
  for (std::size_t at = 0; at < json.size(); ++at) {
    const char mark = json[at];
    if (mark == '{' || mark == '[') ++depth;
    if (mark == '}' || mark == ']') --depth;
    if (mark != '"' && mark != '\'') continue;
    const std::size_t open = at;
    at = closing_quote(json, open);
    const std::string word = json.substr(open + 1, at - open - 1);
    if (depth == 1) section = word;
    const bool is_bound = depth == 3 && section == "variables" && (word == "low" || word == "high");
    if (is_bound && precedes(json, at, ":[]")) {  // the message could not tell it from no bound
      throw unreadable("a variable's " + word + " is empty. Give it values, or remove it.");
    }
    if (is_bound && precedes(json, at, ":[")) json.insert(at++, "s");
  }
  return json;
}

}  // namespace

v1::StudySpec read_spec(const std::string& json) {
  v1::StudySpec spec;
  const auto status = google::protobuf::util::JsonStringToMessage(with_plural_bounds(json), &spec);
  if (!status.ok()) throw unreadable(std::string(status.message()));
  return spec;
}

}  // namespace meshpoll
