// Nests that run a band of rows at a time, at sizes of several bands.
// RUN: %compare %s --sizes='1 3 2  700 90 3  12003 97 5'
// Scratch memory does not grow with the rows.
// RUN: env -u STAGG_REWRITE %clang -I%support %s %support/driver.c -DWATCH -Wl,--wrap=malloc -lm -o %t.watched
// RUN: %t.watched rough 60000 100 1 2>&1 | FileCheck %s
// CHECK-NOT: large
// CHECK: moderate
// CHECK-NOT: large
#include "driver.h"

#ifdef WATCH
#include <stdio.h>
void *__real_malloc(size_t);
void *__wrap_malloc(size_t size) {
    fputs(size > 6 << 20 ? "large\n" : size > 1 << 20 ? "moderate\n" : "", stderr);
    return __real_malloc(size);
}
#endif

void lifts_both_products_in_one_pass(int m, int n, double *p, double *v, double *across, double *down) {
    for (int y = 0; y < m; y++) {
        double total = 0;
        for (int x = 0; x < n; x++)
            total += p[y * n + x] * v[x];
        across[y] = total;
        for (int x = 0; x < n; x++)
            down[x] += total * p[y * n + x];
    }
}

void lifts_rows_replaced_in_place(int m, int n, double *p, double *q, double *row) {
    for (int y = 0; y < m; y++) {
        for (int x = 0; x < n; x++) {
            row[x] = 0;
            for (int z = 0; z < n; z++)
                row[x] += p[y * n + z] * q[z * n + x];
        }
        for (int x = 0; x < n; x++)
            p[y * n + x] = row[x];
    }
}

// These two read rows of their sums after the last band, so they keep them all.
#ifndef WATCH
void lifts_rows_from_the_last(int m, int n, double *p, double *v, double *r) {
    for (int y = m - 1; y >= 0; y--)
        for (int x = 0; x < n; x++) {
            double total = 0;
            for (int z = 0; z < n; z++)
                total += p[y * n + z] * v[z * n + x];
            r[y * n + x] += total * total;
        }
}

void lifts_first_row_kept(int m, int n, double *p, double *v, double *r, double *first) {
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++) {
            double total = 0;
            for (int z = 0; z < n; z++)
                total += p[y * n + z] * v[z * n + x];
            r[y * n + x] += total;
            if (y == 0)
                first[x] = total;
        }
}
#endif

TEST {
#ifndef WATCH
    lifts_rows_from_the_last(m, n, doubles(m * n), doubles(n * n), doubles(m * n));
    lifts_first_row_kept(m, n, doubles(m * n), doubles(n * n), doubles(m * n), doubles(n));
#endif
    lifts_both_products_in_one_pass(m, n, doubles(m * n), doubles(n), doubles(m), doubles(n));
    lifts_rows_replaced_in_place(m, n, doubles(m * n), doubles(n * n), doubles(n));
}
