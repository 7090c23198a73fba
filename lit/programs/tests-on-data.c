// Terms and stores that a test on data skips. A kernel touches no element that the loop leaves alone.
// RUN: %compare %s > %t.out
// RUN: FileCheck %s < %t.out
// RUN: FileCheck %s --check-prefix=TRACE < %t.out
#include "driver.h"

#define SKIPPING_PRODUCT(name)                                                                                         \
    void name(int m, int n, int k, double *p, double *q, double *r) {                                                  \
        for (int y = 0; y < m; y++)                                                                                    \
            for (int z = 0; z < k; z++)                                                                                \
                if (p[y * k + z] != 0)                                                                                 \
                    for (int x = 0; x < n; x++)                                                                        \
                        r[y * n + x] += p[y * k + z] * q[z * n + x];                                                   \
    }
// CHECK: :[[@LINE+1]]:{{.*}} lifted r(i,j) = fold(k, r(i,j), select(p(i,k) != 0.0, acc + {{.*}}, acc)) [tiled kernel;
SKIPPING_PRODUCT(lifts_few_zeros)
// TRACE-DAG: stagg: mostly_zeros: original (its tests on data skip much
SKIPPING_PRODUCT(mostly_zeros)
// TRACE-DAG: stagg: absent_row: original (its tests on data skip much
SKIPPING_PRODUCT(absent_row)

// CHECK: :[[@LINE+2]]:{{.*}} for i >= j [tiled kernel;
void lifts_triangle(int n, int k, double w, double *p, double *q, double *r) {
    for (int y = 0; y < n; y++)
        for (int z = 0; z < k; z++)
            if (p[z * n + y] != 0 || q[z * n + y] != 0) {
                double u = w * q[z * n + y], v = w * p[z * n + y];
                for (int x = 0; x <= y; x++)
                    r[y * n + x] = r[y * n + x] + p[z * n + x] * u + q[z * n + x] * v;
            }
}

// CHECK: :[[@LINE+2]]:{{.*}} [tiled kernel;
void lifts_test_on_the_columns(int m, int n, int k, double **p, double **q, double **r) {
    for (int x = 0; x < n; x++)
        for (int z = 0; z < k; z++) {
            if (q[z][x] < -0.9)
                continue;
            for (int y = 0; y < m; y++)
                r[y][x] -= p[y][z] / q[z][x];
        }
}

// CHECK: :[[@LINE+2]]:{{.*}} lifted r(i,j) = fold(k, r(i,j), select(p(i,k) + q(k,j) < acc, {{.*}} [tiled kernel;
void lifts_shorter_ways(int m, int n, int k, float *p, float *q, float *r) {
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++)
            for (int z = 0; z < k; z++)
                if (p[y * k + z] + q[z * n + x] < r[y * n + x])
                    r[y * n + x] = p[y * k + z] + q[z * n + x];
}

void keeps_test_on_its_own_results(int n, double *p, double *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} not lifted: it reads the array 'p' only for some of the values that it computes
    for (int z = 0; z < n; z++)
        if (r[z] != 0)
            for (int y = z + 1; y < n; y++)
                r[y] -= r[z] * p[z * n + y];
}

// CHECK: :[[@LINE+2]]:{{.*}} [{{.*}}tiled{{.*}} kernel;
void lifts_nearest(int m, int n, int k, float *p, float *q, int *label, float *distance) {
    for (int y = 0; y < m; y++) {
        float best = INFINITY;
        int where = -1;
        for (int x = 0; x < n; x++) {
            float sum = 0;
            for (int z = 0; z < k; z++)
                sum += fabsf(p[y * k + z] - q[x * k + z]);
            if (sum <= best)
                best = sum, where = x;
        }
        label[y] = where, distance[y] = best;
    }
}

static double *with_zeros(double *array, long count, int period, int zeros) {
    for (long at = 1; at < count; at++)
        if (at % period < zeros)
            array[at] = 0;
    return array;
}

