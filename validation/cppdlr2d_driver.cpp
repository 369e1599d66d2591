// cppdlr2d behind protocol 4 of `refdlr validate --group three-point --exec` (docs/protocol.md).
// build_drivers.sh builds it.
//
// cppdlr2d works in frequency alone, in the particle-particle channel that the protocol uses. An
// expansion here is its 3 r^2 regular coefficients, followed by the r of its term at nu1 + nu2 = 0.

#include <dlr2d.hpp>

#include <unistd.h>

#include <cstdio>
#include <filesystem>
#include <iostream>
#include <string>
#include <vector>

using namespace dlr2d;
using Numbers = std::vector<double>;

struct Unsupported {};

int whole(double number) {
  if (number != int(number)) throw std::runtime_error("an index is no whole number of 32 bits");
  return int(number);
}

// The complex numbers of the block that a request starts with: two sides, a length, and the parts.
nda::vector<dcomplex> block(Numbers const &request) {
  nda::vector<dcomplex> values(long(request.at(2)) / 2);
  for (long k = 0; k < values.size(); k++) values(k) = {request.at(3 + 2 * k), request.at(4 + 2 * k)};
  return values;
}

void append(Numbers &answer, dcomplex value) { answer.insert(answer.end(), {value.real(), value.imag()}); }

struct Driver {
  double beta = 0;
  nda::vector<double> frequencies;
  nda::array<int, 2> nodes;

  void build(double cutoff, double eps) {
    // The library hands its nodes over in a file.
    std::string folder = std::filesystem::temp_directory_path() / "cppdlr2d-XXXXXX";
    if (!mkdtemp(folder.data())) throw std::runtime_error("no temporary folder could be made");
    build_dlr2d_if(cutoff, eps, folder, "/nodes.h5");
    nodes = read_dlr2d_if(folder, "/nodes.h5");
    std::filesystem::remove_all(folder);
    frequencies = cppdlr::build_dlr_rf(cutoff, eps);
  }

  Numbers serve(std::string const &name, Numbers const &request) {
    Numbers answer;
    long r = frequencies.size();
    if (name == "hello") {
      answer = {4};
    } else if (name == "basis_2d") {
      beta = request.at(0);
      build(beta * request.at(1), request.at(2));
    } else if (name == "matsubara_nodes_2d") {
      answer.assign(nodes.begin(), nodes.end());
    } else if (name == "from_matsubara_2d") {
      auto [regular, singular] = vals2coefs_if(build_cf2if(beta, frequencies, nodes), block(request), r);
      for (dcomplex value : regular) append(answer, value);
      for (dcomplex value : singular) append(answer, value);
    } else if (name == "at_matsubara_2d") {
      auto all = block(request);
      nda::array<dcomplex, 3> regular(3, r, r);
      nda::array<dcomplex, 1> singular(r);
      std::copy_n(all.begin(), regular.size(), regular.begin());
      std::copy_n(all.begin() + regular.size(), r, singular.begin());
      for (size_t k = 4 + 2 * all.size(); k < request.size(); k += 2) {
        int m = whole(request[k]), n = whole(request.at(k + 1));
        append(answer, coefs2eval_if(beta, frequencies, regular, singular, m, n, 1));
      }
    } else {
      throw Unsupported{};
    }
    return answer;
  }
};

int main() {
  // The library prints its progress, which goes to standard error from here on.
  FILE *out = fdopen(dup(STDOUT_FILENO), "w");
  dup2(STDERR_FILENO, STDOUT_FILENO);
  Driver driver;
  std::string name, word;
  for (size_t length; std::cin >> name >> length; std::fflush(out)) {
    Numbers request(length);
    for (double &number : request) {
      std::cin >> word;
      number = std::strtod(word.c_str(), nullptr);
    }
    try {
      if (name == "name") {
        std::fprintf(out, "text cppdlr2d\n");
        continue;
      }
      Numbers answer = driver.serve(name, request);
      std::fprintf(out, "ok %zu", answer.size());
      for (double number : answer) std::fprintf(out, " %.17g", number);
      std::fprintf(out, "\n");
    } catch (Unsupported const &) {
      std::fprintf(out, "unsupported\n");
    } catch (std::exception const &error) {
      std::string message = error.what();
      std::fprintf(out, "error %s\n", message.substr(0, message.find('\n')).c_str());
    }
  }
}
