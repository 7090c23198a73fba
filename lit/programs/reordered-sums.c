// What fp=reassoc and -ffast-math allow: vectorized sums, the cheapest order of a product, and CBLAS.
// RUN: env STAGG_FP=reassoc %compare %s | FileCheck %s
// RUN: %compare %s --flags='-O2 -ffast-math' | FileCheck %s
// RUN: env STAGG_FP=reassoc STAGG_BACKEND=blas %compare %s --flags='-O2 -lopenblas -Wno-unused-command-line-argument' \
// RUN:   | FileCheck %s --check-prefix=BLAS
// RUN: llvm-nm -u %t | FileCheck %s --check-prefix=CALLS
// RUN: env STAGG_BACKEND=blas %remarks -I%support %s 2>&1 | FileCheck %s --check-prefix=EXACT
// RUN: llvm-nm -u %t.o | not grep cblas
// CALLS-DAG: cblas_dgemm
// CALLS-DAG: cblas_sgemv
#include "driver.h"

float lifts_dot(int n, float *u, float *v) {
    float total = 0;
    // CHECK: :[[@LINE+2]]:{{.*}} [vector-sum kernel; proved by CBMC in rationals
    // BLAS: :[[@LINE+1]]:{{.*}} CBLAS has no routine for it]
    for (int t = 0; t < n; t++)
        total += u[t] * v[t];
    return total;
}

void lifts_chain(int m, int n, int k, double *p, double *q, double *v, double *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted a(i) = q(i,j) * v(j); r(i) = r(i) + p(i,j) * a(j) [
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++)
            for (int z = 0; z < k; z++)
                r[y] += p[y * n + x] * q[x * k + z] * v[z];
}

void lifts_general_product(int m, int n, int k, double alpha, double *p, int lead, double *q, double *r) {
    // BLAS: :[[@LINE+2]]:{{.*}} [CBLAS kernel
    // EXACT: :[[@LINE+1]]:{{.*}} [tiled kernel; {{.*}}; CBLAS is not used, because it reorders sums and fp=exact forbids that]
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++) {
            double total = 1;
            for (int z = 0; z < k; z++)
                total -= p[y * lead + z] * q[x * k + z];
            r[y * n + x] = 3 * r[y * n + x] + alpha * total;
        }
}

void lifts_transposed_times_vector(int m, int n, float *p, float *v, float *r) {
    // BLAS: :[[@LINE+1]]:{{.*}} [CBLAS kernel
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++)
            r[2 * y] += p[x * m + y] * v[3 * x];
}

TEST {
    note(lifts_dot(n, floats(n), floats(n)));
    lifts_chain(m, n, k, doubles(m * n), doubles(n * k), doubles(k), doubles(m));
    lifts_transposed_times_vector(m, n, floats(m * n), floats(3 * n), floats(2 * m));
    NEED_POSITIVE_SIZES;
    lifts_general_product(m, n, k, 2, doubles(m * k), k, doubles(n * k), doubles(m * n));
    // CBLAS takes no rows that overlap, even to read them.
    lifts_general_product(m, n, k, 2, doubles(m + k), 1, doubles(n * k), doubles(m * n));
}
