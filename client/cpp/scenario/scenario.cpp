// The program that tests/clients/test_scenario.py describes.
#include <meshpoll/meshpoll.h>

#include <algorithm>
#include <chrono>
#include <cmath>
#include <fstream>
#include <iomanip>
#include <iostream>
#include <numeric>
#include <sstream>
#include <thread>

namespace {

using meshpoll::Point;
using meshpoll::Responses;
using namespace std::literals;

Responses simulate(const Point& point, int seed) {
  const double x = point.real("x") - 1;
  const auto n = point.integer("n") - 3;
  const bool spare = point.contains("spare") && point.boolean("spare");
  const int extra = (point.text("mode") == "läng") + 2 * spare;
  return {{"cost", x * x + n * n + extra + seed % 1024 / 1024.0}, {"size", point.real("n")}};
}

Responses simulate_lists(const Point& point, int seed) {
  const auto staff = point.integers("staff");
  const auto open = point.reals("high");
  const auto order = point.texts("order");
  const auto first = std::find(order.begin(), order.end(), "a") - order.begin();
  const double delay = point.reals("share")[0] + seed % 1024 / 1024.0 + point.booleans("lit")[0];
  std::vector<double> flow{static_cast<double>(staff[0] + first),
                           staff[1] + std::accumulate(open.begin(), open.end(), 0.0)};
  if (seed % 16 < 2) flow.resize(seed % 16);
  if (seed % 16 == 2) flow.push_back(0);
  if (seed % 16 == 3) point.integer("staff");
  const Responses responses = meshpoll::with_list({{"delay", delay}}, "flow", flow);
  return meshpoll::with_list(responses, "low", {static_cast<double>(open.size())});
}

Responses simulate_in_mode(const std::string& mode, const Point& point, int seed) {
  if (mode == "lists" || mode == "what-if") return simulate_lists(point, seed);
  if (mode == "broken" || (mode == "flaky" && seed % 7 == 0))
    throw std::runtime_error("no licence");
  if (mode == "steady") std::this_thread::sleep_for(10ms);
  if (mode == "slow") {
    std::cout << "simulating" << std::endl;
    std::this_thread::sleep_for(2500ms);
  }
  Responses responses = simulate(point, seed);
  if (mode == "flaky" && seed % 7 == 1) responses["cost"] = NAN;
  return responses;
}

Point what_if() {
  Point point;
  point.add_list("staff", {std::int64_t{2}, std::int64_t{3}});
  point.add_list("high", {4.0});
  point.add_list("order", {"b"s, "a"s, "läng"s});
  return point;
}

meshpoll::Result by_hand(const meshpoll::Study& study) {
  meshpoll::AskOptions options;
  options.max_tasks = 4;
  options.wait_seconds = 1;
  while (study.result().state == "running") {
    const auto tasks = study.ask(options);
    const auto unwanted = study.renew(tasks);
    for (const meshpoll::Task& task : tasks) {
      if (std::count(unwanted.begin(), unwanted.end(), task.id)) continue;
      std::vector<meshpoll::Outcome> outcomes;
      for (const int seed : task.seeds) outcomes.push_back(simulate(task.point, seed));
      study.tell(task, outcomes);
    }
  }
  return study.result();
}

void print(const meshpoll::Value& value) {
  if (const auto* text = std::get_if<std::string>(&value)) {
    std::cout << std::quoted(*text);
  } else {
    std::visit([](const auto& content) { std::cout << content; }, value);
  }
}

void print(const std::vector<meshpoll::Value>& list) {
  const char* separator = "";
  std::cout << "[";
  for (const meshpoll::Value& value : list) {
    std::cout << std::exchange(separator, ", ");
    print(value);
  }
  std::cout << "]";
}

void print(const Point& point, const meshpoll::v1::StudySpec& spec) {
  const char* separator = "";
  std::cout << "{";
  for (const auto& variable : spec.variables()) {
    const std::string& name = variable.name();
    if (!point.contains(name)) continue;
    std::cout << std::exchange(separator, ", ") << std::quoted(name) << ": ";
    point.is_list(name) ? print(point.list(name)) : print(point.at(name));
  }
  std::cout << "}";
}

void print(const meshpoll::Result& result, const meshpoll::v1::StudySpec& spec) {
  std::cout << std::setprecision(17) << std::boolalpha << R"({"state": ")" << result.state
            << R"(", "replications": )" << result.replications << R"(, "failures": )"
            << result.failures;
  if (result.best) {
    std::cout << R"(, "cost": )" << result.best->estimates.at("cost").value() << R"(, "point": )";
    print(result.best->point, spec);
  }
  for (const auto& evaluation : result.details.evaluations()) {
    std::cout << R"(, "difference": )" << evaluation.difference().value();
  }
  std::cout << "}\n";
}

}  // namespace

int main(int count, char** arguments) try {
  if (count != 4) throw std::runtime_error("usage: scenario ADDRESS SPEC MODE");
  std::ostringstream spec;
  spec << std::ifstream(arguments[2]).rdbuf();
  const std::string mode = arguments[3];
  const meshpoll::Client client(arguments[1]);
  const auto study = client.study(client.create_study_from_json(spec.str()).name());
  if (mode == "what-if") study.evaluate({what_if()}, 40);
  const auto simulator = [&](const Point& point, int seed) {
    return simulate_in_mode(mode, point, seed);
  };
  print(mode == "by-hand" ? by_hand(study) : study.work(simulator), study.spec());
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
