// Offsets past 2^31 and 2^32 elements, and kernels on threads with small stacks.
// RUN: %compare %s --sizes='40 70 300'
#include "driver.h"
#include <pthread.h>
#include <sys/mman.h>

#define PRODUCT(name)                                                                                                  \
    void name(int m, int n, int k, float *p, float *q, float *r, long lead) {                                          \
        for (int y = 0; y < m; y++)                                                                                    \
            for (int x = 0; x < n; x++)                                                                                \
                for (int z = 0; z < k; z++)                                                                            \
                    r[y * lead + x] += p[y * lead + z] * q[z * n + x];                                                 \
    }
PRODUCT(lifts_far_rows)
__attribute__((noinline)) PRODUCT(lifts_on_small_stack)

    void lifts_far_matrix_vector(int m, int k, float *p, float *v, float *r, long lead) {
    for (int y = 0; y < m; y++)
        for (int z = 0; z < k; z++)
            r[y] += p[y * lead + z] * v[z];
}

// Only the pages that are touched take memory.
static float *with_gaps(long count) {
    return mmap(0, count * sizeof(float), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
}

static void *multiply(void *arrays) {
    float **array = arrays;
    lifts_on_small_stack(50, 100, 100, array[0], array[1], array[2], 100);
    return 0;
}

TEST {
    long lead = 1L << 27;
    float *p = with_gaps(m * lead), *r = with_gaps(m * lead), *dense = floats(m * k), *out = floats(m * n);
    for (int y = 0; y < m; y++)
        __builtin_memcpy(p + y * lead, dense + y * k, k * sizeof(float));
    lifts_far_rows(m, n, k, p, floats(k * n), r, lead);
    lifts_far_matrix_vector(m, k, p, floats(k), floats(m), lead);
    for (int y = 0; y < m; y++)
        __builtin_memcpy(out + y * n, r + y * lead, n * sizeof(float));

    float *arrays[] = {floats(5000), floats(10000), floats(5000)};
    pthread_t thread;
    pthread_attr_t small;
    pthread_attr_init(&small);
    if (pthread_attr_setstacksize(&small, 32 << 10) || pthread_create(&thread, &small, multiply, arrays))
        __builtin_trap();
    pthread_join(thread, 0);
}
