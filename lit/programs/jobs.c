// A function with enough kernels for several runs of clang gives the right results, and one object on any threads.
// RUN: rm -rf %t.cache
// RUN: env STAGG_CACHE=0 STAGG_JOBS=1 %clang -I%support -c %s -o %t.one.o
// RUN: env STAGG_CACHE_DIR=%t.cache STAGG_JOBS=4 %clang -I%support -c %s -o %t.several.o
// RUN: cmp %t.one.o %t.several.o
// RUN: %compare %s --sizes='40 70 33  3 50 20'
#include "driver.h"

#define PRODUCTS(p, q, r)                                                                                              \
    for (int y = 0; y < m; y++)                                                                                        \
        for (int x = 0; x < n; x++)                                                                                    \
            for (int z = 0; z < k; z++)                                                                                \
                r[y * n + x] += p[y * k + z] * q[z * n + x];                                                           \
    for (int y = 0; y < m; y++)                                                                                        \
        for (int x = 0; x < n; x++)                                                                                    \
            for (int z = 0; z < k; z++)                                                                                \
                r[y * n + x] -= p[z * m + y] * q[x * k + z];

void lifts_products(int m, int n, int k, float *a, float *b, float *c, double *d, double *e, double *f, long *g,
                    long *h, long *i) {
    PRODUCTS(a, b, c);
    PRODUCTS(d, e, f);
    PRODUCTS(g, h, i);
}

TEST {
    lifts_products(m, n, k, floats(m * k), floats(k * n), floats(m * n), doubles(m * k), doubles(k * n), doubles(m * n),
                   longs(m * k), longs(k * n), longs(m * n));
}
