// A kernel that cannot get memory leaves the work to the original loop, and errno as it was.
// RUN: %compare %s --sizes='40 40 40' --flags='-O2 -Wl,--wrap=malloc -Wno-unused-command-line-argument' | FileCheck %s
#include "driver.h"
#include <errno.h>

static int is_starved;
void *__real_malloc(size_t);
void *__wrap_malloc(size_t size) { return is_starved ? errno = ENOMEM, NULL : __real_malloc(size); }

void lifts_flat(int n, double *p, double *r) {
    for (int y = 0; y < n; y++)
        for (int x = 0; x < n; x++) {
            r[y * n + x] *= 2;
            for (int z = 0; z < n; z++)
                r[y * n + x] += p[y * n + z] * p[z * n + x];
        }
}

void lifts_rows(int n, double **p, double **r) {
    for (int y = 0; y < n; y++)
        for (int x = 0; x < n; x++)
            r[y][x] += p[x][y];
}

// CHECK: stagg: lifts_flat: original (out of memory)
// CHECK: stagg: lifts_rows: original (out of memory)
TEST {
    double *p = doubles(n * n), *r = doubles(n * n), **rows = rows_of_doubles(n, n), **out = rows_of_doubles(n, n);
    for (is_starved = 1; is_starved >= 0; is_starved--) {
        errno = 0;
        lifts_flat(n, p, r);
        lifts_rows(n, rows, out);
        note(errno);
    }
    is_starved = 0;
}
