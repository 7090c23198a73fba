// The sparse benchmarks as a user of Eigen would write them.
#include <Eigen/Dense>
#include <Eigen/Sparse>

using namespace Eigen;
using Rows = Map<Matrix<double, Dynamic, Dynamic, RowMajor>>;
template <int Order> using Compressed = Map<SparseMatrix<double, Order>>;

extern "C" {

void eigen_csr_times(int order, int width, int *start, int *column, double *value, double *b, double *c) {
    Compressed<RowMajor> a(order, order, start[order], start, column, value);
    if (width == 1)
        Map<VectorXd>(c, order).noalias() = a * Map<VectorXd>(b, order);
    else
        Rows(c, order, width).noalias() = a * Rows(b, order, width);
}

void eigen_add_csc_times(int order, int width, int *start, int *row, double *value, double *b, double *c) {
    Compressed<ColMajor> a(order, order, start[order], start, row, value);
    Rows(c, order, width).noalias() += a * Rows(b, order, width);
}

// Eigen has no sampled product, so this takes its dot products.
void eigen_sampled(int order, int width, int *start, int *column, double *value, double *u, double *v, double *out) {
    Rows left(u, order, width), right(v, order, width);
    for (int i = 0; i < order; i++)
        for (int p = start[i]; p < start[i + 1]; p++)
            out[p] = value[p] * left.row(i).dot(right.row(column[p]));
}

void eigen_gathered(int side, int *pick, double *table, double *w, double *y) {
    Rows(y, side, side).noalias() = Rows(table, side, side)(Map<VectorXi>(pick, side), all) * Rows(w, side, side);
}
}
