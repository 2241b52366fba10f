// Where to connect and with which credentials, from arguments, files or the environment.
#pragma once

#include <string>

#include "meshpoll/meshpoll.h"

namespace meshpoll {

struct Settings {
  std::string target;  // HOST:PORT
  bool loopback = false;
  bool tls = false;
  std::string authorities;  // in PEM form; if empty, the usual ones
  std::string token;
  double patience_seconds = 0;
};

// No error quotes a token.
Settings settle(const std::string& address, const ConnectOptions& options);

}  // namespace meshpoll
