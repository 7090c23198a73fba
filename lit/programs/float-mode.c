// GNU's threads keep the rounding that they started with, so kernels must hand them the caller's.
// RUN: env STAGG_THREADS=1 OMP_NUM_THREADS=2 %compare %s --sizes='600 400 300' \
// RUN:   --flags='-O2 -Wl,--no-as-needed -l:libgomp.so.1 -Wno-unused-command-line-argument'
#include "driver.h"
#include <fenv.h>

void lifts_product(int m, int n, int k, float *p, float *q, float *r) {
    for (int y = 0; y < m; y++)
        for (int z = 0; z < k; z++)
            for (int x = 0; x < n; x++)
                r[y * n + x] += p[y * k + z] * q[z * n + x];
}

TEST {
    float *p = floats(m * k), *q = floats(k * n), *r = floats(m * n);
    for (int call = 0; call < 8; call++) {
        lifts_product(m, n, k, p, q, r);
        fesetround(call % 2 ? FE_TONEAREST : FE_UPWARD);
    }
}
