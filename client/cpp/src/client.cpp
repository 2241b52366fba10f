// The calls of Client and Study.
#include <algorithm>

#include "convert.h"
#include "meshpoll/meshpoll.h"
#include "spec_json.h"
#include "transport.h"
#include "worker.h"

namespace meshpoll {
namespace {

v1::Study get_study(const Transport& transport, const std::string& name,
                    const CallOptions& options = {}) {
  v1::GetStudyRequest request;
  request.set_study(name);
  return transport.call<v1::Study>("GetStudy", request, options);
}

}  // namespace

Client::Client(const std::string& address, const ConnectOptions& options)
    : transport_(std::make_shared<Transport>(settle(address, options))) {}

Study Client::create_study(const v1::StudySpec& spec) const {
  v1::CreateStudyRequest request;
  *request.mutable_spec() = spec;
  return Study(transport_, transport_->call<v1::Study>("CreateStudy", request).spec());
}

Study Client::create_study_from_json(const std::string& json) const {
  return create_study(read_spec(json));
}

Study Client::study(const std::string& name) const {
  return Study(transport_, get_study(*transport_, name).spec());
}

Study::Study(std::shared_ptr<const Transport> transport, v1::StudySpec spec)
    : transport_(std::move(transport)), spec_(std::move(spec)) {}

std::vector<Task> Study::ask(const AskOptions& options) const {
  v1::AskRequest request = new_ask();
  request.set_study(name());
  request.set_wait_seconds(options.wait_seconds);
  request.set_only_evaluations(options.only_evaluations);
  request.set_by_hand(options.by_hand);
  if (!options.worker.empty()) request.set_worker(options.worker);
  if (const auto most = options.max_tasks) request.set_max_tasks(*most);
  if (const auto most = options.max_replications) request.set_max_replications(*most);
  if (const auto most = options.max_total_replications) request.set_max_total_replications(*most);
  CallOptions patiently;
  if (options.wait_seconds > 0) patiently.timeout += Seconds(std::min(options.wait_seconds, 300.0));
  const auto reply = transport_->call<v1::AskResponse>("Ask", request, patiently);
  std::vector<Task> tasks;
  for (const v1::Task& task : reply.tasks()) tasks.push_back(to_task(task, spec_));
  return tasks;
}

Told Study::tell(const Task& task, const std::vector<Outcome>& outcomes) const {
  return tell(task, outcomes, task.seeds);
}

Told Study::tell(const Task& task, const std::vector<Outcome>& outcomes,
                 const std::vector<std::int32_t>& seeds) const {
  if (outcomes.size() != seeds.size()) {
    throw Error(Code::kInvalidArgument,
                "task " + task.id + " got " + std::to_string(outcomes.size()) + " outcomes for " +
                    std::to_string(seeds.size()) +
                    " seeds. Give one for each seed, or say in a third argument which these are.");
  }
  v1::TellRequest request;
  request.set_study(name());
  for (std::size_t i = 0; i < seeds.size(); ++i) {
    *request.add_results() = to_report(task.id, seeds[i], outcomes[i], spec_);
  }
  const auto reply = transport_->call<v1::TellResponse>("Tell", request);
  return {reply.accepted(), reply.duplicates(), reply.conflicts(), reply.state()};
}

std::vector<std::string> Study::renew(const std::vector<Task>& tasks) const {
  v1::RenewRequest request;
  request.set_study(name());
  for (const Task& task : tasks) request.add_tasks(task.id);
  const auto reply = transport_->call<v1::RenewResponse>("Renew", request);
  return {reply.tasks().begin(), reply.tasks().end()};
}

void Study::evaluate(const std::vector<Point>& points, int replications) const {
  v1::EvaluatePointsRequest request;
  request.set_study(name());
  for (const Point& point : points) *request.add_points() = to_message(point);
  request.set_replications(replications);
  request.set_request_id(new_request_id());
  transport_->call<v1::Study>("EvaluatePoints", request);
}

Result Study::result() const { return to_result(get_study(*transport_, name()).result(), spec_); }

Result Study::work(const Simulate& simulate, const Stop& stop) const {
  if (!simulate) {
    throw Error(Code::kInvalidArgument, "simulate is empty. Give a function of (point, seed).");
  }
  Worker(*transport_, spec_, simulate, stop).run();
  return to_result(get_study(*transport_, name(), CallOptions::until(stop)).result(), spec_);
}

}  // namespace meshpoll
