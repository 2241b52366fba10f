// The loop that asks, simulates and tells.
#pragma once

#include <set>
#include <string>
#include <vector>

#include "leases.h"
#include "meshpoll/v1/optimizer.pb.h"
#include "transport.h"

namespace meshpoll {

std::string new_request_id();

// An Ask with this worker's name and a fresh request_id.
v1::AskRequest new_ask();

class Worker {
 public:
  Worker(const Transport& transport, const v1::StudySpec& spec, const Simulate& simulate,
         const Stop& stop);

  void run();

 private:
  void serve();
  v1::TellRequest untold() const;
  v1::TellResponse exchange();
  void simulate_batch(const std::vector<Task>& tasks);
  v1::ReplicationResult attempt(const Task& task, std::int32_t seed) const;
  bool in_trouble() const;
  void give_back() const;

  const Transport& transport_;
  const v1::StudySpec& spec_;
  const Simulate& simulate_;
  const Stop& stop_;
  Leases leases_;
  std::vector<v1::ReplicationResult> results_;
  std::set<std::string> unfinished_;
  int batch_ = 1;
};

}  // namespace meshpoll
