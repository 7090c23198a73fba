// C += A B, with A in compressed columns, and one column of B at a time.
#include "sparse.h"

KERNEL(SIZES, int *start, int *row, double *value, double *b, double *c) {
#ifdef WITH_EIGEN
    eigen_add_csc_times(order, width, start, row, value, b, c);
#else
    for (int j = 0; j < width; j++)
        for (int k = 0; k < order; k++)
            for (int p = start[k]; p < start[k + 1]; p++)
                c[row[p] * width + j] += value[p] * b[k * width + j];
#endif
}

RUN(ORDER, WIDTH, sparse_matrix(), tall_matrix(), tall_matrix())
