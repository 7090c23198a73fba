// C = alpha A B + beta C, where only the lower half of the symmetric A is stored.
#include "../bench.h"

KERNEL(int n, double alpha, double beta, double A[N][N], double B[N][N], double C[N][N]) {
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++) {
            double left = 0;
            for (int k = 0; k < i; k++) {
                C[k][j] += alpha * B[i][j] * A[i][k];
                left += B[k][j] * A[i][k];
            }
            C[i][j] = beta * C[i][j] + alpha * B[i][j] * A[i][i] + alpha * left;
        }
}

RUN(1.25, 0.75, matrix(), matrix(), matrix())
