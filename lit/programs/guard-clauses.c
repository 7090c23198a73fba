// Every clause of these guards is needed by some call, or follows from the others.
// RUN: %compare %s --sizes='20 24 28' --flags='-O1 -Wl,--wrap=malloc -Wno-unused-command-line-argument'
// RUN: %python %support/guard_mutants.py %t.mutants %s -Wl,--wrap=malloc | FileCheck %s
// CHECK: Of {{[4-9][0-9]}} clauses, {{.*}} 0 survive.
#include "driver.h"
#include <sys/mman.h>

// The allocation with this number, counting from 1, fails.
static int failing;
void *__real_malloc(size_t);
void *__wrap_malloc(size_t size) { return --failing == 0 ? NULL : __real_malloc(size); }

// Runs once even if the count is not positive, so no test in front of the nest keeps such counts from the guard.
#define REPEAT(index, count, ...)                                                                                      \
    {                                                                                                                  \
        int index = 0;                                                                                                 \
        do {                                                                                                           \
            __VA_ARGS__;                                                                                               \
        } while (++index < count);                                                                                     \
    }

void lifts_strided(int m, int n, int k, unsigned *p, size_t step, unsigned *q, unsigned *r, size_t lead) {
    REPEAT(y, m,
           REPEAT(x, n, REPEAT(z, k, r[y * lead + x] = r[y * lead + x] * 3 + p[y * step + z] * q[z * (long)n + x])))
}

void lifts_rows(int m, int n, double **p, double *v, double **r) {
    REPEAT(y, m, REPEAT(x, n, REPEAT(z, m, r[y][x] += p[z][x] * v[y * (long)m + z])))
}

void lifts_loaded(int *count, int n, int **holder, int *r) {
    REPEAT(y, *count, REPEAT(x, n, r[y * (long)n + x] = holder[0][x] * 2 - 1))
}

void lifts_wrapping(int m, int n, unsigned start, unsigned lead, unsigned char *p, unsigned *r) {
    REPEAT(y, m, REPEAT(x, n, r[y] += p[start + y * lead + x]))
}

void lifts_stepping(int m, int n, unsigned *p, unsigned *r) {
    REPEAT(y, m, int x = 0; do r[y] += p[x]; while ((x += 5) < n))
}

void lifts_flagged(int m, int n, double scale, double *p, double *q, double *r) {
    REPEAT(y, m, REPEAT(x, n, r[y] += p[x]); if (scale != 0) REPEAT(x, n, r[y] *= q[x] + scale))
}

#define CALLER __attribute__((optnone, noinline)) static void

CALLER strided(int m, int n, int k) {
    unsigned *p = words(m * k), *q = words(k * n), *r = words(m * n), *all = words(m * k + m * n + k * n);
    lifts_strided(m, n, k, all, k, all + m * k + m * n, all + m * k, n);
    lifts_strided(0, n, k, p, k, q, r, n);
    lifts_strided(m, 0, k, p, k, q, r, n);
    lifts_strided(m, n, 0, p, k, q, r, n);
    lifts_strided(m, n, k, all + m * n - 1, k, q, all, n);
    lifts_strided(m, n, k, p, k, all, all + k * n - 1, n);
    lifts_strided(m, n, k, p, k, q, r, n - 1);
    lifts_strided(m, n, k, all + (m - 1) * k, -k, q, all + k, n);
    // In bytes, the first stride overflows by itself, and the second when it is added to an address.
    lifts_strided(m, n, k, p, k, q, r, (1ul << 62) + n);
    lifts_strided(1, n, k, p, (1ul << 61) - 1, q, r, n);
    failing = 1;
    lifts_strided(m, n, k, p, k, q, r, n);
    failing = 0;
}

CALLER rows(int m, int n) {
    double **p = rows_of_doubles(m, n), **r = rows_of_doubles(m, n), *v = doubles(m * m + n), *first = r[0];
    p[3] = p[9];
    lifts_rows(m, n, p, v, r);
    lifts_rows(m, n, r, v, r);
    lifts_rows(0, n, p, v, r);
    lifts_rows(m, 0, p, v, r);
    double *shared[] = {r[m - 1], p[m - 1], v + m * m - 1};
    for (int nth = 0; nth < 3; nth++) {
        r[0] = shared[nth];
        lifts_rows(m, n, p, v, r);
    }
    // An output row is a table of rows, to which it adds zeros.
    double zero = 0, *table;
    table = (double *)&table;
    lifts_rows(1, 1, p, &zero, &table);
    table = &zero;
    lifts_rows(1, 1, &table, &(double){0}, (double *[]){(double *)&table});
    r[0] = first;
    for (int nth = 1; nth < 3; nth++) {
        failing = nth;
        lifts_rows(m, n, p, v, r);
    }
    failing = 0;
}

CALLER loaded(int m, int n) {
    int *p = ints(n), *r = ints(m * n), zero = 0;
    lifts_loaded(&m, n, &p, r);
    lifts_loaded(&zero, n, &p, r);
    lifts_loaded(&m, 0, &p, r);
    r[1] = 2;
    lifts_loaded(&m, n, (int *[]){r + n - 1}, r);
    r[n] = m, p[0] = 2;
    lifts_loaded(r + n, n, &p, r);
}

CALLER wrapping(int m, int n) {
    unsigned char *huge = mmap(0, 1l << 32, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    unsigned *r = words(m * n);
    huge[5] = 9, huge[1u << 31] = 7;
    lifts_wrapping(m, n, 3, n, huge, r);
    lifts_wrapping(0, n, 5, n, huge, r);
    lifts_wrapping(m, 0, 5, n, huge, r);
    lifts_wrapping(m, n, -100, n, huge, r);
    lifts_wrapping(m, n, 100, -5, huge, r);
    lifts_wrapping(m, n, 0, 1 << 30, huge, r);
    lifts_wrapping(m, n, 0, n, (unsigned char *)r, r);
    munmap(huge, 1l << 32);
}

CALLER stepping(int m, int n) {
    unsigned *p = words(n), *r = words(m + n);
    lifts_stepping(m, n, p, r);
    lifts_stepping(0, n, p, r);
    lifts_stepping(m, 0, p, r);
    lifts_stepping(m, n, r, r);
}

CALLER flagged(int m, int n) {
    double *p = doubles(n), *r = doubles(m + n);
    for (int scale = 0; scale < 2; scale++) {
        lifts_flagged(m, n, scale, p, p, r);
        lifts_flagged(0, n, scale, p, p, r);
        lifts_flagged(m, 0, scale, p, p, r);
        lifts_flagged(m, n, scale, r, p, r);
        lifts_flagged(m, n, scale, p, r, r);
    }
}

TEST {
    strided(m, n, k);
    rows(m, n);
    loaded(m, n);
    wrapping(m, n);
    stepping(m, n);
    flagged(m, n);
}
