// y = A x.
#include "sparse.h"

KERNEL(SIZES, CSR, double *x, double *y) {
#ifdef WITH_EIGEN
    eigen_csr_times(order, 1, start, column, value, x, y);
#else
    for (int i = 0; i < order; i++) {
        double sum = 0;
        for (int p = start[i]; p < start[i + 1]; p++)
            sum += value[p] * x[column[p]];
        y[i] = sum;
    }
#endif
}

RUN(ORDER, WIDTH, sparse_matrix(), array(ORDER, 1), array(ORDER, 1))
