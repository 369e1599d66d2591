// cppdlr behind protocol 4 of `refdlr validate --exec` (docs/protocol.md). build_drivers.sh builds it.
//
// With a file as its argument, it builds no grid, and answers every `basis` with the one in that
// file, as `refdlr basis --format cppdlr` writes it.
//
// cppdlr's kernel is minus refdlr's, and it works with tau / beta and beta * omega. An expansion
// here is its coefficients. The main way calls the templates with complex matrices, of which a
// scalar is one of size 1 x 1; `variants` lists the others.
//
// Not called are helpers and steps of building a basis: build_rf_fine, build_it_fine, build_k_it,
// build_k_if, geterr_k_it, build_evalvec and convmat_inplace; getters, saving, and the
// constructors from stored data.
//
// Of past bugs, by the commits that mended them, the harness caught d69258e, e286065, 4d2cccf,
// 203f746, d2ce189, 9904990, b5c25fd and 793c0f7. 831744c and be35cda are in routines that are not
// called.

#include <cppdlr/cppdlr.hpp>

#include <cmath>
#include <cstdio>
#include <iostream>
#include <map>
#include <span>
#include <string>
#include <vector>

using namespace cppdlr;
using Complex = std::complex<double>;

// Each variant's name, and the requests that it changes.
const std::vector<std::pair<std::string, std::string>> variants = {
    {"", ""},
    {"real", "from_tau fit_tau free_green"},
    {"scalar", "from_tau from_matsubara fit_tau free_green"},
    {"real-scalar", "from_tau fit_tau free_green"},
    {"symmetrized", "basis"},
    {"convmat", "convolve"},
    {"build_if2it", "from_matsubara"},
    {"build_it2if", "at_matsubara"},
    {"symmetrized-build_if2it", "from_matsubara"},
    {"symmetrized-build_it2if", "at_matsubara"},
    {"mu", "free_green dyson_from_hamiltonian time_ordered_dyson"},
    {"abs2rel", "kernel fit_tau"},
};
// The search for Matsubara nodes takes time and memory in proportion to the cutoff.
constexpr double matsubara_limit = 1e5;

struct Unsupported {
  const char *reason;
};

template <class Scalar> Scalar converted(Complex value) {
  if constexpr (nda::is_complex_v<Scalar>) {
    return value;
  } else {
    if (value.imag() != 0) throw std::runtime_error("a complex value came to the real branch");
    return value.real();
  }
}

int whole(double number) {
  if (number != int(number)) throw std::runtime_error("an index is no whole number of 32 bits");
  return int(number);
}

// The arguments of a request, taken one after another.
struct Request {
  std::vector<double> numbers;
  size_t at = 0;

  double number() { return numbers.at(at++); }

  std::span<double> list() {
    auto length = size_t(number());
    at += length;
    return {numbers.data() + at - length, length};
  }

  // Samples, a Hamiltonian or an expansion, as [point, row, column], or with `axes` = 1 as [point].
  template <class Scalar, int axes> nda::array<Scalar, axes> block() {
    long rows = number(), columns = number();
    auto parts = list();
    nda::array<Scalar, axes> result;
    if constexpr (axes == 1) {
      if (rows) throw Unsupported{"this variant has scalar functions only"};
      result.resize(parts.size() / 2);
    } else {
      rows = std::max(rows, 1L), columns = std::max(columns, 1L);
      result.resize(parts.size() / (2 * rows * columns), rows, columns);
    }
    for (long k = 0; k < result.size(); k++) result.data()[k] = converted<Scalar>({parts[2 * k], parts[2 * k + 1]});
    return result;
  }
};

void answer_reals(std::vector<double> const &numbers) {
  std::printf("ok %zu\n", numbers.size());
  for (double number : numbers) std::printf("%.17g\n", number);
}

// Append a number or an array, as complex values with the last axis fastest.
template <class T> void append(std::vector<double> &numbers, T const &values) {
  if constexpr (nda::is_scalar_v<T>) {
    numbers.insert(numbers.end(), {std::real(values), std::imag(values)});
  } else {
    for (Complex value : nda::array<Complex, nda::get_rank<T>>(values)) append(numbers, value);
  }
}

template <class T> void answer(T const &values) {
  std::vector<double> numbers;
  append(numbers, values);
  answer_reals(numbers);
}

class Driver {
  double beta = 0, lambda = 0, eps = 0;
  bool symmetrized = false;
  statistic_t statistic = Fermion;
  imtime_ops time;
  std::map<statistic_t, imfreq_ops> frequency;
  std::string grid_file, variant;

