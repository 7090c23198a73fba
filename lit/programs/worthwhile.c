// By default, a call takes the original where the guard or the scratch memory would cost too much.
// RUN: env -u STAGG_REWRITE %compare %s --sizes='400 200 8' --flags=-O2 | FileCheck %s
#include "driver.h"

#define ROW_SUMS(name)                                                                                                 \
    void name(int m, int n, double **p, double *r) {                                                                   \
        for (int y = 0; y < m; y++)                                                                                    \
            for (int x = 0; x < n; x++)                                                                                \
                r[y] += p[y][x];                                                                                       \
    }
ROW_SUMS(lifts_rising)
ROW_SUMS(lifts_falling)
ROW_SUMS(lifts_shuffled_and_long)
ROW_SUMS(shuffled)
ROW_SUMS(short_rows)
ROW_SUMS(falling_over_the_output)

// Its scratch matrix is one band at a time.
float lifts_total(int m, int n, int k, float *p, float *q) {
    float total = 0;
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++) {
            float dot = 0;
            for (int z = 0; z < k; z++)
                dot += p[y * k + z] * q[x * k + z];
            total += dot * dot;
        }
    return total;
}

// Bands do not follow a loop that runs down its output, so this scratch matrix would be whole.
void whole_scratch(int m, int n, int k, float *p, float *q, float *r) {
    for (int y = m - 1; y >= 0; y--)
        for (int x = 0; x < n; x++) {
            float dot = 0;
            for (int z = 0; z < k; z++)
                dot += p[y * k + z] * q[x * k + z];
            r[y] += dot * dot;
        }
}

void narrow_band(int n, int reach, double *p, double *q, double *r) {
    for (int y = 0; y < n; y++)
        for (int z = y > reach ? y - reach : 0; z < (y + reach < n ? y + reach : n); z++)
            for (int x = 0; x < n; x++)
                r[y * n + x] += p[y * n + z] * q[z * n + x];
}

#define BOTH_HALVES(name)                                                                                              \
    void name(long n, long reach, float *p, float *q, float *r) {                                                      \
        for (long y = 0; y < n; y++) {                                                                                 \
            float dot = 0;                                                                                             \
            for (long x = y + 1; x < (y + reach < n ? y + reach : n); x++)                                             \
                r[x] += p[y * reach + x - y] * q[y], dot += p[y * reach + x - y] * q[x];                               \
            r[y] += dot;                                                                                               \
        }                                                                                                              \
    }

BOTH_HALVES(lifts_wide_halves)
BOTH_HALVES(narrow_halves)

__attribute__((optnone)) static double **rows(int m, int n, double *first, int step) {
    double **table = __builtin_malloc(m * sizeof *table);
    for (long y = 0; y < m; y++)
        table[y] = first + (y + 1) * step % m * n;
    return table;
}

// CHECK:      stagg: shuffled: original (too small to gain)
// CHECK-NEXT: stagg: short_rows: original (too small to gain)
// CHECK-NEXT: stagg: falling_over_the_output: original (rows overlap)
// CHECK:      stagg: whole_scratch: original (a kernel would need much memory)
// CHECK-NEXT: stagg: lifts_total: original (a kernel would need much memory)
// CHECK-NEXT: stagg: narrow_band: original (too small to gain)
// CHECK:      stagg: narrow_halves: original (too small to gain)
TEST {
    double *all = doubles(m * 4 * n);
    lifts_rising(m, n, rows(m, n, all, 1), doubles(m));
    lifts_falling(m, n, rows(m, n, all, m - 1), doubles(m));
    lifts_shuffled_and_long(m, 4 * n, rows(m, 4 * n, all, 133), doubles(m));
    shuffled(m, n, rows(m, n, all, 133), doubles(m));
    short_rows(m, 40, rows(m, 40, all, 1), doubles(m));
    falling_over_the_output(m, n, rows(m, n, all, m - 1), all + m / 2 * n);
    note(lifts_total(6 * m, 12 * n, k, floats(6 * m * k), floats(12 * n * k)));
    whole_scratch(8 * m, 12 * n, k, floats(8 * m * k), floats(12 * n * k), floats(8 * m));
    // Even one band of these rows is too much.
    note(lifts_total(40, 1000 * n, k, floats(40 * k), floats(1000 * n * k)));
    narrow_band(m, 2, doubles(m * m), doubles(m * m), doubles(m * m));
    lifts_wide_halves(2000, 300, floats(2000 * 300), floats(2000), floats(2000));
    narrow_halves(2000, 48, floats(2000 * 48), floats(2000), floats(2000));
}
