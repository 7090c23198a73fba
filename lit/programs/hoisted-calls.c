// A math call is made once for all the points that give it the same arguments, and for no others.
// RUN: %compare %s | FileCheck %s
// RUN: %compare %s --flags='-O2 -fno-math-errno' | FileCheck %s
#include "driver.h"
#include <errno.h>

// CHECK: lifted [[W:[a-z]]](i) = exp(v(i)); r(i) = {{.*}}[[W]](i){{.*}} [{{.*}}strip kernel
void lifts_scaled_columns(int m, int n, double *p, double *v, double *r) {
    for (int x = 0; x < n; x++) {
        double scale = exp(v[x]), total = 0;
        for (int y = 0; y < m; y++)
            total += scale * p[y * n + x];
        r[x] = total;
    }
}

// CHECK: lifted {{[a-z]}}(i) = log(v(i)); r(i) =
void lifts_same_for_each_row(int m, int n, double *p, double *v, double *r) {
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++)
            r[y] += log(v[x]) * p[y * n + x];
}

// The rows past the last column are empty, and their arguments never reach the call.
// CHECK: lifted {{[a-z]}}(i) = exp(v(i))
void lifts_triangle(int m, int n, double *p, double *v, double *r) {
    for (int y = 0; y < m; y++)
        for (int x = y; x < n; x++)
            r[y] += exp(v[y]) * p[y * n + x];
}

TEST {
    NEED_POSITIVE_SIZES;
    errno = 0;
    lifts_scaled_columns(m, n, doubles(m * n), doubles(n), doubles(n));
    note(errno), errno = 0;
    lifts_same_for_each_row(m, n, doubles(m * n), doubles(n), doubles(m));
    note(errno), errno = 0;
    double *v = doubles(m);
    for (int y = n; y < m; y++)
        v[y] = 1e9;
    lifts_triangle(m, n, doubles(m * n), v, doubles(m));
    note(errno);
}
