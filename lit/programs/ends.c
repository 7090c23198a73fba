// Nests that end in mid-iteration or early, and what the guard may load for them.
// RUN: %compare %s --sizes='9 7 5'
#include "driver.h"
#include <limits.h>

#define SUM(into, count)                                                                                               \
    for (long x = 0; x < count; x++)                                                                                   \
    into[y] += p[x]

// The test changes its form just where the loop seems to end.
void lifts_late_end(long m, long n, long bonus, double *p, double *r, double *s) {
    long more = bonus / 1024;
    for (long y = 0;; y++) {
        long x = 0;
        do
            r[y] += p[x];
        while (++x < n);
        if (y - (y < m ? 0 : more) >= m)
            break;
        x = 0;
        do
            s[y] += p[x] * 2;
        while (++x < n);
    }
}

void second_half_never_runs(long m, long n, long *width, long *p, long *r, long *s) {
    for (long y = 0;; y += 2) {
        SUM(r, n);
        if (y >= m)
            break;
        long count = *width;
        SUM(s, count);
    }
}

#define SUM_OR_RETURN                                                                                                  \
    for (long x = 0; x < n; x++) {                                                                                     \
        if (y + x >= length)                                                                                           \
            return -1;                                                                                                 \
        r[y] += p[y + x];                                                                                              \
    }

#define RETURNS_FIRST(name, bound, step)                                                                               \
    int name(long *height, long m, long n, long length, long *width, long *p, long *r, long *s) {                      \
        for (long y = 0; y < bound; y += step) {                                                                       \
            SUM_OR_RETURN                                                                                              \
            long count = *width;                                                                                       \
            SUM(s, count);                                                                                             \
        }                                                                                                              \
        return 0;                                                                                                      \
    }
RETURNS_FIRST(count_is_a_quotient, m, 2)
RETURNS_FIRST(count_is_loaded, *height, 1)

int returns_in_the_first_row(long m, long n, long length, long *width, long *p, long *r, long *s) {
    for (long y = 0; y < m; y++) {
        if (y >= 1) {
            long count = *width;
            SUM(s, count);
        }
        SUM_OR_RETURN
    }
    return 0;
}

void inner_loop_ends_both(int m, int n, int *keys, int *table, int *places) {
    for (int y = 0; y < m; y++) {
        int x = 0;
        while (table[x] != keys[y])
            if (++x == n)
                return;
        places[y] = x;
    }
}

long lifts_counter_that_wraps(long m, long step, long n, double *p, double *r) {
    unsigned long key = LONG_MAX - 1;
    for (long y = 0; y < m; y += step, key++)
        SUM(r, n);
    return key;
}

TEST {
    lifts_late_end(m, n, 0, doubles(n), doubles(m + 1), doubles(m));
    lifts_late_end(m, n, 4096, doubles(n), doubles(m + 5), doubles(m + 4));
    second_half_never_runs(0, n, NULL, longs(n), longs(1), longs(1));
    note(count_is_a_quotient(NULL, m, n, n - 2, NULL, longs(n), longs(m), longs(m)));
    note(count_is_loaded(&(long){m}, m, n, n - 2, NULL, longs(n), longs(m), longs(m)));
    note(returns_in_the_first_row(m, n, n - 2, NULL, longs(n), longs(m), longs(m)));
    inner_loop_ends_both(m, n, ints(m), ints(n), ints(m));
    note(lifts_counter_that_wraps(m, 2, n, doubles(n), doubles(m)));
}
