// A tile that a triangle cuts runs again if its trial raises a new exception. It must not fuse then either.
// RUN: %compare %s --sizes='40 40 40' --flags='-O2 -march=native -ffp-contract=off'
#include "driver.h"
#include <fenv.h>

void lifts_triangle(int n, double *p, double *q, double *r) {
    for (int y = 0; y < n; y++)
        for (int x = 0; x < n; x++)
            for (int z = 0; z <= x; z++)
                r[y * n + x] += p[y * n + z] * q[x * n + z];
}

TEST {
    double *p = doubles(n * n), *q = doubles(n * n), *r = doubles(n * n);
    feclearexcept(FE_ALL_EXCEPT);
    lifts_triangle(n, p, q, r);
}
