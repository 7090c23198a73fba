// One tensor statement over flat arrays, at each rank and in each type.
// RUN: %compare %s --flags=-O2 --flags=-O1 --flags='-O3 -march=native' | FileCheck %s
// RUN: env STAGG_FP=reassoc %compare %s --flags=-O2 | FileCheck %s --check-prefix=REASSOC
// RUN: env STAGG_BACKEND=taco %compare %s --flags=-O2 | FileCheck %s --check-prefix=TACO
#include "driver.h"

double lifts_rank_0(int n, double *v) {
    double energy = 0;
    // CHECK: :[[@LINE+1]]:{{.*}} lifted a = v(i) * v(i) [TACO kernel; proved by CBMC in exact floats
    for (int t = 0; t < n; t++)
        energy += v[t] * v[t];
    return energy;
}

void lifts_rank_1(int n, long gain, long *in, long *out) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted out(i) = (out(i) - gain * in(i)) / 3 [TACO kernel; proved by CBMC in wrapping
    for (int t = 0; t < n; t++)
        out[t] = (out[t] - gain * in[t]) / 3;
}

// The paper's Figure 2 has this shape: no subscripts, and a pointer that the inner loop advances.
void lifts_moving_pointers(int side, int *matrix, int *vector, int *result) {
    int row, column, *m = matrix, *r = result;
    // CHECK: :[[@LINE+1]]:{{.*}} lifted result(i) = matrix(i,j) * vector(j)
    for (row = 0; row < side; row++) {
        int *v = &vector[0];
        *r = 0;
        for (column = 0; column < side; column++)
            *r += *m++ * *v++;
        r++;
    }
}

void lifts_leading_dimensions(int m, int n, int k, float *p, int lp, float *q, int lq, float *r, int lr) {
    // CHECK: :[[@LINE+3]]:{{.*}} lifted r(i,j) = p(k,i) * q(k,j) [tiled kernel
    // REASSOC: :[[@LINE+2]]:{{.*}} lifted r(i,j) = p(k,i) * q(k,j) [tiled kernel; proved by CBMC in rationals
    // TACO: :[[@LINE+1]]:{{.*}} lifted r(i,j) = p(k,i) * q(k,j) [TACO kernel
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++) {
            float total = 0;
            for (int z = 0; z < k; z++)
                total += p[z * lp + y] * q[z * lq + x];
            r[y * lr + x] = total;
        }
}

void lifts_variable_length(int m, int n, int k, double t[m][n][k], double v[k], double r[m][n]) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i,j) = r(i,j) - t(i,j,k) * v(k) [row-blocked kernel
    for (int x = 0; x < m; x++)
        for (int y = 0; y < n; y++)
            for (int z = 0; z < k; z++)
                r[x][y] -= t[x][y][z] * v[z];
}

void lifts_fixed_size(unsigned p[45][61], unsigned q[61][53], unsigned r[45][53]) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i,j) = r(i,j) + p(i,k) * q(k,j) [tiled kernel; {{.*}} at 2x3x4
    for (int y = 0; y < 45; y++)
        for (int z = 0; z < 61; z++)
            for (int x = 0; x < 53; x++)
                r[y][x] += p[y][z] * q[z][x];
}

void lifts_rank_3(int m, int n, int k, short *t, short *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i,j,k) = t(k,i,j)
    for (int x = 0; x < m; x++)
        for (int y = 0; y < n; y++)
            for (int z = 0; z < k; z++)
                r[(y * k + z) * m + x] = t[(x * n + y) * k + z];
}

void lifts_rank_4(int m, int n, int k, float *p, float *q, float *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i,j,k,l) = r(i,j,k,l) + p(i,m,k) * q(l,j,m) [tiled kernel
    for (int u = 0; u < m; u++)
        for (int v = 0; v < n; v++)
            for (int w = 0; w < n; w++)
                for (int x = 0; x < m; x++)
                    for (int z = 0; z < k; z++)
                        r[((u * n + v) * n + w) * m + x] += p[(u * k + z) * n + w] * q[(x * n + v) * k + z];
}

long lifts_values_used_later(int m, int n, int *table, int *totals) {
    int row = 3, column = 4, last = 5, *cursor = table;
    // CHECK: :[[@LINE+1]]:{{.*}} lifted {{.*}} = table(i,j)
    for (row = 0; row < m; row++) {
        last = 0;
        for (column = 0; column < n; column++)
            last += *cursor++;
        totals[row] = last;
    }
    return (cursor - table) * 1000003 + row * 10007 + column * 101 + last;
}

// An integer sum may be reordered, but the float operations after it may not change.
void lifts_fused_scaling_of_an_integer_sum(int m, int n, int *p, int *v, float *scale, float *r) {
    for (int y = 0; y < m; y++) {
        int total = 0;
        for (int x = 0; x < n; x++)
            total += p[y * n + x] * v[x];
        r[y] = fmaf(total, scale[y], r[y]);
    }
}

TEST {
    lifts_fused_scaling_of_an_integer_sum(m, n, ints(m * n), ints(n), floats(m), floats(m));
    note(lifts_rank_0(n, doubles(n)));
    lifts_rank_1(n, 5, longs(n), longs(n));
    lifts_moving_pointers(n, ints(n * n), ints(n), ints(n));
    lifts_fixed_size((void *)words(45 * 61), (void *)words(61 * 53), (void *)words(45 * 53));
    lifts_rank_3(m, n, k, shorts(m * n * k), shorts(m * n * k));
    note(lifts_values_used_later(m, n, ints(m * n), ints(m)));
    NEED_POSITIVE_SIZES;
    lifts_leading_dimensions(m, n, k, floats(k * (m + 2)), m + 2, floats(k * n), n, floats(m * (n + 7)), n + 7);
    lifts_variable_length(m, n, k, (void *)doubles(m * n * k), doubles(k), (void *)doubles(m * n));
    m %= 11, n %= 13;
    lifts_rank_4(m, n, k, floats(m * k * n), floats(m * n * k), floats(m * n * n * m));
}
