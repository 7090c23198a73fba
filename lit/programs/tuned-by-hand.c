// Nests that their authors have blocked, flattened or packed, and transpositions.
// RUN: %compare %s --flags='-O2 -fopenmp' --flags='-O3 -march=native' | FileCheck %s
#include "driver.h"

#define MIN(a, b) ((a) < (b) ? (a) : (b))

// CHECK-DAG: :[[@LINE+2]]:{{.*}} lifted r(i,j) = r(i,j) + p(i,k) * q(k,j) [tiled kernel;
void lifts_blocks(int m, int n, int k, int side, double *p, double *q, double *r) {
    for (int z0 = 0; z0 < k; z0 += side)
        for (int y0 = 0; y0 < m; y0 += side)
            for (int x0 = 0; x0 < n; x0 += 24)
                for (int y = y0; y < MIN(y0 + side, m); y++)
                    for (int z = z0; z < MIN(z0 + side, k); z++)
                        for (int x = x0; x < MIN(x0 + 24, n); x++)
                            r[y * n + x] += p[y * k + z] * q[z * n + x];
}

// Joining the blocks would put the terms of each sum in another order.
void sums_block_by_block(int m, int n, int k, double *p, double *r) {
    for (int x0 = 0; x0 < n; x0 += 20)
        for (int y = 0; y < m; y++)
            for (int z = 0; z < k; z++)
                for (int x = x0; x < MIN(x0 + 20, n); x++)
                    r[y] += p[z * n + x] * p[y % k * n + x];
}

// And here it would read rows before they are updated.
void reads_another_block(int m, int n, double *r) {
    for (int x0 = 0; x0 < n; x0 += 20)
        for (int y = 1; y < m; y++)
            for (int x = x0; x < MIN(x0 + 20, n); x++)
                r[y * n + x] = r[(y - 1) * n + n - 1 - x] * 3;
}

// CHECK-DAG: :[[@LINE+2]]:{{.*}} lifted {{.*}} = p(i,k) * q(k,j); {{.*}} [tiled{{.*}} kernel;
void lifts_local_row(int m, int n, int k, float *p, float *q, float *r) {
    for (int y = 0; y < m; y++) {
        float sums[200];
        for (int x = 0; x < n; x++)
            sums[x] = 0;
        for (int z = 0; z < k; z++)
            for (int x = 0; x < n; x++)
                sums[x] += p[y * k + z] * q[z * n + x];
        for (int x = 0; x < n; x++)
            r[y * n + x] = sums[x] / 3;
    }
}

// CHECK-DAG: :[[@LINE+2]]:{{.*}} lifted r(i,j) = p(i,k) * q(k,j) for {{.*}} [tiled kernel;
void lifts_flat_counter(int first, int end, int n, int k, float *p, float *q, float *r) {
    for (int at = first; at < end; at++) {
        float sum = 0;
        for (int z = 0; z < k; z++)
            sum += p[at / n * k + z] * q[z * n + at % n];
        r[at] = sum;
    }
}

// Bands of the scratch array go along the first digit.
// CHECK-DAG: :[[@LINE+2]]:{{.*}} lifted {{.*}} select(
void lifts_flat_counter_with_scratch(int m, int n, int k, int *p, int *q, unsigned *r) {
    for (int at = 0; at < m * n; at++) {
        int y = at / n, x = at % n;
        for (int z = 0; z < k; z++)
            r[x * m + y] += q[z] == 77 ? 0 : p[(x * m + y) * k + z];
    }
}

void collapsed(int m, int n, int k, float *p, float *q, float *r) {
// CHECK-DAG: :[[@LINE+1]]:{{.*}} lifted {{.*}} [tiled kernel;
#pragma omp parallel for collapse(2) num_threads(3)
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++)
            for (int z = 0; z < k; z++)
                r[y * n + x] += p[y * k + z] * q[z * n + x];
}

// CHECK-DAG: :[[@LINE+2]]:{{.*}} lifted {{.*}} [tiled kernel;
void lifts_condensed_distances(int n, int k, double *p, double *r) {
    for (int y = 0; y < n - 1; y++)
        for (int x = y + 1; x < n; x++) {
            double sum = 0;
            for (int z = 0; z < k; z++)
                sum += fabs(p[y * k + z] - p[x * k + z]);
            *r++ = sum;
        }
}

// CHECK-DAG: :[[@LINE+2]]:{{.*}} lifted r(i,j) = r(i,j) + p((i+i*i+2*k)/2) * q(k,j) for i >= k [tiled kernel;
void lifts_packed_factor(int m, int n, double *p, double *q, double *r) {
    for (int y = 0; y < m; y++)
        for (int z = 0; z <= y; z++)
            for (int x = 0; x < n; x++)
                r[y * n + x] += p[y * (y + 1) / 2 + z] * q[z * n + x];
}

void rows_share_an_element(int n, int k, double *p, double *r) {
    for (int y = 0; y < n; y++)
        for (int x = 0; x <= y; x++)
            for (int z = 0; z < k; z++)
                r[y * (y - 1) / 2 + x] += p[y * k + z] * p[x * k + z];
}

// CHECK-DAG: :[[@LINE+2]]:{{.*}} lifted r(i,j,k) = p(k,i,j) * 3.0 [transposing kernel;
void lifts_permutation(int m, int n, int k, float *p, float *r) {
    for (int y = 0; y < m; y++)
        for (int z = 0; z < k; z++)
            for (int x = 0; x < n; x++)
                r[(z * n + x) * m + y] = p[(y * k + z) * n + x] * 3;
}

void lifts_packed_with_wide_sizes(unsigned long n, unsigned long k, double *p, double *r) {
    for (unsigned long y = 0; y < n; y++)
        for (unsigned long x = 0; x < y + 1; x++)
            for (unsigned long z = 0; z < k; z++)
                r[y * (y + 1) / 2 + x] += p[y * k + z] * p[x * k + z];
}

TEST {
    NEED_POSITIVE_SIZES;
    lifts_blocks(m, n, k, 16, doubles(m * k), doubles(k * n), doubles(m * n));
    sums_block_by_block(m, n, k, doubles(k * n), doubles(m));
    reads_another_block(m, n, doubles(m * n));
    lifts_local_row(m, n, k, floats(m * k), floats(k * n), floats(m * n));
    lifts_flat_counter(k, m * n - 3, n, k, floats(m * k), floats(k * n), floats(m * n));
    lifts_flat_counter_with_scratch(m, n, k, ints(m * n * k), ints(k), (unsigned *)ints(m * n));
    collapsed(m, n, k, floats(m * k), floats(k * n), floats(m * n));
    lifts_condensed_distances(n, k, doubles(n * k), doubles(n * (n - 1) / 2));
    lifts_packed_with_wide_sizes(n, k, doubles(n * k), doubles(n * (n + 1) / 2));
    lifts_packed_factor(m, n, doubles(m * (m + 1) / 2), doubles(m * n), doubles(m * n));
    rows_share_an_element(n, k, doubles(n * k), doubles(n * (n + 1) / 2));
    lifts_permutation(m, 3 * n, k % 4, floats(3 * m * n * (k % 4)), floats(3 * m * n * (k % 4)));
}
