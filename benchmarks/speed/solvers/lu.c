// A = L U in place, where U has a unit diagonal, by updates of the trailing matrix. LAPACK also looks for pivots.
#include "../bench.h"

#ifdef WITH_BLAS
void dgetrf_(int *m, int *n, void *A, int *lead, int *pivots, int *status);
KERNEL(int n, double A[N][N]) {
    int pivots[n];
    dgetrf_(&n, &n, A, &n, pivots, &(int){0});
}
#else
KERNEL(int n, double A[N][N]) {
    for (int k = 0; k < N; k++) {
        for (int j = k + 1; j < N; j++)
            A[k][j] /= A[k][k];
        for (int i = k + 1; i < N; i++)
            for (int j = k + 1; j < N; j++)
                A[i][j] -= A[i][k] * A[k][j];
    }
}
#endif

RUN(dominant_matrix())
