// C = A B, with the sum innermost.
#include "../bench.h"

KERNEL(int n, float A[N][N], float B[N][N], float C[N][N]) {
#ifdef WITH_BLAS
    cblas_sgemm(CblasRowMajor, CblasNoTrans, CblasNoTrans, N, N, N, 1, *A, N, *B, N, 0, *C, N);
#else
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++) {
            float total = 0;
            for (int k = 0; k < N; k++)
                total += A[i][k] * B[k][j];
            C[i][j] = total;
        }
#endif
}

RUN(float_matrix(), float_matrix(), float_matrix())
