// C = alpha A B + beta C.
#include "../bench.h"

KERNEL(int n, double alpha, double beta, double A[N][N], double B[N][N], double C[N][N]) {
    for (int i = 0; i < N; i++) {
        for (int j = 0; j < N; j++)
            C[i][j] *= beta;
        for (int k = 0; k < N; k++)
            for (int j = 0; j < N; j++)
                C[i][j] += alpha * A[i][k] * B[k][j];
    }
}

RUN(1.25, 0.75, matrix(), matrix(), matrix())
