// C += A B, in the order that compilers vectorize.
#include "../bench.h"

KERNEL(int n, double A[N][N], double B[N][N], double C[N][N]) {
#ifdef WITH_BLAS
    cblas_dgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, N, N, N, 1, *A, N, *B, N, 1, *C, N);
#else
    for (int i = 0; i < N; i++)
        for (int k = 0; k < N; k++)
            for (int j = 0; j < N; j++)
                C[i][j] += A[i][k] * B[k][j];
#endif
}

RUN(matrix(), matrix(), matrix())
