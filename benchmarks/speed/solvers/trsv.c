// Solves L x = b, where L is lower triangular.
#include "../bench.h"

KERNEL(int n, double L[N][N], double b[N], double x[N]) {
#ifdef WITH_BLAS
    cblas_dcopy(n, b, 1, x, 1);
    cblas_dtrsv(CblasRowMajor, CblasLower, CblasNoTrans, CblasNonUnit, n, *L, n, x, 1);
#else
    for (int i = 0; i < N; i++) {
        x[i] = b[i];
        for (int k = 0; k < i; k++)
            x[i] -= L[i][k] * x[k];
        x[i] /= L[i][i];
    }
#endif
}

RUN(dominant_matrix(), vector(), vector())
