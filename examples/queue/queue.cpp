// Two machines in a line, simulated job by job. Faster machines cost more; slower ones make
// jobs wait.
//
//   c++ -O2 -o queue queue.cpp
//   ./queue FIRST_RATE SECOND_RATE SEED
//
// Jobs arrive at rate 1, and all times are exponential, so each machine is an M/M/1 queue (Burke's
// theorem) in which a job spends 1 / (rate - 1) on average. The mean cost is therefore
//
//   first + 4 second + 4 (1 / (first - 1) + 1 / (second - 1)),
//
// which is least at first = 3 and second = 2, where it is 17. The program uses none of this.

#include <algorithm>
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <random>

namespace {

constexpr int kWarmUpJobs = 1000;
constexpr int kJobs = 5000;
constexpr double kFirstRateCost = 1;
constexpr double kSecondRateCost = 4;
constexpr double kTimeCost = 4;

// By inversion, which every standard library does alike.
double Exponential(std::mt19937_64& random, double rate) {
  return -std::log1p(-std::ldexp(static_cast<double>(random() >> 11), -53)) / rate;
}

}  // namespace

int main(int argc, char** argv) {
  const double first_rate = argc == 4 ? std::atof(argv[1]) : 0;
  const double second_rate = argc == 4 ? std::atof(argv[2]) : 0;
  if (first_rate <= 0 || second_rate <= 0) {
    std::fputs("usage: queue FIRST_RATE SECOND_RATE SEED, with rates above 0\n", stderr);
    return 2;
  }
  std::mt19937_64 random(std::strtoull(argv[3], nullptr, 10));

  double arrives = 0, leaves_first = 0, leaves_second = 0, total_time = 0;
  for (int job = 0; job < kWarmUpJobs + kJobs; ++job) {
    arrives += Exponential(random, 1);
    leaves_first = std::max(arrives, leaves_first) + Exponential(random, first_rate);
    leaves_second = std::max(leaves_first, leaves_second) + Exponential(random, second_rate);
    if (job >= kWarmUpJobs) total_time += leaves_second - arrives;
  }
  const double time = total_time / kJobs;
  const double cost = kFirstRateCost * first_rate + kSecondRateCost * second_rate + kTimeCost * time;
  std::printf("cost=%.10g time_in_line=%.10g\n", cost, time);
}
