// The lower half of C = alpha (A B' + B A') + beta C.
#include "../bench.h"

KERNEL(int n, double alpha, double beta, double A[N][N], double B[N][N], double C[N][N]) {
    for (int i = 0; i < N; i++) {
        for (int j = 0; j <= i; j++)
            C[i][j] *= beta;
        for (int k = 0; k < N; k++)
            for (int j = 0; j <= i; j++)
                C[i][j] += A[j][k] * alpha * B[i][k] + B[j][k] * alpha * A[i][k];
    }
}

RUN(1.25, 0.75, matrix(), matrix(), matrix())
