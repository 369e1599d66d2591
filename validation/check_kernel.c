/* Checks a time kernel against the golden data, with no Python.
 *
 *     refdlr golden export --output golden --group kernel
 *     cc -o check_kernel validation/check_kernel.c -lm && ./check_kernel < golden/kernel.txt
 */
#include <math.h>
#include <stdio.h>
#include <string.h>

#define MOST 4096

/* Your kernel goes here. */
static double kernel(double tau, double omega, double beta) {
    return exp(-fabs(omega) * (omega < 0 ? beta - tau : tau)) / (1 + exp(-beta * fabs(omega)));
}

int main(void) {
    static const char *names[] = {"in.beta", "in.tau", "in.omega", "out.kernel", "unit.kernel", "mark"};
    enum { BETA, TAU, OMEGA, KERNEL, UNIT, MARK, OTHER };
    static double value[OTHER + 1][MOST];
    char id[200], name[64], type[16], word[64], kind[64];
    int size[OTHER + 1], cases, fields, count, rank, checked = 0, failed = 0;

    if (scanf("refdlr-golden-text 1 cases %d", &cases) != 1) return 2;
    while (cases--) {
        if (scanf(" case %199s %d", id, &fields) != 2) return 2;
        while (fields--) {
            if (scanf("%63s %15s %d %d%*[^\n]", name, type, &count, &rank) != 4 || count > MOST) return 2;
            int slot = 0;
            while (slot < OTHER && strcmp(name, names[slot])) slot++;
            size[slot] = count;
            /* One value to a line. Of a complex one, only the real part matters here. */
            for (int k = 0; k < count; k++)
                if (scanf("%63s%*[^\n]", word) == 1) sscanf(word, "%lf", &value[slot][k]);
            if (!strcmp(name, "in.kind")) strcpy(kind, word);
        }
        if (strcmp(kind, "\"time\"")) continue;
        for (int k = 0; k < size[KERNEL]; k++, checked++) {
            double tau = value[TAU][k / size[OMEGA]], omega = value[OMEGA][k % size[OMEGA]];
            double error = fabs(kernel(tau, omega, value[BETA][0]) - value[KERNEL][k]);
            if (!(error <= value[MARK][0] * value[UNIT][k]))
                printf("FAIL %s at tau = %g, omega = %g\n", id, tau, omega), failed++;
        }
    }
    printf("%d values checked, %d failed\n", checked, failed);
    return failed || !checked;
}
