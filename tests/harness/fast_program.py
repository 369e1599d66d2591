"""refdlr's fast path as a program that speaks protocol 4, written from docs/protocol.md.

Its argument is a Python expression for the answer to `limits`. With a second one it has
a workaround and two variants, of which the first is faulty.
"""

import ast
import sys

import numpy as np

import refdlr
from refdlr.harness import FastAdapter

adapter, LIMITS = FastAdapter(), ast.literal_eval(sys.argv[1]) if sys.argv[1:] else [0] * 4
#: n a number, z a statistics, l a list, t times, i indices, v values, h a matrix, g an expansion.
ARGUMENTS = {
    "kernel": "ntl", "matsubara_kernel": "nzil", "convolution_tensor": "nnzlt", "ir": "nnnnt",
    "lagrange": "nl", "basis": "nnnz", "frequencies": "", "tau_nodes": "", "matsubara_nodes": "",
    "from_tau": "v", "from_matsubara": "v", "fit_tau": "tv", "fit_matsubara": "iv",
    "free_green": "h", "at_tau": "gt", "at_matsubara": "gi", "density": "g", "reflect": "g",
    "inner": "gg", "convolve": "ngg", "product": "zgzg", "dyson": "gg", "trace_log": "gg",
    "dyson_from_hamiltonian": "hg", "syk": "nn", "compressibility": "n",
    "basis_2d": "nnn", "from_tau_2d": "v", "from_matsubara_2d": "v", "at_tau_2d": "gt",
    "at_matsubara_2d": "gi", "tau_nodes_2d": "", "matsubara_nodes_2d": "",
    "basis_with_parity": "nnnzn", "basis_with_gap": "nnnzn", "fit_tau_with_errors": "tvl",
    "fit_matsubara_with_errors": "ivl", "at_negative_tau": "gt", "matrix_product": "zgzg",
    "zeta_of": "g", "fit_tau_2d": "tv", "fit_matsubara_2d": "iv",
}  # fmt: skip
HAS_VARIANTS = bool(sys.argv[2:])
LISTS = {
    "variant": {1: "quick convolve", 2: "same at_matsubara"},
    "workaround": {1: "old-solver it runs only with an <old> solver"},
}
COMPLEX = "matsubara_kernel", "at_tau", "at_matsubara", "density", "inner", "trace_log"
COMPLEX += "at_tau_2d", "at_matsubara_2d", "at_negative_tau"


def parsed(kinds, numbers, basis):
    def take(count):
        return np.array([numbers.pop() for _ in range(int(count))])

    own = basis
    for kind in kinds:
        if kind in "nz":
            value = numbers.pop()
            value = value if kind == "n" else "fermion" if value else "boson"
            own = basis.with_statistics(value) if kinds == "zgzg" else basis
        elif kind in "lti":
            value = take(numbers.pop())
        else:
            shape = tuple(int(side) for side in take(2) if side)
            value = take(numbers.pop()).view(complex).reshape(-1, *shape)
            value = (
                value[0] if kind == "h" else own.from_coefficients(value) if kind == "g" else value
            )
        yield value


def respond(name, x, basis):
    if name == "kernel":
        return adapter.kernel(*x[1:], x[0])
    if name == "matsubara_kernel":
        return adapter.matsubara_kernel(*x[2:], *x[:2])
    if name == "convolution_tensor":
        return adapter.convolution_tensor(*x[:2], *x[3:], x[2])
    if name == "ir":
        return np.vstack(adapter.ir(*x))
    if name == "lagrange":
        return adapter.lagrange(int(x[0]), x[1])
    if name == "convolve":
        return x[1].convolve(x[2], bool(x[0]))
    if name == "product":
        return x[1].product(x[3])
    if name == "matrix_product":
        return x[1].product(x[3], "ab,bc->ac" if x[1].shape else None)
    if name in ("at_tau_2d", "at_matsubara_2d"):
        x[1] = x[1].reshape(-1, 2)
    if name in ("fit_tau_2d", "fit_matsubara_2d"):
        x[0] = x[0].reshape(-1, 2)
    return getattr(adapter, name)(basis, *x)


@refdlr.errstate(accuracy="ignore")
def main():
    basis, variant = None, 0
    for line in sys.stdin:
        name, count = line.split()
        numbers = [float(input()) for _ in range(int(count))][::-1]
        if name == "name":
            print("text <b>fast</b> 1.2", flush=True)
            continue
        if name not in (*ARGUMENTS, "hello", "limits"):
            if name == "use":
                basis, variant, line = None, numbers[0], "ok 0"
            elif HAS_VARIANTS and name in LISTS and (text := LISTS[name].get(numbers[0])):
                line = f"text {text}"
            else:
                line = "unsupported"
            print(line, flush=True)
            continue
        x = list(parsed(ARGUMENTS.get(name, ""), numbers, basis))
        if name.startswith("basis"):
            basis, answer = getattr(adapter, name)(*x), []
        else:
            answer = {"hello": [4], "limits": LIMITS}.get(name) or respond(name, x, basis)
        if (variant, name) == (1, "convolve"):
            answer = answer / basis.beta
        if name in COMPLEX or hasattr(answer, "coefficients"):
            answer = np.array(getattr(answer, "coefficients", answer), complex).ravel().view(float)
        print("ok", np.size(answer), *np.ravel(answer).tolist(), flush=True)


main()
