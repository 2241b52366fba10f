// Waits out a restart, since every call of the protocol is safe to send twice. With several
// servers, it stays with one until that is unavailable.
#pragma once

#include <atomic>
#include <chrono>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "settings.h"

namespace grpc {
class Channel;
}

namespace meshpoll {

using Clock = std::chrono::steady_clock;
using Seconds = std::chrono::duration<double>;

struct CallOptions {
  Seconds timeout{30};              // of one try
  std::optional<Seconds> patience;  // for trying again; if unset, the connection's
  const Stop* stop = nullptr;       // ends the retries, but not a try, whose reply may hold leases

  static CallOptions once(Seconds timeout) { return {timeout, Seconds(0), nullptr}; }
  static CallOptions until(const Stop& stop) { return {Seconds(30), Seconds::max(), &stop}; }
};

class Transport {
 public:
  explicit Transport(Settings settings);

  template <typename Reply>
  Reply call(const std::string& method, const google::protobuf::Message& request,
             const CallOptions& options = {}) const {
    Reply reply;
    call_into(method, request, reply, options);
    return reply;
  }

 private:
  void call_into(const std::string& method, const google::protobuf::Message& request,
                 google::protobuf::Message& reply, const CallOptions& options) const;

  // Tries each server in turn, as far as the first that is available.
  std::optional<Error> try_each(const std::string& path, const google::protobuf::Message& request,
                                google::protobuf::Message& reply, Seconds timeout) const;

  Settings settings_;
  std::vector<std::shared_ptr<grpc::Channel>> channels_;  // one for each endpoint
  mutable std::atomic<std::size_t> current_{0};           // the place of the one that last answered
};

}  // namespace meshpoll
