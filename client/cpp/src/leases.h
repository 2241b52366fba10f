// Keeps leases alive from a thread, while the caller's own simulates.
#pragma once

#include <condition_variable>
#include <mutex>
#include <set>
#include <string>
#include <thread>
#include <vector>

#include "transport.h"

namespace meshpoll {

class Leases {
 public:
  Leases(const Transport& transport, std::string study);
  ~Leases();

  // Renews these tasks from now on, in place of the last ones.
  void hold(const std::vector<Task>& tasks);
  bool wanted(const std::string& task);

 private:
  void keep_renewing();

  const Transport& transport_;
  const std::string study_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::set<std::string> held_;
  Seconds period_{20};
  bool closing_ = false;
  std::thread thread_;  // last, since it starts at once and uses the others
};

}  // namespace meshpoll