// No way is shorter, so the loop never writes it.
static const float read_only[40 * 40] = {[0 ... 40 * 40 - 1] = -INFINITY};

void lifts_rows_of_one_table(int n, int first, double **p, double **r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted {{.*}} with i rising
    for (int y = 0; y < n; y++)
        for (int z = first; z < n; z++)
            if (p[z][y] > 0)
                for (int x = 0; x < 4; x++)
                    r[y][x] += p[z][y] * r[z][x];
}

// CHECK: :[[@LINE+3]]:{{.*}} lifted
double lifts_nested_choices(int n, double *p, double *q, double *r) {
    double sum = 0;
    for (int x = 0; x < n; x++)
        sum += p[x] > 0.9 ? p[x] : q[x] < 1e30 ? r[x] * q[x] : 0;
    return sum;
}

// If no step passes, the loop never looks at `count`, and nor may the guard.
// TRACE-DAG: stagg: lifts_size_behind_a_test: original
void lifts_size_behind_a_test(int m, int k, int *count, double *p, double *q, double *r) {
    for (int y = 0; y < m; y++)
        for (int z = 0; z < k; z++)
            if (p[y * k + z] != 0)
                for (int x = 0; x < *count; x++)
                    r[y * 200 + x] += p[y * k + z] * q[z * 200 + x];
}

// Its proof has three cases for each step, on 64 bits.
// CHECK: :[[@LINE+2]]:{{.*}} lifted {{.*}} [tiled kernel;
void either_of_two(int m, int n, int k, unsigned long *p, unsigned long *q, unsigned long *u, unsigned long *r) {
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++)
            for (int z = 0; z < k; z++)
                if (p[y * k + z] != 0 || u[z * m + y] != 0)
                    r[y * n + x] += p[y * k + z] * q[z * n + x];
}

TEST {
    lifts_rows_of_one_table(n, 0, rows_of_doubles(n, n), rows_of_doubles(n, 4));
    NEED_POSITIVE_SIZES;
    lifts_few_zeros(m, n, k, with_zeros(doubles(m * k), m * k, 37, 1), doubles(k * n), doubles(m * n));
    mostly_zeros(m, n, k, with_zeros(doubles(m * k), m * k, 11, 10), doubles(k * n), doubles(m * n));
    double *p = doubles(m * k);
    for (int y = 0; y < m; y++)
        p[y * k + k - 1] = 0;
    absent_row(m, n, k, p, doubles((k - 1) * n), doubles(m * n));
    double *u = with_zeros(doubles(n * k), n * k, 5, 1), *v = with_zeros(doubles(n * k), n * k, 7, 1);
    lifts_triangle(n, k, 3, u, v, doubles(n * n));
    lifts_test_on_the_columns(m, n, k, rows_of_doubles(m, k), rows_of_doubles(k, n), rows_of_doubles(m, n));
    lifts_shorter_ways(m, n, k, floats(m * k), floats(k * n), floats(m * n));
    lifts_shorter_ways(40, 40, k, floats(40 * k), floats(k * 40), (float *)read_only);
    keeps_test_on_its_own_results(n, doubles(n * n), doubles(n));
    lifts_nearest(m, n, k, floats(m * k), floats(n * k), ints(m), floats(m));
    lifts_size_behind_a_test(m, k, &n, doubles(m * k), doubles(k * 200), doubles(m * 200));
    p = with_zeros(doubles(m * k), m * k, 1, 1), p[0] = 0;
    lifts_size_behind_a_test(m, k, 0, p, 0, 0);
    either_of_two(m, n, k, (void *)longs(m * k), (void *)longs(k * n), (void *)longs(k * m), (void *)longs(m * n));
    note(lifts_nested_choices(n, with_zeros(doubles(n), n, 2, 1), doubles(n), doubles(n)));
}
