// Times one of cppdlr's calls for benchmark.py: `cppdlr_benchmark JOB LAMBDA EPS` prints seconds.

#include <cppdlr/cppdlr.hpp>

#include <chrono>
#include <cstdio>
#include <functional>
#include <map>
#include <string>

using namespace cppdlr;

// The best time of one call. Quick calls are timed a thousand at once.
double best(std::function<void()> const &work, int calls) {
  double least = 1e300, total = 0;
  for (int round = 0; round < 3 || total < 2.5; round++) {
    auto start = std::chrono::steady_clock::now();
    for (int k = 0; k < calls; k++) work();
    double seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
    least = std::min(least, seconds / calls);
    total += seconds;
  }
  return least;
}

int main(int count, char **arguments) {
  if (count != 4) return 2;
  std::string job = arguments[1];
  double cutoff = std::stod(arguments[2]), eps = std::stod(arguments[3]);
  auto time = imtime_ops(cutoff, build_dlr_rf(cutoff, eps));
  nda::vector<double> values = free_gf(cutoff, time, 0.3);
  auto coefficients = time.vals2coefs(values);
  // Results go here, so that the compiler cannot drop the calls.
  volatile double sink = 0;
  std::map<std::string, std::function<void()>> jobs = {
      {"basis",
       [&] {
         auto frequencies = build_dlr_rf(cutoff, eps);
         sink = imtime_ops(cutoff, frequencies).rank() + imfreq_ops(cutoff, frequencies, Fermion).rank();
       }},
      {"expand", [&] { sink = time.vals2coefs(values)(0); }},
      {"evaluate", [&] { sink = time.coefs2eval(coefficients, 0.25); }},
      {"convolve", [&] { sink = time.vals2coefs(time.convolve(cutoff, coefficients, coefficients))(0); }},
  };
  std::printf("%g\n", best(jobs.at(job), job == "basis" ? 1 : 1000));
}
