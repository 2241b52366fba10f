#include "worker.h"

#include <unistd.h>

#include <algorithm>
#include <random>

#include "convert.h"

namespace meshpoll {
namespace {

constexpr Seconds kBatchTime(0.25);  // of simulating between two calls: a crash loses little
constexpr Seconds kOverdue(1);       // after which a batch that proves slow is cut short
constexpr Seconds kPoll(1);          // also the longest that an idle worker takes to stop
constexpr double kLargestBatch = 2000;

}  // namespace

std::string new_request_id() {
  std::string id;
  std::random_device entropy;
  for (int part = 0; part < 4; ++part) id += std::to_string(entropy());
  return id;
}

v1::AskRequest new_ask() {
  char host[256] = {};
  gethostname(host, sizeof host - 1);
  v1::AskRequest ask;
  ask.set_worker(std::string(host).substr(0, 100) + ":" + std::to_string(getpid()));
  ask.set_request_id(new_request_id());
  return ask;
}

Worker::Worker(const Transport& transport, const v1::StudySpec& spec, const Simulate& simulate,
               const Stop& stop)
    : transport_(transport),
      spec_(spec),
      simulate_(simulate),
      stop_(stop),
      leases_(transport, spec.name()) {}

void Worker::run() {
  try {
    serve();
  } catch (const Error& error) {
    give_back();
    if (stop_.requested() && error.code() == Code::kUnavailable) return;
    throw;
  }
  give_back();
}

void Worker::serve() {
  while (!stop_.requested()) {
    const v1::TellResponse reply = exchange();
    std::vector<Task> tasks;
    for (const v1::Task& task : reply.tasks()) tasks.push_back(to_task(task, spec_));
    leases_.hold(tasks);
    if (!tasks.empty()) {
      simulate_batch(tasks);
    } else if (reply.state() == "finished" || (reply.state() == "paused" && in_trouble())) {
      return;
    }
  }
}

v1::TellRequest Worker::untold() const {
  v1::TellRequest request;
  request.set_study(spec_.name());
  for (const auto& result : results_) *request.add_results() = result;
  for (const std::string& id : unfinished_) request.add_release(id);
  return request;
}

// Tells what there is to tell, and asks for more in the same call.
v1::TellResponse Worker::exchange() {
  v1::TellRequest request = untold();
  v1::AskRequest& ask = *request.mutable_ask() = new_ask();
  ask.set_max_tasks(batch_);
  ask.set_max_total_replications(batch_);
  // A long poll would hold back the acknowledgment, and the news of a pause.
  ask.set_wait_seconds(results_.empty() ? kPoll.count() : 0);
  auto reply = transport_.call<v1::TellResponse>("Tell", request, CallOptions::until(stop_));
  results_.clear();
  unfinished_.clear();
  for (const v1::Task& task : reply.tasks()) unfinished_.insert(task.id());
  return reply;
}

void Worker::simulate_batch(const std::vector<Task>& tasks) {
  const auto began = Clock::now();
  bool any_succeeded = false;
  for (const Task& task : tasks) {
    for (const std::int32_t seed : task.seeds) {
      const bool overdue = !results_.empty() && Clock::now() - began > kOverdue;
      if (overdue || stop_.requested() || !leases_.wanted(task.id)) break;
      v1::ReplicationResult result = attempt(task, seed);
      if (result.has_failure() && stop_.requested()) break;  // stopping may be why it failed
      any_succeeded |= !result.has_failure();
      results_.push_back(std::move(result));
      if (seed == task.seeds.back()) unfinished_.erase(task.id);
    }
  }
  if (!any_succeeded) return;  // failing fast earns no larger batches
  const Seconds spent = std::max(Seconds(Clock::now() - began), Seconds(1e-9));
  const double fitting = static_cast<double>(results_.size()) * (kBatchTime / spent);
  batch_ = static_cast<int>(std::clamp(fitting, 1.0, std::min(4.0 * batch_, kLargestBatch)));
}

v1::ReplicationResult Worker::attempt(const Task& task, std::int32_t seed) const {
  try {
    return to_report(task.id, seed, simulate_(task.point, seed), spec_);
  } catch (const std::exception& error) {
    return to_report(task.id, seed, Failure{error.what()}, spec_);
  } catch (...) {
    return to_report(task.id, seed, Failure{"the simulator threw what is no std::exception"},
                     spec_);
  }
}

// Whether the study is paused for a reason that waiting will not mend.
bool Worker::in_trouble() const {
  v1::GetStudyRequest request;
  request.set_study(spec_.name());
  const auto study = transport_.call<v1::Study>("GetStudy", request, CallOptions::until(stop_));
  return study.result().stop_reason() == "failures" || study.result().stop_reason() == "error";
}

void Worker::give_back() const {
  if (results_.empty() && unfinished_.empty()) return;
  try {
    transport_.call<v1::TellResponse>("Tell", untold(), CallOptions::once(Seconds(5)));
  } catch (const Error&) {
    // The leases expire instead.
  }
}

}  // namespace meshpoll
