// A = L L', in the lower triangle, a column at a time.
#include "../bench.h"

#ifdef WITH_BLAS
void dpotrf_(const char *triangle, int *n, void *A, int *lead, int *status);
KERNEL(int n, double A[N][N]) { dpotrf_("U", &n, A, &n, &(int){0}); }
#else
KERNEL(int n, double A[N][N]) {
    for (int j = 0; j < N; j++) {
        for (int k = 0; k < j; k++)
            A[j][j] -= A[j][k] * A[j][k];
        A[j][j] = sqrt(A[j][j]);
        for (int i = j + 1; i < N; i++) {
            for (int k = 0; k < j; k++)
                A[i][j] -= A[i][k] * A[j][k];
            A[i][j] /= A[j][j];
        }
    }
}
#endif

RUN(dominant_matrix())
