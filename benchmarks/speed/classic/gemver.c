// A += u v' + p q'; x += beta A' y + z; w += alpha A x.
#include "../bench.h"

KERNEL(int n, double alpha, double beta, double A[N][N], double u[N], double v[N], double p[N], double q[N],
       double w[N], double x[N], double y[N], double z[N]) {
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++)
            A[i][j] = A[i][j] + u[i] * v[j] + p[i] * q[j];
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++)
            x[i] = x[i] + beta * A[j][i] * y[j];
    for (int i = 0; i < N; i++)
        x[i] += z[i];
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++)
            w[i] = w[i] + alpha * A[i][j] * x[j];
}

RUN(1.25, 0.75, matrix(), vector(), vector(), vector(), vector(), vector(), vector(), vector(), vector())
