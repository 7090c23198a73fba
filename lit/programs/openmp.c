// The bodies that OpenMP outlines are nests like any other, and kernels may run in many threads at once.
// RUN: env OMP_NUM_THREADS=4 %compare %s --flags='-O2 -fopenmp' | FileCheck %s
#include "driver.h"

void lifts_parallel_rows(int m, int n, int k, float *p, float *q, float *r) {
    // CHECK: lifted {{.*}}(i,j) = {{.*}}(i,j) + {{.*}}(i,k) * {{.*}}(k,j) for i >= a, i <= b, i < m [tiled kernel
#pragma omp parallel for
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++)
            for (int z = 0; z < k; z++)
                r[y * n + x] += p[y * k + z] * q[z * n + x];
}

void keeps_atomic_update(int m, int n, unsigned *p, unsigned *r) {
    // CHECK: not lifted: it makes a volatile or atomic access
#pragma omp parallel for
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++)
#pragma omp atomic
            r[x] += p[y * n + x];
}

TEST {
    lifts_parallel_rows(m, n, k, floats(m * k), floats(k * n), floats(m * n));
    keeps_atomic_update(m, n, words(m * n), words(n));
}