  void build(double new_beta, double new_lambda, double new_eps) {
    bool symmetrize = variant.starts_with("symmetrized");
    if (!grid_file.empty()) {
      h5::file file(grid_file, 'r');
      h5::read(file, "dlr_it", time);
      h5::read(file, "dlr_if", frequency[statistic]);
    } else if (new_lambda != lambda || new_eps != eps || symmetrize != symmetrized) {
      lambda = 0;  // in case the next line throws
      time = imtime_ops(new_lambda, build_dlr_rf(new_lambda, new_eps, symmetrize), symmetrize);
      frequency.clear();
    }
    beta = new_beta, lambda = new_lambda, eps = new_eps, symmetrized = symmetrize;
  }

  imfreq_ops const &matsubara() {
    if (!frequency.contains(statistic)) {
      if (lambda > matsubara_limit) throw Unsupported{"the driver looks for no Matsubara nodes past a cutoff of 1e5"};
      frequency[statistic] = imfreq_ops(lambda, time.get_rfnodes(), statistic, symmetrized);
    }
    return frequency[statistic];
  }

  // cppdlr's form of a time. In the variant "abs2rel", times come in [0, beta].
  double relative(double tau, double b) { return variant == "abs2rel" ? abs2rel(tau / b) : tau / b; }

  std::vector<double> tau_nodes() {
    nda::vector<double> nodes = time.get_itnodes();
    if (variant == "abs2rel") nodes = rel2abs(nodes);
    nodes *= beta;
    return {nodes.begin(), nodes.end()};
  }

  std::vector<double> matsubara_nodes() {
    auto nodes = matsubara().get_ifnodes();
    return {nodes.begin(), nodes.end()};
  }

  // At its own nodes, cppdlr has routines of their own.
  template <class Function> void evaluate(Function const &g, std::span<double> points, bool in_time) {
    bool at_nodes = std::ranges::equal(points, in_time ? tau_nodes() : matsubara_nodes());
    std::vector<double> values;
    if (!in_time && variant.ends_with("build_it2if")) {
      if (!at_nodes) throw Unsupported{"build_it2if gives values at the nodes only"};
      append(values, nda::make_regular(beta * arraymult(build_it2if(time, matsubara()), time.coefs2vals(g))));
    } else if (at_nodes && in_time) {
      append(values, time.coefs2vals(g));
    } else if (at_nodes) {
      append(values, matsubara().coefs2vals(beta, g));
    } else {
      for (double point : points) {
        if (in_time) append(values, time.coefs2eval(g, relative(point, beta)));
        else append(values, nda::make_regular(beta * matsubara().coefs2eval(g, whole(point))));
      }
    }
    answer_reals(values);
  }

  // A free function or a Dyson equation. The variant "mu" splits h into (h + mu) - mu.
  template <class Scalar, int axes> void with_hamiltonian(std::string const &name, Request &request) {
    if (statistic == Boson) throw Unsupported{"cppdlr takes a Hamiltonian for fermions only"};
    double mu = variant == "mu" ? 0.37 * lambda / beta : 0;
    bool time_ordered = name == "time_ordered_dyson";
    auto h = [&] {
      if constexpr (axes == 1) {
        return request.block<double, 1>()(0) + mu;
      } else {
        auto matrix = nda::matrix<Scalar>(request.block<Scalar, 3>()(0, _, _));
        for (long k = 0; k < matrix.extent(0); k++) matrix(k, k) += mu;
        return matrix;
      }
    }();
    if (name == "free_green") return answer(time.vals2coefs(free_gf(beta, time, h, mu)));
    auto sigma = time.coefs2vals(request.block<Scalar, axes>());
    answer(time.vals2coefs(dyson_it(beta, time, h, mu, time_ordered).solve(sigma)));
  }

