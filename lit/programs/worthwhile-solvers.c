// By default, a recurrence takes its kernels only where it is long enough for blocks or lanes.
// RUN: env -u STAGG_REWRITE %compare %s --sizes='20 130 3' --flags='-O3 -march=native' | FileCheck %s
#include "driver.h"

#define ELIMINATION(name)                                                                                              \
    void name(int n, float *a) {                                                                                       \
        for (int y = 1; y < n; y++)                                                                                    \
            for (int z = 0; z < y; z++) {                                                                              \
                float factor = a[y * n + z] /= a[z * n + z];                                                           \
                for (int x = z + 1; x < n; x++)                                                                        \
                    a[y * n + x] -= factor * a[z * n + x];                                                             \
            }                                                                                                          \
    }
ELIMINATION(lifts_long_elimination)

void short_cholesky(int n, double *a) {
    for (int y = 0; y < n; y++)
        for (int x = 0; x <= y; x++) {
            for (int z = 0; z < x; z++)
                a[y * n + x] -= a[y * n + z] * a[x * n + z];
            a[y * n + x] = x < y ? a[y * n + x] / a[x * n + x] : sqrt(a[y * n + x]);
        }
}

// Clang's test for overlap covers all rows at once, so it fails and the loop gets no vectors.
void lifts_paths(int n, unsigned *a) {
    for (int z = 0; z < n; z++)
        for (int y = 0; y < n; y++) {
            unsigned first = a[y * n + z];
            for (int x = 0; x < n; x++)
                a[y * n + x] = first + a[z * n + x] < a[y * n + x] ? first + a[z * n + x] : a[y * n + x];
        }
}

// So it does for a factor that is read from the row, and the update gains although its loop gives up on a bad pivot.
int lifts_update(int n, double *a) {
    for (int z = 0; z < n; z++) {
        if (a[z * n + z] == 0)
            return z;
        for (int y = z + 1; y < n; y++) {
            a[y * n + z] /= a[z * n + z];
            for (int x = z + 1; x < n; x++)
                a[y * n + x] -= a[y * n + z] * a[z * n + x];
        }
    }
    return n;
}

#define FILTER(name)                                                                                                   \
    void name(int m, int n, double *r) {                                                                               \
        for (int y = 0; y < m; y++)                                                                                    \
            for (int x = 1; x < n; x++)                                                                                \
                r[y * n + x] = (r[y * n + x] + r[y * n + x - 1]) * 0.5;                                                \
    }
FILTER(lifts_many_rows)
FILTER(few_rows)

// CHECK: stagg: short_cholesky: original (too small to gain)
// CHECK: stagg: few_rows: original (too small to gain)
TEST {
    lifts_long_elimination(n, floats(n * n));
    lifts_paths(n, words(n * n));
    note(lifts_update(n, doubles(n * n)));
    short_cholesky(m, doubles(m * m));
    lifts_many_rows(n, n, doubles(n * n));
    few_rows(k, n * n, doubles(k * n * n));
}
