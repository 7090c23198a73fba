// Loops that go down in memory get no plan that the proof must refute.
// RUN: env STAGG_BACKEND=taco %compare %s --flags=-O2 | FileCheck %s --implicit-check-not='CBMC found'
#include "driver.h"

// The first row is both the output and the first term of its sum.
// CHECK: :[[@LINE+2]]:{{.*}} lifted
void lifts_into_the_first_row(int m, int n, unsigned char *r) {
    for (int y = 1; y < m; y++) {
        for (int x = 0; x < n; x++)
            r[x] += r[y * (2 * n + 9) + x];
        for (int x = 0; x < n; x++)
            r[2 * n - x] += r[y * (2 * n + 9) + 2 * n - x];
    }
}

// The rows above and the present one are no different arrays, whichever way their table is walked.
// CHECK: :[[@LINE+2]]:{{.*}} not lifted
void skipping_solve(int m, int n, double *p, double **r) {
    for (int y = n - 1; y >= 0; y--)
        for (int x = 0; x < m; x++)
            if (r[y][x] != 0) {
                r[y][x] /= p[y * n + y];
                for (int z = y - 1; z >= 0; z--)
                    r[z][x] -= r[y][x] * p[z * n + y];
            }
}

TEST {
    NEED_POSITIVE_SIZES;
    lifts_into_the_first_row(m, n, bytes(m * (2 * n + 9)));
    skipping_solve(m, n, doubles(n * n), rows_of_doubles(n, m));
}
