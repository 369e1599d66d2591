/* A small, complete DLR for scalar functions, behind `refdlr validate --exec` (docs/protocol.md).
 *
 *     cc -O2 -o driver validation/driver.c -lm
 *     refdlr validate --exec ./driver
 *
 * It works in double. With -DBITS=24 it works in float, and with -DBITS=113 in __float128, which
 * needs GCC and glibc. To validate your own library, keep main() and replace what it calls.
 */
#define __STDC_WANT_IEC_60559_TYPES_EXT__
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <tgmath.h>

#ifndef BITS
#define BITS 53
#endif
#if BITS == 24
#define real float
#elif BITS == 53
#define real double
#elif BITS == 113
#define real _Float128 /* the standard's name for __float128 */
#else
#error "BITS must be 24, 53 or 113"
#endif
typedef real complex number;

#define PI acos((real)-1)
/* The square of the rounding error. Added to a kernel, it keeps slow subnormal numbers away. */
#define TINY ldexp((real)1, -2 * BITS)
#define MAX_RANK 512
#define MAX_FINE 4096

static real beta, omega[MAX_RANK], tau[MAX_RANK], n_nodes[MAX_RANK];
static int zeta, rank; /* zeta is 1 for fermions and 0 for bosons */

static void *allocate(size_t bytes) {
    void *memory = malloc(bytes ? bytes : 1);
    if (!memory) exit(3);
    return memory;
}

static real kernel(real t, real w, real b) {
    return exp(-fabs(w) * (w < 0 ? b - t : t)) / (1 + exp(-b * fabs(w)));
}

static number matsubara_kernel(real n, real w, real b, int z) {
    real nu = (2 * n + z) * PI / b;
    if (!z && n == 0 && fabs(b * w) < sqrt(TINY)) return b / 2;
    return (z ? 1 : tanh(b * w / 2)) / (w - I * nu);
}

/* Matsubara rows are scaled by this, or high frequencies lose digits. */
static real row_scale(real n) { return fmax(fabs(2 * n + zeta), (real)1) * PI / beta; }

/* Chebyshev nodes on dyadic panels of [0, length]; returns how many. */
static int dyadic(real *x, int order, int panels, real length) {
    for (int k = 0; k < panels; k++) {
        real right = ldexp(length, k + 1 - panels), left = k ? right / 2 : 0;
        for (int i = 0; i < order; i++) {
            real sine = sin(PI * (2 * i + 1) / (4 * order));
            x[k * order + i] = left + (right - left) * sine * sine;
        }
    }
    return panels * order;
}

/* Pivoted Gram-Schmidt on `count` vectors of length `size`. It writes the labels of at most
 * `most` pivots to `chosen`, stops where they fall to eps times the first, and frees `v`. */
static int pivots(number *v, int count, int size, const real *labels, int most, real eps,
                  real *chosen) {
    real first = 0;
    int taken = 0;
    for (; taken < most; taken++) {
        int best = 0;
        real largest = 0;
        for (int j = 0; j < count; j++) {
            real norm = 0;
            for (number *x = v + j * size; x < v + (j + 1) * size; x++)
                norm += creal(*x) * creal(*x) + cimag(*x) * cimag(*x);
            if (norm > largest) largest = norm, best = j;
        }
        if (!taken) first = largest;
        if (largest <= eps * eps * first) break;
        chosen[taken] = labels[best];
        number *q = v + best * size;
        for (int j = 0; j < count; j++) {
            number overlap = 0, *x = v + j * size;
            if (j == best) continue;
            for (int i = 0; i < size; i++) overlap += conj(q[i]) * x[i];
            overlap /= largest;
            for (int i = 0; i < size; i++) x[i] -= overlap * q[i];
        }
        memset(q, 0, size * sizeof *q);
    }
    free(v);
    return taken;
}

static int build(real b, real w_max, real eps, int z) {
    static real t[MAX_FINE], w[MAX_FINE], n[MAX_FINE], built[3];
    int panels = (int)fmax(ceil(log2(b * w_max)), 1), count = 0;
    /* 24 nodes to a panel resolve 15 digits, and each further digit takes 4/3 of a node. */
    int order = (int)fmax(4 - 4 * log10(eps) / 3, 24);
    if (2 * panels * order > MAX_FINE) return 0;
    beta = b, zeta = z;
    /* Both statistics share the frequencies and the times, so those are kept if they can be. */
    if (built[0] != b || built[1] != w_max || built[2] != eps) {
        int nt = dyadic(t, order, panels > 3 ? panels - 2 : 1, b / 2);
        int nw = dyadic(w, order, panels, w_max);
        for (int i = 0; i < nt; i++) t[nt + i] = b - t[i];
        for (int j = 0; j < nw; j++) w[nw + j] = -w[j];
        nt *= 2, nw *= 2;
        number *v = allocate(nt * nw * sizeof *v);
        for (int j = 0; j < nw; j++)
            for (int i = 0; i < nt; i++) v[j * nt + i] = kernel(t[i], w[j], b) + TINY;
        rank = pivots(v, nw, nt, w, MAX_RANK, eps, omega);
        v = allocate(nt * rank * sizeof *v);
        for (int i = 0; i < nt; i++)
            for (int l = 0; l < rank; l++) v[i * rank + l] = kernel(t[i], omega[l], b) + TINY;
        pivots(v, nt, rank, t, rank, 0, tau);
        built[0] = b, built[1] = w_max, built[2] = eps;
    }
    for (real k = 0; k < fmax(8 * b * w_max, 4 * rank); k += fmax(1, floor(k / 23))) {
        n[count++] = k;
        if (k || z) n[count++] = -k - z;
    }
    number *v = allocate(count * rank * sizeof *v);
    for (int k = 0; k < count; k++)
        for (int l = 0; l < rank; l++)
            v[k * rank + l] = row_scale(n[k]) * matsubara_kernel(n[k], omega[l], b, z);
    pivots(v, count, rank, n, rank, 0, n_nodes);
    return 1;
}

