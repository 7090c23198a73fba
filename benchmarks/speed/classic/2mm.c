// D = alpha A B C + beta D.
#include "../bench.h"

KERNEL(int n, double alpha, double beta, double A[N][N], double B[N][N], double AB[N][N], double C[N][N],
       double D[N][N]) {
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++) {
            AB[i][j] = 0;
            for (int k = 0; k < N; k++)
                AB[i][j] += alpha * A[i][k] * B[k][j];
        }
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++) {
            D[i][j] *= beta;
            for (int k = 0; k < N; k++)
                D[i][j] += AB[i][k] * C[k][j];
        }
}

RUN(1.25, 0.75, matrix(), matrix(), matrix(), matrix(), matrix())
