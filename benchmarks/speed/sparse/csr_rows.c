// C = A B, as sums of the rows of B. The compiler vectorises this order.
#include "sparse.h"

KERNEL(SIZES, CSR, double *b, double *c) {
#ifdef WITH_EIGEN
    eigen_csr_times(order, width, start, column, value, b, c);
#else
    for (int i = 0; i < order; i++) {
        for (int j = 0; j < width; j++)
            c[i * width + j] = 0;
        for (int p = start[i]; p < start[i + 1]; p++)
            for (int j = 0; j < width; j++)
                c[i * width + j] += value[p] * b[column[p] * width + j];
    }
#endif
}

RUN(ORDER, WIDTH, sparse_matrix(), tall_matrix(), tall_matrix())
