// A = L D L', with D on the diagonal, a row at a time.
#include "../bench.h"

#ifdef WITH_BLAS
void dsytrf_(const char *triangle, int *n, void *A, int *lead, int *pivots, double *work, int *room, int *status);
KERNEL(int n, double A[N][N]) {
    int pivots[n], room = 64 * n;
    double work[room];
    dsytrf_("U", &n, A, &n, pivots, work, &room, &(int){0});
}
#else
KERNEL(int n, double A[N][N]) {
    for (int i = 0; i < N; i++) {
        for (int j = 0; j < i; j++) {
            double rest = A[i][j];
            for (int k = 0; k < j; k++)
                rest -= A[i][k] * A[k][k] * A[j][k];
            A[i][j] = rest / A[j][j];
        }
        for (int k = 0; k < i; k++)
            A[i][i] -= A[i][k] * A[k][k] * A[i][k];
    }
}
#endif

RUN(dominant_matrix())
