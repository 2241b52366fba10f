// The only file that includes gRPC, whose headers are slow to compile.
#include "transport.h"

#include <grpcpp/create_channel.h>
#include <grpcpp/generic/generic_stub.h>
#include <grpcpp/impl/codegen/proto_utils.h>
#include <grpcpp/security/credentials.h>

#include <algorithm>
#include <iostream>
#include <thread>

namespace meshpoll {
namespace {

using google::protobuf::Message;

Error explain(const grpc::Status& status, const Endpoint& endpoint) {
  const grpc::StatusCode code = status.error_code();
  const std::string details = status.error_message();
  const auto says = [&](const char* words) { return details.find(words) != std::string::npos; };
  // The first is BoringSSL's wording and the second OpenSSL's. The others are for a wrong name.
  const bool distrusted = says("CERTIFICATE_VERIFY_FAILED") || says("certificate verify failed") ||
                          says("Hostname Verification") || says("not in peer certificate");
  if (code == grpc::UNAVAILABLE && distrusted) {
    return Error(Code::kFailedPrecondition,
                 "the certificate of the server at " + endpoint.target +
                     " is not trusted, has expired, or is for another name. Give its issuer's with "
                     "ca_file or MESHPOLL_CA_FILE, and use a name that it lists.");
  }
  const bool passing =
      code == grpc::UNAVAILABLE || code == grpc::DEADLINE_EXCEEDED || code == grpc::CANCELLED;
  if (passing) {
    return Error(
        Code::kUnavailable,
        "no meshpoll server answers at " + endpoint.target +
            ". Start one with `meshpoll serve`, or check the address. If the server has " +
            (endpoint.tls ? "no TLS, start it with http://." : "TLS, start it with https://."));
  }
  if (code == grpc::UNIMPLEMENTED) {
    return Error(Code::kFailedPrecondition,
                 "the server at " + endpoint.target + " is not meshpoll, or is too old.");
  }
  return Error(static_cast<Code>(code), details);
}

std::optional<Error> send_once(const std::shared_ptr<grpc::Channel>& channel,
                               const Endpoint& endpoint, const std::string& token,
                               const std::string& path, const Message& request, Message& reply,
                               Seconds timeout) {
  grpc::ClientContext context;
  using System = std::chrono::system_clock;
  context.set_deadline(System::now() + std::chrono::duration_cast<System::duration>(timeout));
  if (!token.empty()) context.AddMetadata("authorization", "Bearer " + token);

  grpc::CompletionQueue queue;
  grpc::TemplatedGenericStub<Message, Message> stub(channel);
  const auto call = stub.PrepareUnaryCall(&context, path, request, &queue);
  grpc::Status status;
  call->StartCall();
  call->Finish(&reply, &status, &status);
  void* tag = nullptr;
  bool ok = false;
  queue.Next(&tag, &ok);
  queue.Shutdown();
  while (queue.Next(&tag, &ok)) continue;
  if (status.ok()) return std::nullopt;
  // This trailer tells the server's errors from gRPC's own.
  if (context.GetServerTrailingMetadata().count("meshpoll-error")) {
    return Error(static_cast<Code>(status.error_code()), status.error_message());
  }
  return explain(status, endpoint);
}

std::shared_ptr<grpc::Channel> open_channel(const Endpoint& endpoint) {
  grpc::ChannelArguments arguments;
  arguments.SetMaxReceiveMessageSize(-1);
  // gRPC sends even loopback calls to the proxy that the environment names.
  arguments.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, !endpoint.loopback);
  arguments.SetInt(GRPC_ARG_INITIAL_RECONNECT_BACKOFF_MS, 100);
  arguments.SetInt(GRPC_ARG_MAX_RECONNECT_BACKOFF_MS, 1000);
  arguments.SetInt(GRPC_ARG_USE_LOCAL_SUBCHANNEL_POOL, 1);
  grpc::SslCredentialsOptions trust;
  trust.pem_root_certs = endpoint.authorities;
  const auto security =
      endpoint.tls ? grpc::SslCredentials(trust) : grpc::InsecureChannelCredentials();
  return grpc::CreateCustomChannel("dns:///" + endpoint.target, security, arguments);
}

// Unlike a sleep, this wait lets the channel reconnect: gRPC polls only inside its calls.
void wait_on(grpc::Channel& channel, Seconds pause) {
  const auto until = std::chrono::system_clock::now() +
                     std::chrono::duration_cast<std::chrono::milliseconds>(pause);
  if (channel.GetState(true) == GRPC_CHANNEL_READY) {
    std::this_thread::sleep_until(until);
  } else {
    channel.WaitForConnected(until);
  }
}

}  // namespace

Transport::Transport(Settings settings) : settings_(std::move(settings)) {
  for (const Endpoint& endpoint : settings_.endpoints) channels_.push_back(open_channel(endpoint));
}

void Transport::call_into(const std::string& method, const Message& request, Message& reply,
                          const CallOptions& options) const {
  const std::string path = "/meshpoll.v1.OptimizerService/" + method;
  const Seconds patience = options.patience.value_or(Seconds(settings_.patience_seconds));
  std::optional<Clock::time_point> first_failure;
  for (Seconds pause(0.05);; pause = std::min(2 * pause, Seconds(1))) {
    const auto failure = try_each(path, request, reply, options.timeout);
    if (!failure) return;
    const Error& error = *failure;
    if (!first_failure && error.code() == Code::kUnavailable && patience == Seconds::max()) {
      std::cerr << "Waiting for the server: " << error.what() << '\n';
    }
    if (!first_failure) first_failure = Clock::now();
    const bool stopped = options.stop && options.stop->requested();
    const bool exhausted = Seconds(Clock::now() - *first_failure) >= patience;
    if (error.code() != Code::kUnavailable || stopped || exhausted) throw error;
    for (const auto& channel : channels_) wait_on(*channel, pause / channels_.size());
  }
}

std::optional<Error> Transport::try_each(const std::string& path, const Message& request,
                                         Message& reply, Seconds timeout) const {
  std::string reasons;
  const std::size_t first = current_;
  for (std::size_t offset = 0; offset < channels_.size(); ++offset) {
    const std::size_t place = (first + offset) % channels_.size();
    const auto error = send_once(channels_[place], settings_.endpoints[place], settings_.token,
                                 path, request, reply, timeout);
    if (!error) current_ = place;
    if (!error || error->code() != Code::kUnavailable) return error;
    reasons += (offset ? " Also, " : "") + std::string(error->what());
  }
  return Error(Code::kUnavailable, reasons);
}

}  // namespace meshpoll
