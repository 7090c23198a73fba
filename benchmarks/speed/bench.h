// A benchmark defines KERNEL and says in RUN what to call it with. With -DSIDE=n, sizes are literals.
#pragma once
#include <math.h>
#ifdef WITH_BLAS
#include <cblas.h>
#endif

#ifdef SIDE
#define N SIDE
#else
#define N n
#endif

#define KERNEL __attribute__((noinline)) void kernel
#define RUN(...)                                                                                                       \
    __attribute__((optnone)) void run(int n) {                                                                         \
        while (another_run())                                                                                          \
            kernel(n, __VA_ARGS__);                                                                                    \
    }

int another_run(void);

// The same arrays in each run: made in the first, and found again in the others.
void *array(long count, int is_double);
// Symmetric, and with a diagonal that outweighs the rest.
void *dominant_array(long side);
#define dominant_matrix() dominant_array(n)
#define vector() array(n, 1)
#define matrix() array((long)n *n, 1)
#define cube() array((long)n * n * n, 1)
#define float_matrix() array((long)n *n, 0)
#define float_vector() array(n, 0)

// A table of pointers to the rows of `elements`, made in the first run.
#define ROWS(type, elements, rows, columns)                                                                            \
    ({                                                                                                                 \
        static type **table;                                                                                           \
        type *first = elements;                                                                                        \
        if (!table) {                                                                                                  \
            table = __builtin_malloc(rows * sizeof *table);                                                            \
            for (long row = 0; row < rows; row++)                                                                      \
                table[row] = first + row * columns;                                                                    \
        }                                                                                                              \
        table;                                                                                                         \
    })
