// x += A u; y += A' v.
#include "../bench.h"

KERNEL(int n, double A[N][N], double u[N], double v[N], double x[N], double y[N]) {
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++)
            x[i] += A[i][j] * u[j];
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++)
            y[i] += A[j][i] * v[j];
}

RUN(matrix(), vector(), vector(), vector(), vector())
