// B = alpha A' B in place, where A is lower triangular with a unit diagonal.
#include "../bench.h"

KERNEL(int n, double alpha, double A[N][N], double B[N][N]) {
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++) {
            for (int k = i + 1; k < N; k++)
                B[i][j] += A[k][i] * B[k][j];
            B[i][j] *= alpha;
        }
}

RUN(1.25, matrix(), matrix())