  // The requests that have functions, in one branch of cppdlr's templates.
  template <class Scalar, int axes> void serve_functions(std::string const &name, Request &request) {
    auto function = [&] { return request.block<Scalar, axes>(); };
    if (name == "from_tau") {
      answer(time.vals2coefs(function()));
    } else if (name == "from_matsubara") {
      if (!nda::is_complex_v<Scalar>) throw Unsupported{"cppdlr's coefficients from frequencies are complex"};
      auto values = request.block<Complex, axes>();
      if (!variant.ends_with("build_if2it")) return answer(matsubara().vals2coefs(beta, values));
      answer(time.vals2coefs(nda::array<Complex, axes>(arraymult(build_if2it(matsubara(), time), values) / beta)));
    } else if (name == "at_tau" || name == "at_matsubara") {
      auto g = function();
      evaluate(g, request.list(), name == "at_tau");
    } else if (name == "fit_tau") {
      auto tau = request.list();
      nda::vector<double> t(tau.size());
      for (size_t k = 0; k < tau.size(); k++) t(k) = tau[k] / beta;
      if (variant == "abs2rel") t = abs2rel(t);
      answer(time.fitvals2coefs(t, function()));
    } else if (name == "reflect") {
      // The branch for scalars gives nda's matmul a vector, which does not compile with every nda.
      nda::array<Scalar, axes> values = time.coefs2vals(function());
      auto columns = nda::reshape(values, time.rank(), values.size() / time.rank());
      columns = time.reflect(nda::array<Scalar, 2>(columns));
      answer(time.vals2coefs(values));
    } else if (name == "inner") {
      auto f = function(), g = function();
      answer(beta * time.innerprod(f, g));
    } else if (name == "convolve") {
      bool time_ordered = request.number();
      auto f = function(), g = function();
      if (variant != "convmat") return answer(time.vals2coefs(time.convolve(beta, f, g, time_ordered)));
      answer(time.vals2coefs(time.convolve(time.convmat(beta, f, time_ordered), time.coefs2vals(g))));
    } else if (name == "free_green" || name == "dyson_from_hamiltonian" || name == "time_ordered_dyson") {
      with_hamiltonian<Scalar, axes>(name, request);
    } else {
      throw Unsupported{""};
    }
  }

 public:
  explicit Driver(std::string grid_file) : grid_file(std::move(grid_file)) {}

  void serve(std::string const &name, Request &request) {
    std::vector<double> numbers;
    bool is_real = variant.starts_with("real"), is_scalar = variant.ends_with("scalar");
    if (name == "hello") {
      numbers = {4};
    } else if (name == "name") {
      return void(std::puts("text cppdlr"));
    } else if (name == "variant") {
      auto number = size_t(request.number());
      if (number >= variants.size() || !grid_file.empty()) throw Unsupported{""};
      return void(std::printf("text %s %s\n", variants[number].first.c_str(), variants[number].second.c_str()));
    } else if (name == "workaround") {
      if (request.number() != 1 || !grid_file.empty()) throw Unsupported{""};
      return void(std::puts("text reflect Its branch for scalars does not compile with every nda, so the driver reshapes them to columns"));
    } else if (name == "use") {
      variant = variants.at(size_t(request.number())).first;
    } else if (name == "limits") {  // 2n + 1 must fit 32 bits; any cutoff; real only; times as offsets
      numbers = {1073741823.0, 0.0, double(is_real), double(variant != "abs2rel")};
    } else if (name == "kernel") {
      double b = request.number();
      auto tau = request.list(), omega = request.list();
      for (double t : tau)
        for (double w : omega) numbers.push_back(-k_it(relative(t, b), w, b));
    } else if (name == "matsubara_kernel") {
      double b = request.number();
      auto kind = request.number() ? Fermion : Boson;
      auto indices = request.list(), omega = request.list();
      for (double n : indices)
        for (double w : omega) append(numbers, -k_if(whole(n), w, kind, b));
    } else if (name == "lagrange") {
      int order = whole(request.number());
      auto interpolant = barycheb(order);
      auto units = nda::eye<double>(order);
      for (double x : request.list())
        for (int k = 0; k < order; k++) numbers.push_back(interpolant.interp(x, units(k, _)));
    } else if (name == "basis") {
      double b = request.number(), w_max = request.number(), accuracy = request.number();
      statistic = request.number() ? Fermion : Boson;
      build(b, b * w_max, accuracy);
    } else if (name == "frequencies") {
      for (double w : time.get_rfnodes()) numbers.push_back(w / beta);
    } else if (name == "tau_nodes") {
      numbers = tau_nodes();
    } else if (name == "matsubara_nodes") {
      numbers = matsubara_nodes();
    } else if (is_real) {
      return is_scalar ? serve_functions<double, 1>(name, request) : serve_functions<double, 3>(name, request);
    } else {
      return is_scalar ? serve_functions<Complex, 1>(name, request) : serve_functions<Complex, 3>(name, request);
    }
    answer_reals(numbers);
  }
};

int main(int count, char **arguments) {
  Driver driver(count > 1 ? arguments[1] : "");
  std::string name;
  for (size_t length; std::cin >> name >> length; std::fflush(stdout)) {
    Request request{std::vector<double>(length)};
    // Unlike >>, strtod takes the subnormal numbers too.
    std::string word;
    for (double &number : request.numbers) {
      std::cin >> word;
      number = std::strtod(word.c_str(), nullptr);
    }
    try {
      driver.serve(name, request);
    } catch (Unsupported const &lack) {
      std::printf("unsupported %s\n", lack.reason);
    } catch (std::exception const &error) {
      std::string message = error.what();
      std::printf("error %s\n", message.substr(0, message.find('\n')).c_str());
    }
  }
}
