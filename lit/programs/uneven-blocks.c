// A band or a thread's slice may get larger blocks than the whole product would, and must still fit its memory.
// RUN: %compare %s --sizes='1500 1200 1030' --flags='-O2 -DBANDS'
// RUN: env STAGG_THREADS=1 OMP_NUM_THREADS=2 %compare %s --sizes='1540 64 1100' --flags='-O2 -fopenmp'
#include "driver.h"

// The sums run along rows, which keeps the original fast.
void lifts_sums_beside_the_output(int m, int n, int k, unsigned *p, unsigned *q, unsigned *r, unsigned *s) {
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++) {
            unsigned total = 0;
            for (int z = 0; z < k; z++)
                total += p[y * k + z] * q[x * k + z];
            r[y * n + x] ^= total;
#ifdef BANDS
            unsigned other = 0;
            for (int z = 0; z < k; z++)
                other += p[y * k + z] ^ q[x * k + z];
            s[y * n + x] += other * other;
#endif
        }
}

TEST { lifts_sums_beside_the_output(m, n, k, words(m * k), words(n * k), words(m * n), words(m * n)); }
