// Sizes the buffers of a line of four machines, and places its one repair technician. A machine
// stands idle while the buffer before it is empty or the one after it is full.
#include <meshpoll/meshpoll.h>

#include <algorithm>
#include <array>
#include <iomanip>
#include <iostream>
#include <random>

namespace {

constexpr int kMachines = 4;
constexpr int kParts = 500;
constexpr std::array<const char*, kMachines> kNames = {"saw", "lathe", "mill", "grinder"};
constexpr std::array<double, kMachines> kMinutes = {0.8, 0.9, 1.0, 0.8};  // mean work on a part
constexpr std::array<double, kMachines> kJamChance = {0.01, 0.02, 0.06, 0.01};
constexpr double kMargin = 10;   // on each part
constexpr double kSlotCost = 4;  // an hour, for each place in a buffer

constexpr const char* kSpec = R"({
  "name": "production-line",
  "variables": [
    {"name": "after_saw", "type": "integer", "low": 0, "high": 20, "start": 0},
    {"name": "after_lathe", "type": "integer", "low": 0, "high": 20, "start": 0},
    {"name": "after_mill", "type": "integer", "low": 0, "high": 20, "start": 0},
    {"name": "technician", "type": "choice", "values": ["saw", "lathe", "mill", "grinder"]}
  ],
  "objectives": [{"name": "profit", "goal": "maximize"}],
  "budget": {"replications": 400}
})";

// The profit in an hour.
double simulate(const meshpoll::Point& design, int seed) {
  std::mt19937 random(seed);
  std::exponential_distribution<double> exponential;
  std::uniform_real_distribution<double> uniform;
  std::array<std::int64_t, kMachines - 1> slots;
  for (int m = 0; m + 1 < kMachines; ++m)
    slots[m] = design.integer(std::string("after_") + kNames[m]);
  const std::string& technician = design.text("technician");

  std::array<std::array<double, kParts>, kMachines> left;  // when each part left each machine
  for (int part = 0; part < kParts; ++part) {
    for (int m = 0; m < kMachines; ++m) {
      double time = std::max(m ? left[m - 1][part] : 0, part ? left[m][part - 1] : 0);
      time += kMinutes[m] * exponential(random);
      if (uniform(random) < kJamChance[m]) {
        time += (technician == kNames[m] ? 1 : 6) * exponential(random);
      }
      // The part stays until the next machine's departures have made room for it.
      if (m + 1 < kMachines && part > slots[m]) {
        time = std::max(time, left[m + 1][part - slots[m] - 1]);
      }
      left[m][part] = time;
    }
  }
  const double parts_an_hour = 60 * kParts / left.back().back();
  return kMargin * parts_an_hour - kSlotCost * (slots[0] + slots[1] + slots[2]);
}

}  // namespace

int main(int count, char** arguments) try {
  const meshpoll::Client client(count > 1 ? arguments[1] : "localhost:50051");
  const meshpoll::Result result = client.create_study_from_json(kSpec).work(simulate);
  if (!result.best || !result.best->confirmed) {
    throw std::runtime_error("the study has no confirmed answer: " + result.message);
  }
  const auto& profit = result.best->estimates.at("profit");
  std::cout << result.best->point << "\n"
            << std::fixed << std::setprecision(1) << "profit: " << profit.value()
            << " an hour (95% interval " << profit.low() << " to " << profit.high() << ")\n";
  if (result.gain) std::cout << "That is " << result.gain->value() << " above the start.\n";
} catch (const std::exception& error) {
  std::cerr << error.what() << "\n";
  return 1;
}
