// Threads divide outputs, so the bits are the same for any number of them, and inside a parallel region.
// DEFINE: %{sizes} = --sizes='3 2 5  300 190 210  97 700 33'
// RUN: env STAGG_THREADS=1 OMP_NUM_THREADS=3 %compare %s %{sizes} --flags='-O2 -fopenmp'
// RUN: env STAGG_THREADS=1 OMP_NUM_THREADS=8 %compare %s %{sizes} --flags='-O3 -march=native -fopenmp'
// Without an OpenMP runtime, the program still links, and runs on one thread.
// RUN: env STAGG_THREADS=1 %compare %s %{sizes} --flags=-O2

// Threads are asked for only with the option, and then only outside a parallel region.
// DEFINE: %{count} = %clang -I%support %s %support/driver.c -fopenmp -DCOUNT -Wl,--wrap=GOMP_parallel -lm -o %t.count && \
// DEFINE:     env OMP_NUM_THREADS=2 %t.count rough 300 190 210 2>&1
// RUN: env STAGG_THREADS=1 %{count} | grep -c forked | grep -x 6
// RUN: %{count} | not grep forked
#include "driver.h"

#ifdef COUNT
#include <stdio.h>
void __real_GOMP_parallel(void (*)(void *), void *, unsigned, unsigned);
void __wrap_GOMP_parallel(void (*work)(void *), void *data, unsigned threads, unsigned flags) {
    fputs("forked\n", stderr);
    __real_GOMP_parallel(work, data, threads, flags);
}
#endif

void lifts_product(int m, int n, int k, double *p, double *q, double *r) {
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++) {
            double total = 0;
            for (int z = 0; z < k; z++)
                total += p[y * k + z] * q[z * n + x];
            r[y * n + x] -= total;
        }
}

void lifts_triangle(int m, int k, float *p, float *r) {
    for (int y = 0; y < m; y++)
        for (int x = 0; x <= y; x++)
            for (int z = 0; z < k; z++)
                r[y * m + x] += p[y * k + z] * p[x * k + z];
}

void lifts_matrix_times_vector(int m, int n, float *p, float *v, float *r) {
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++)
            r[y] += p[y * n + x] * v[x];
}

TEST {
    lifts_product(m, n, k, doubles(m * k), doubles(k * n), doubles(m * n));
    lifts_triangle(m, k, floats(m * k), floats(m * m));
    lifts_matrix_times_vector(m, 9 * n, floats(m * 9 * n), floats(9 * n), floats(m));
    double *p = doubles(m * k), *q = doubles(k * n), *r = doubles(2 * m * n);
#pragma omp parallel for
    for (int half = 0; half < 2; half++)
        lifts_product(m, n, k, p, q, r + half * m * n);
}
