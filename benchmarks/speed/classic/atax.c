// y = A' (A x).
#include "../bench.h"

KERNEL(int n, double A[N][N], double x[N], double Ax[N], double y[N]) {
    for (int j = 0; j < N; j++)
        y[j] = 0;
    for (int i = 0; i < N; i++) {
        Ax[i] = 0;
        for (int j = 0; j < N; j++)
            Ax[i] += A[i][j] * x[j];
        for (int j = 0; j < N; j++)
            y[j] += A[i][j] * Ax[i];
    }
}

RUN(matrix(), vector(), vector(), vector())
