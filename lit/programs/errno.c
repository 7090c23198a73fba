// A math call sets errno even where its value is never stored.
// RUN: %compare %s --sizes='9 7 5' | FileCheck %s
#include "driver.h"
#include <errno.h>

void lifts_scale_of_an_empty_row(int m, double *p, double *v, double *r) {
    for (int y = 0; y < m; y++) {
        double scale = sqrt(v[y]);
        for (int x = 0; x < y; x++)
            r[y * m + x] = p[x * m + y] * scale;
    }
}

double only_the_last_root(int m, double *p, double *v, double *r) {
    double root = 0;
    for (int y = 0; y < m; y++) {
        for (int x = 0; x < m; x++)
            r[y] += p[y * m + x];
        root = sqrt(v[y]);
    }
    return root;
}

// CHECK: errno.c:[[@LINE+2]]:{{.*}} a kernel would skip math calls whose values are unused
void unused_call(int m, double *p, double *v, double *r) {
    for (int y = 0; y < m; y++)
        for (int x = 0; x < m; x++)
            r[y] += p[y * m + x], (void)erfc(99 * v[x]);
}

// CHECK: errno.c:[[@LINE+2]]:{{.*}} a kernel would skip math calls whose values are unused
void overwritten_root(int m, double *p, double *v, double *r) {
    for (int y = 0; y < m; y++)
        for (int x = 0; x < m; x++)
            r[x] = p[x] * sqrt(v[y]);
}

void lifts_root_that_a_test_drops(int m, double *p, double *v, double *r) {
    for (int y = 0; y < m; y++) {
        double total = 0;
        for (int x = 0; x < m; x++)
            total += v[y] * (1 + fabs(p[y * m + x]));
        double root = sqrt(total);
        r[y] = total > 0 ? root : 0;
    }
}

void lifts_replaced_root(int m, double *p, double *v, double *r) {
    for (int y = 0; y < m; y++) {
        r[y] = sqrt(v[y]);
        for (int x = 0; x < m; x++)
            p[y * m + x] += 1;
        r[y] = 2;
    }
}

// Here errno is one more array, which the calls write.
void reads_errno(int m, double *p, double *r, int *seen) {
    for (int y = 0; y < m; y++) {
        for (int x = 0; x < m; x++)
            r[y] += sqrt(p[x * m + y]);
        seen[y] = errno;
    }
}

// CHECK-DAG: lifts_with_a_status: original (it reads or writes errno)
void lifts_with_a_status(int m, double *p, double *r, int *seen, int *status) {
    for (int y = 0; y < m; y++) {
        for (int x = 0; x < m; x++)
            r[y] += sqrt(p[x * m + y]);
        seen[y] = *status;
    }
}

#define CALL(function) errno = 0, function(m, doubles(m * m), v, doubles(m * m)), note(errno)

TEST {
    double *v = doubles(m);
    for (int y = 0; y < m; y++)
        v[y] = y - 0.5;
    CALL(lifts_scale_of_an_empty_row);
    CALL(only_the_last_root);
    CALL(unused_call);
    CALL(overwritten_root);
    CALL(lifts_root_that_a_test_drops);
    CALL(lifts_replaced_root);
    double *p = doubles(m * m);
    for (int at = 0; at < m * m; at++)
        p[at] = at == m / 2 ? -1 : 4;
    errno = 0, reads_errno(m, p, doubles(m), ints(m));
    errno = 0, lifts_with_a_status(m, p, doubles(m), ints(m), &errno);
    lifts_with_a_status(m, p, doubles(m), ints(m), ints(1));
}
