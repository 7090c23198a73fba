// Solves L X = B for a matrix, where L is lower triangular.
#include "../bench.h"

KERNEL(int n, double L[N][N], double B[N][N]) {
#ifdef WITH_BLAS
    cblas_dtrsm(CblasRowMajor, CblasLeft, CblasLower, CblasNoTrans, CblasNonUnit, n, n, 1, *L, n, *B, n);
#else
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++) {
            for (int k = 0; k < i; k++)
                B[i][j] -= L[i][k] * B[k][j];
            B[i][j] /= L[i][i];
        }
#endif
}

RUN(dominant_matrix(), matrix())
