// A client for meshpoll. Any number of threads may share a Client or a Study. Calls throw Error.
#pragma once

#include <atomic>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "meshpoll/error.h"
#include "meshpoll/point.h"
#include "meshpoll/records.h"
#include "meshpoll/v1/spec.pb.h"

namespace meshpoll {

class Transport;

// An empty string counts as unset.
struct ConnectOptions {
  std::string token;             // overrides MESHPOLL_TOKEN and MESHPOLL_TOKEN_FILE
  std::string token_file;        // likewise
  std::string ca_file;           // overrides MESHPOLL_CA_FILE
  double patience_seconds = 30;  // for which a call tries again while the server is down
};

// The fields of AskRequest in optimizer.proto.
struct AskOptions {
  std::string worker;  // if empty, host:pid
  std::optional<int> max_tasks;
  std::optional<int> max_replications;
  std::optional<int> max_total_replications;
  double wait_seconds = 0;
  bool only_evaluations = false;
  bool by_hand = false;
};

// Runs one replication. An exception is told as a failure.
using Simulate = std::function<Outcome(const Point& point, std::int32_t seed)>;

// Ends Study::work from another thread, the simulator or a signal handler.
class Stop {
 public:
  void request() noexcept { requested_ = true; }
  bool requested() const noexcept { return requested_; }

 private:
  std::atomic<bool> requested_{false};
};

// A handle on one study. It may outlive its Client.
class Study {
 public:
  const std::string& name() const { return spec_.name(); }

  // With its defaults filled in, as it was when this handle was made.
  const v1::StudySpec& spec() const { return spec_; }

  // Leases up to max_tasks tasks, or one. No task in a running study means ask again.
  std::vector<Task> ask(const AskOptions& options = {}) const;

  // Tells one outcome for each of the task's seeds, or for each of `seeds`.
  Told tell(const Task& task, const std::vector<Outcome>& outcomes) const;
  Told tell(const Task& task, const std::vector<Outcome>& outcomes,
            const std::vector<std::int32_t>& seeds) const;

  // Extends the tasks' leases. Returns the ids of those that are no longer wanted.
  std::vector<std::string> renew(const std::vector<Task>& tasks) const;

  // Asks what some points would give, and returns at once. The study's workers run them, even after
  // it has finished, and the result's details.evaluations() shows them. A variable that a point
  // leaves out has the answer's value.
  void evaluate(const std::vector<Point>& points, int replications) const;

  // The answer so far.
  Result result() const;

  // Asks, simulates and tells until the study finishes, or is paused by failures or an error.
  // It renews leases, and waits through a pause by hand and through a restart of the server.
  // On a stop it tells what it has, gives back the rest, and returns the answer so far.
  Result work(const Simulate& simulate, const Stop& stop = {}) const;

 private:
  friend class Client;
  Study(std::shared_ptr<const Transport> transport, v1::StudySpec spec);

  std::shared_ptr<const Transport> transport_;
  v1::StudySpec spec_;
};

class Client {
 public:
  // The server is first reached by the first call. An address that starts with https:// uses TLS.
  // So does one without a scheme, if there is a CA file. For a server with standbys, give all their
  // addresses, separated by commas.
  explicit Client(const std::string& address = "localhost:50051",
                  const ConnectOptions& options = {});

  // The same spec again returns the existing study. In JSON, an unknown key is an error.
  Study create_study(const v1::StudySpec& spec) const;
  Study create_study_from_json(const std::string& json) const;

  // An existing study.
  Study study(const std::string& name) const;

 private:
  std::shared_ptr<const Transport> transport_;
};

}  // namespace meshpoll
