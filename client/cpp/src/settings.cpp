#include "settings.h"

#include <algorithm>
#include <cctype>
#include <cerrno>
#include <cstdlib>
#include <fstream>
#include <sstream>
#include <system_error>

namespace meshpoll {
namespace {

constexpr auto kAbsent = std::string::npos;

std::string environment(const char* name) {
  const char* value = std::getenv(name);
  return value ? value : "";
}

std::string trimmed(const std::string& text) {
  const auto first = text.find_first_not_of(" \t\r\n");
  return first == kAbsent ? "" : text.substr(first, text.find_last_not_of(" \t\r\n") - first + 1);
}

bool made_of(const std::string& text, const std::string& letters) {
  return !text.empty() && text.find_first_not_of(letters) == kAbsent;
}

std::string file_content(const std::string& path, const std::string& role) {
  std::ifstream file(path, std::ios::binary);
  if (!file) {  // the name is not shown, in case a token was given for it
    const std::string reason = std::generic_category().message(errno);
    throw Error(Code::kInvalidArgument,
                role + " cannot be read: " + reason + ". Correct its path.");
  }
  std::ostringstream text;
  text << file.rdbuf();
  return text.str();
}

std::string find_token(std::string token, std::string file) {
  std::string source = "token";
  if (token.empty() && file.empty()) {
    source = "MESHPOLL_TOKEN";
    token = environment("MESHPOLL_TOKEN");
    file = environment("MESHPOLL_TOKEN_FILE");
  }
  if (token.empty()) {
    if (file.empty()) return "";
    source = "the token file " + file;
    token = file_content(file, "the token file");
  }
  token = trimmed(token);
  const auto visible = [](char letter) { return letter >= '!' && letter <= '~'; };
  if (token.empty() || token.size() > 4096 || !std::all_of(token.begin(), token.end(), visible)) {
    throw Error(Code::kInvalidArgument,
                source + " must hold one word of 1 to 4,096 ASCII letters, digits and signs.");
  }
  return token;
}

std::string find_authorities(std::string file) {
  if (file.empty()) file = environment("MESHPOLL_CA_FILE");
  if (file.empty()) return "";
  std::string text = file_content(file, "the CA file");
  if (text.find("-----BEGIN CERTIFICATE-----") == kAbsent) {
    throw Error(Code::kInvalidArgument,
                "the CA file " + file + " holds no certificate. Give one in PEM form.");
  }
  return text;
}

struct Address {
  std::string scheme, host, port = "50051";
};

Address parse_address(const std::string& given) {
  Address address;
  std::string rest = trimmed(given);
  for (char& letter : rest) letter = std::tolower(static_cast<unsigned char>(letter));
  for (const std::string scheme : {"grpc", "http", "https"}) {
    if (rest.rfind(scheme + "://", 0) == 0) address.scheme = scheme;
  }
  if (!address.scheme.empty()) rest.erase(0, address.scheme.size() + 3);
  if (!rest.empty() && rest.back() == '/') rest.pop_back();
  if (const auto colon = rest.rfind(':'); colon != kAbsent && rest.back() != ']') {
    address.port = rest.substr(colon + 1);
    rest.erase(colon);
  }
  address.host = rest;

  const std::string digits = "0123456789";
  const bool bracketed = rest.size() > 2 && rest.front() == '[' && rest.back() == ']';
  const bool named = made_of(rest, digits + "abcdefghijklmnopqrstuvwxyz_.-");
  const bool numbered = made_of(address.port, digits) && address.port.size() <= 5;
  const int port = numbered ? std::stoi(address.port) : 0;
  if (!(bracketed || named) || made_of(rest, digits) || port < 1 || port > 65535) {
    throw Error(Code::kInvalidArgument,
                "the server's address is '" + given + "'. Write it like localhost:50051.");
  }
  return address;
}

Endpoint find_endpoint(const std::string& address, const std::string& ca_file) {
  const auto [scheme, host, port] = parse_address(address);
  Endpoint endpoint;
  endpoint.target = host + ":" + port;
  endpoint.loopback = host == "localhost" || host == "0.0.0.0" || host == "[::1]" ||
                      host == "[::]" ||
                      (host.rfind("127.", 0) == 0 && made_of(host, "0123456789."));
  if (scheme.empty() || scheme == "https") endpoint.authorities = find_authorities(ca_file);
  endpoint.tls = scheme == "https" || !endpoint.authorities.empty();
  return endpoint;
}

}  // namespace

Settings settle(const std::string& addresses, const ConnectOptions& options) {
  Settings settings;
  std::istringstream parts(addresses + ",");  // so that an empty last one is read, and refused
  for (std::string address; std::getline(parts, address, ',');) {
    settings.endpoints.push_back(find_endpoint(address, options.ca_file));
  }
  settings.token = find_token(options.token, options.token_file);
  settings.patience_seconds = options.patience_seconds;
  return settings;
}

}  // namespace meshpoll