/* Turn the values x at the nodes into coefficients, by elimination with partial pivoting. */
static void expand(number *x, int in_time) {
    number(*a)[rank + 1] = allocate(rank * sizeof *a);
    for (int k = 0; k < rank; k++) {
        real scale = in_time ? 1 : row_scale(n_nodes[k]);
        for (int l = 0; l < rank; l++)
            a[k][l] = scale * (in_time ? kernel(tau[k], omega[l], beta)
                                       : matsubara_kernel(n_nodes[k], omega[l], beta, zeta));
        a[k][rank] = scale * x[k];
    }
    for (int k = 0; k < rank; k++) {
        int best = k;
        for (int i = k; i < rank; i++)
            if (fabs(a[i][k]) > fabs(a[best][k])) best = i;
        for (int l = k; l <= rank; l++) {
            number kept = a[k][l];
            a[k][l] = a[best][l], a[best][l] = kept;
        }
        for (int i = k + 1; i < rank; i++) {
            number factor = a[i][k] / a[k][k];
            for (int l = k; l <= rank; l++) a[i][l] -= factor * a[k][l];
        }
    }
    for (int k = rank - 1; k >= 0; k--) {
        x[k] = a[k][rank];
        for (int l = k + 1; l < rank; l++) x[k] -= a[k][l] * x[l];
        x[k] /= a[k][k];
    }
    free(a);
}

/* All digits travel: 17 are enough for a double, and 36 for a __float128. */
static void print_real(real x) {
#if BITS == 113
    char text[64];
    strfromf128(text, sizeof text, "%.36g", x);
    puts(text);
#else
    printf("%.17g\n", (double)x);
#endif
}

static real read_real(void) {
    char text[128];
    if (scanf("%127s", text) != 1) exit(2);
#if BITS == 113
    return strtof128(text, NULL);
#else
    return (real)strtod(text, NULL);
#endif
}

static void print_number(number z) { print_real(creal(z)), print_real(cimag(z)); }

static void answer(const real *x, int count) {
    printf("ok %d\n", count);
    for (int k = 0; k < count; k++) print_real(x[k]);
}

/* Take a list, which starts with its length, from the numbers of a request. */
static real *list(real **request, int *length) {
    real *items = *request + 1;
    *length = (int)items[-1];
    *request = items + *length;
    return items;
}

static void answer_kernel(real *x, int in_time) {
    int rows, columns;
    real b = *x++;
    int z = in_time ? 1 : (int)*x++;
    real *points = list(&x, &rows), *w = list(&x, &columns);
    printf("ok %d\n", (in_time ? 1 : 2) * rows * columns);
    for (int i = 0; i < rows; i++)
        for (int j = 0; j < columns; j++) {
            if (in_time)
                print_real(kernel(points[i], w[j], b));
            else
                print_number(matsubara_kernel(points[i], w[j], b, z));
        }
}

static void answer_expansion(real *x, int in_time) {
    int length;
    real *values = list(&x, &length);
    expand((number *)values, in_time);
    answer(values, length);
}

static void answer_values(real *x, int in_time) {
    int length, count;
    number *g = (number *)list(&x, &length);
    real *points = list(&x, &count);
    printf("ok %d\n", 2 * count);
    for (int k = 0; k < count; k++) {
        number sum = 0;
        for (int l = 0; l < rank; l++)
            sum += g[l] * (in_time ? kernel(points[k], omega[l], beta)
                                   : matsubara_kernel(points[k], omega[l], beta, zeta));
        print_number(sum);
    }
}

int main(void) {
    char name[32];
    int count;
    while (scanf("%31s %d", name, &count) == 2 && count >= 0) {
        real *x = allocate(count * sizeof *x);
        for (int k = 0; k < count; k++) x[k] = read_real();
        /* A block starts with its rows and columns, which are 0 for a scalar. */
        int is_scalar = count > 2 && x[0] == 0;

        if (!strcmp(name, "hello")) {
            puts("ok 1 4");
        } else if (!strcmp(name, "limits")) {
            answer((real[]){0, 0, 0, 0, BITS}, 5);
        } else if (!strcmp(name, "kernel") || !strcmp(name, "matsubara_kernel")) {
            answer_kernel(x, !strcmp(name, "kernel"));
        } else if (!strcmp(name, "basis")) {
            puts(build(x[0], x[1], x[2], (int)x[3]) ? "ok 0" : "error the cutoff is too large");
        } else if (!strcmp(name, "frequencies")) {
            answer(omega, rank);
        } else if (!strcmp(name, "tau_nodes")) {
            answer(tau, rank);
        } else if (!strcmp(name, "matsubara_nodes")) {
            answer(n_nodes, rank);
        } else if (is_scalar && (!strcmp(name, "from_tau") || !strcmp(name, "from_matsubara"))) {
            answer_expansion(x + 2, !strcmp(name, "from_tau"));
        } else if (is_scalar && (!strcmp(name, "at_tau") || !strcmp(name, "at_matsubara"))) {
            answer_values(x + 2, !strcmp(name, "at_tau"));
        } else {
            puts("unsupported");
        }
        fflush(stdout);
        free(x);
    }
    return 0;
}
