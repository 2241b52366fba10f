#include "leases.h"

#include <algorithm>

#include "meshpoll/v1/optimizer.pb.h"

namespace meshpoll {

Leases::Leases(const Transport& transport, std::string study)
    : transport_(transport), study_(std::move(study)), thread_([this] { keep_renewing(); }) {}

Leases::~Leases() {
  {
    const std::lock_guard lock(mutex_);
    closing_ = true;
  }
  changed_.notify_one();
  thread_.join();
}

void Leases::hold(const std::vector<Task>& tasks) {
  const std::lock_guard lock(mutex_);
  held_.clear();
  for (const Task& task : tasks) {
    held_.insert(task.id);
    period_ = Seconds(std::min(task.lease_seconds / 3, 20.0));
  }
  changed_.notify_one();
}

bool Leases::wanted(const std::string& task) {
  const std::lock_guard lock(mutex_);
  return held_.count(task) > 0;
}

void Leases::keep_renewing() {
  std::unique_lock lock(mutex_);
  while (!closing_) {
    const Seconds period = period_;
    const auto replanned = [&] { return closing_ || period_ != period; };
    if (changed_.wait_for(lock, period, replanned) || held_.empty()) continue;
    v1::RenewRequest request;
    request.set_study(study_);
    for (const std::string& id : held_) request.add_tasks(id);
    lock.unlock();
    v1::RenewResponse unwanted;
    try {
      const auto options = CallOptions::once(std::max(period, Seconds(5)));
      unwanted = transport_.call<v1::RenewResponse>("Renew", request, options);
    } catch (const Error&) {
      // The loop's own next call reports a fault that lasts.
    }
    lock.lock();
    for (const std::string& id : unwanted.tasks()) held_.erase(id);
  }
}

}  // namespace meshpoll
