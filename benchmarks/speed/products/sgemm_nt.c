// C += A B', as in a dense layer.
#include "../bench.h"

KERNEL(int n, float A[N][N], float B[N][N], float C[N][N]) {
#ifdef WITH_BLAS
    cblas_sgemm(CblasRowMajor, CblasNoTrans, CblasTrans, N, N, N, 1, *A, N, *B, N, 1, *C, N);
#else
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++) {
            float total = 0;
            for (int k = 0; k < N; k++)
                total += A[i][k] * B[j][k];
            C[i][j] += total;
        }
#endif
}

RUN(float_matrix(), float_matrix(), float_matrix())
