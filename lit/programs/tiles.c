// The tiled kernel around the edges of its tiles and blocks, in each vector width.
// DEFINE: %{sizes} = --sizes='12 64 3  25 129 257  11 530 513  790 40 530  7 1100 70  3 2100 19  70 5 1030'
// RUN: %compare %s %{sizes}
// RUN: env STAGG_VECTOR_BITS=256 %compare %s %{sizes} --flags=-O2 --flags='-O2 -mavx2 -mfma'
// RUN: env STAGG_VECTOR_BITS=128 %compare %s %{sizes} --flags=-O2
#include "driver.h"

#define PRODUCT(name, type, sum_type, finish)                                                                          \
    void name(int m, int n, int k, type *p, type *q, type *r) {                                                        \
        for (int y = 0; y < m; y++)                                                                                    \
            for (int x = 0; x < n; x++) {                                                                              \
                sum_type total = 0;                                                                                    \
                for (int z = 0; z < k; z++)                                                                            \
                    total += p[y * k + z] * q[z * n + x];                                                              \
                r[y * n + x] finish total;                                                                             \
            }                                                                                                          \
    }
PRODUCT(lifts_floats, float, float, =)
PRODUCT(lifts_buffered_doubles, double, double, -=)
PRODUCT(lifts_longs, long, long, =)
PRODUCT(lifts_shorts, short, int, ^=)
PRODUCT(lifts_bytes, unsigned char, unsigned char, =)

void lifts_transposed_batches(int count, int m, int n, int k, float *p, float *q, float *r) {
    for (int item = 0; item < count; item++)
        for (int y = 0; y < m; y++)
            for (int x = 0; x < n; x++)
                for (int z = 0; z < k; z++)
                    r[(item * m + y) * n + x] += p[(z * count + item) * m + y] * q[(item * n + x) * k + z];
}

void lifts_sum_from_the_diagonal(int n, int k, double *p, double *q, double *r) {
    for (int y = 0; y < n; y++)
        for (int x = 0; x < k; x++)
            for (int z = x + 1; z < k; z++)
                r[y * k + x] += p[y * k + z] * q[z * k + x];
}

// On the diagonal, the element that it adds is the output, where no partial sum may be kept.
void lifts_sum_plus_the_mirror_image(int n, int k, double *p, double *r) {
    for (int y = 0; y < n; y++)
        for (int x = 0; x <= y; x++) {
            double total = 0;
            for (int z = 0; z < k; z++)
                total += p[y * k + z] * p[x * k + z];
            r[y * n + x] = r[x * n + y] + total;
        }
}

TEST {
    lifts_sum_plus_the_mirror_image(m % 100, k, doubles(m * k), doubles(m * m));
    lifts_floats(m, n, k, floats(m * k), floats(k * n), floats(m * n));
    lifts_buffered_doubles(m, n, k, doubles(m * k), doubles(k * n), doubles(m * n));
    lifts_longs(m, n, k, longs(m * k), longs(k * n), longs(m * n));
    lifts_shorts(m, n, k, shorts(m * k), shorts(k * n), shorts(m * n));
    lifts_bytes(m, n, k, bytes(m * k), bytes(k * n), bytes(m * n));
    lifts_transposed_batches(2, m, n, k, floats(2 * m * k), floats(2 * n * k), floats(2 * m * n));
    lifts_sum_from_the_diagonal(n % 100, k, doubles(n * k), doubles(k * k), doubles(n * k));
}
