// Statements that share values run as one kernel.
// RUN: %compare %s | FileCheck %s
#include "driver.h"
#include <errno.h>

// CHECK: :[[@LINE+2]]:{{.*}} lifted {{.*}} [tiled kernel;
void lifts_complex_product(int m, int n, int k, double *p, double *q, double *r) {
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++) {
            double re = 0, im = 0, *out = r + 2 * (y * n + x);
            for (int z = 0; z < k; z++) {
                double *a = p + 2 * (y * k + z), *b = q + 2 * (z * n + x);
                re += a[0] * b[0] - a[1] * b[1], im += a[0] * b[1] + a[1] * b[0];
            }
            double old = out[0];
            out[0] = re - 3 * out[1], out[1] = im + 3 * old;
        }
}

// The logarithm can set errno to two values, so only one call at each point, in order, leaves it right.
// CHECK: :[[@LINE+2]]:{{.*}} lifted {{.*}} [plain kernel;
void lifts_shared_logarithm(int m, int n, double *p, double *v, double *r) {
    for (int y = 0; y < m; y++) {
        double total = 0, weights = 0;
        for (int x = 0; x < n; x++) {
            double weight = log(p[y * n + x]);
            total += weight * v[x], weights += weight;
        }
        r[y] = total / weights;
    }
}

// CHECK: :[[@LINE+2]]:{{.*}} lifted {{.*}} [strip kernel;
void lifts_moments_of_columns(int m, int n, float *p, float *mean, int *positive) {
    for (int x = 0; x < n; x++) {
        float total = 0;
        int count = 0;
        for (int y = 0; y < m; y++)
            total += p[y * n + x], count += p[y * n + x] > 0;
        mean[x] = total / 3, positive[x] = count;
    }
}

// CHECK: :[[@LINE+2]]:{{.*}} lifted {{.*}} [plain kernel;
void lifts_rotation(int m, int n, float *p, float *q) {
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++) {
            float old = p[y * n + x];
            p[y * n + x] = 2 * old + q[y * n + x], q[y * n + x] = 2 * q[y * n + x] - old;
        }
}

TEST {
    NEED_POSITIVE_SIZES;
    lifts_complex_product(m, n, k, doubles(2 * m * k), doubles(2 * k * n), doubles(2 * m * n));
    errno = 0, lifts_shared_logarithm(m, n, doubles(m * n), doubles(n), doubles(m)), note(errno);
    lifts_moments_of_columns(m, n, floats(m * n), floats(n), ints(n));
    lifts_rotation(m, n, floats(m * n), floats(m * n));
}
