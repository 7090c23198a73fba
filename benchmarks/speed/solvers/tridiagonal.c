// One tridiagonal system for each row of X, with -1 beside the diagonal and 3 + D on it. D is overwritten.
#include "../bench.h"

KERNEL(int n, double D[N][N], double X[N][N]) {
    for (int i = 0; i < N; i++) {
        D[i][0] = 1 / (3 + D[i][0]);
        for (int j = 1; j < N; j++) {
            D[i][j] = 1 / (3 + D[i][j] - D[i][j - 1]);
            X[i][j] += X[i][j - 1] * D[i][j - 1];
        }
        X[i][N - 1] *= D[i][N - 1];
        for (int j = N - 2; j >= 0; j--)
            X[i][j] = (X[i][j] + X[i][j + 1]) * D[i][j];
    }
}

RUN(matrix(), matrix())
