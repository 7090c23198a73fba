// A's entries, each times that of U V'.
#include "sparse.h"

KERNEL(SIZES, CSR, double *u, double *v, double *out) {
#ifdef WITH_EIGEN
    eigen_sampled(order, width, start, column, value, u, v, out);
#else
    for (int i = 0; i < order; i++)
        for (int p = start[i]; p < start[i + 1]; p++) {
            double sum = 0;
            for (int j = 0; j < width; j++)
                sum += u[i * width + j] * v[column[p] * width + j];
            out[p] = value[p] * sum;
        }
#endif
}

RUN(ORDER, WIDTH, sparse_matrix(), tall_matrix(), tall_matrix(), entries())
