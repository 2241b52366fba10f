// Where to connect and with which credentials, from arguments, files or the environment.
#pragma once

#include <string>
#include <vector>

#include "meshpoll/meshpoll.h"

namespace meshpoll {

struct Endpoint {
  std::string target;  // HOST:PORT
  bool loopback = false;
  bool tls = false;
  std::string authorities;  // in PEM form; if empty, the usual ones
};

struct Settings {
  std::vector<Endpoint> endpoints;
  std::string token;
  double patience_seconds = 0;
};

// Commas separate the addresses. No error quotes a token.
Settings settle(const std::string& addresses, const ConnectOptions& options);

}  // namespace meshpoll
