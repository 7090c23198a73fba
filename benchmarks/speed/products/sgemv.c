// y = A x.
#include "../bench.h"

KERNEL(int n, float A[N][N], float x[N], float y[N]) {
#ifdef WITH_BLAS
    cblas_sgemv(CblasRowMajor, CblasNoTrans, N, N, 1, *A, N, x, 1, 0, y, 1);
#else
    for (int i = 0; i < N; i++) {
        float total = 0;
        for (int k = 0; k < N; k++)
            total += A[i][k] * x[k];
        y[i] = total;
    }
#endif
}

RUN(float_matrix(), float_vector(), float_vector())
