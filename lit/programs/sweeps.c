// Recurrences along one axis run side by side along another.
// RUN: %compare %s | FileCheck %s
// TACO is also asked for stores that each turn repeats.
// RUN: env STAGG_BACKEND=taco %compare %s --flags=-O2 --sizes='5 7 3' | FileCheck %s --check-prefix=PLAIN
// PLAIN-NOT: taco failed
// PLAIN: stagg: lifts_saturating_filter: kernel
#include "driver.h"

// CHECK-DAG: :[[@LINE+2]]:{{.*}} with j rising [side-by-side kernel
void lifts_running_sums(int m, int n, float *r) {
    for (int y = 0; y < m; y++)
        for (int x = 1; x < n; x++)
            r[y * n + x] += r[y * n + x - 1];
}

// CHECK-DAG: :[[@LINE+2]]:{{.*}}stepwise
void lifts_filter_down_columns(int m, int n, float *p, float *r) {
    for (int x = 0; x < n; x++) {
        float level = 0, slope = 0;
        for (int y = 0; y < m; y++) {
            float next = p[y * n + x] + 0.5f * level - 0.25f * slope;
            slope = level, r[y * n + x] = level = next;
        }
    }
}

// All rows share `work`, which must end as the last one leaves it.
// CHECK-DAG: :[[@LINE+2]]:{{.*}} falling{{.*}}side-by-side
void lifts_sweep_with_a_work_array(int m, int n, double *p, double *work, double *r) {
    for (int y = 0; y < m; y++) {
        work[0] = p[y * n];
        for (int x = 1; x < n; x++) {
            double pivot = 9 + p[y * n + x] - work[x - 1];
            work[x] = 1 / pivot;
            r[y * n + x] = (r[y * n + x] - r[y * n + x - 1]) / pivot;
        }
        for (int x = n - 2; x >= 0; x--)
            r[y * n + x] -= work[x] * r[y * n + x + 1];
    }
}

// Packed lanes make their calls one by one.
// CHECK-DAG: :[[@LINE+2]]:{{.*}} tanh({{.*}}side-by-side
void lifts_saturating_filter(int m, int n, float *p, float *r) {
    for (int y = 0; y < m; y++)
        for (int x = 1; x < n; x++)
            r[y * n + x] = tanhf(floorf(9 * r[y * n + x - 1]) / p[y * n + x]);
}

// CHECK-DAG: :[[@LINE+2]]:{{.*}} iterations depend on each other
void wavefront(int m, int n, double *r) {
    for (int y = 1; y < m; y++)
        for (int x = 1; x < n; x++)
            r[y * n + x] = (r[y * n + x - 1] + r[(y - 1) * n + x]) / 2;
}

TEST {
    lifts_running_sums(m, n, floats(m * n));
    lifts_filter_down_columns(m, n, floats(m * n), floats(m * n));
    lifts_saturating_filter(m, n, floats(m * n), floats(m * n));
    wavefront(m, n, doubles(m * n));
    NEED_POSITIVE_SIZES;
    lifts_sweep_with_a_work_array(m, n, doubles(m * n), doubles(n), doubles(m * n));
}
