// Ways to store an array, each beside one that must stay.
// RUN: %compare %s --flags=-O2 --flags='-O3 -march=native' --flags='-O2 -fno-strict-aliasing' | FileCheck %s
#include "driver.h"

void lifts_row_pointers(int m, int n, int k, double **p, double **q, double **r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i,j) = r(i,j) + p(i,k) * q(j,k) [tiled kernel
    for (int y = 0; y < m; y++) {
        double *out = r[y];
        for (int x = 0; x < n; x++)
            for (int z = 0; z < k; z++)
                out[x] += p[y][z] * q[x][z];
    }
}

void lifts_ragged_rows(int m, int *length, double **p, double *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i) = r(i) + p(i,j) for length(i) > j
    for (int y = 0; y < m; y++)
        for (int x = 0; x < length[y]; x++)
            r[y] += p[y][x];
}

// No other file can reach these, which lets the optimizer believe that no call does.
static int order;
static float table[150][150], weights[150], answers[150];

float lifts_static_arrays(void) {
    answers[0] = 1;
    // CHECK: :[[@LINE+1]]:{{.*}} lifted answers(i) = answers(i) + table(i,j) * weights(j)
    for (int y = 0; y < order; y++)
        for (int x = 0; x < order; x++)
            answers[y] += table[y][x] * weights[x];
    return answers[0];
}

struct image {
    unsigned short rows, columns;
    unsigned char *pixels;
};

void lifts_sizes_in_structures(struct image *from, struct image *to) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted to.pixels(i,j) = from.pixels(j,i) [
    for (int y = 0; y < from->rows; y++)
        for (int x = 0; x < from->columns; x++)
            to->pixels[x * to->columns + y] = from->pixels[y * from->columns + x];
}

void keeps_size_that_it_changes(struct image *image) {
    // CHECK: :[[@LINE+1]]:{{.*}} not lifted
    for (int x = 0; x < image->columns; x++) {
        image->pixels[x] = 1;
        image->columns--;
    }
}

void lifts_strided_vectors(int m, int n, float *u, long du, float *v, long dv, float *grid) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted grid(i,j) = grid(i,j) + u(i*du) * v(j*dv)
    for (long y = 0, at = 0; y < m; y++, at += du)
        for (long x = 0; x < n; x++)
            grid[y * n + x] += u[at] * v[x * dv];
}

void lifts_gather(int m, int n, int *where, float *v, float *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i) = r(i) + v(where(j)+7)
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++)
            r[y] += v[where[x] + 7];
}

// Column-major, with all three blocks inside one matrix.
void lifts_sub_blocks(int m, int n, int k, double *whole, int lead) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted whole(i,j) = whole(i,j) - whole(i,l) * whole(l,j) for i >= k, i < k + n, j >= k, j < k + m [tiled kernel
    for (int x = k; x < k + n; x++)
        for (int z = 0; z < k; z++)
            for (int y = k; y < k + m; y++)
                whole[y + x * lead] -= whole[y + z * lead] * whole[z + x * lead];
}

void lifts_overlapping_blocks(int n, unsigned *whole) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted whole(i,j) = whole(i,j) + whole(i-1,j-1) for i >= 1, j >= 1 with i rising
    for (int x = 1; x < n; x++)
        for (int y = 1; y < n; y++)
            whole[y + x * n] += whole[y - 1 + (x - 1) * n];
}

void lifts_workspace_with_two_arrays(int m, int n, int second, float *work, float *v) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted work(0,i+second) = work(0,i+second) + work(i,j) * v(j) [
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++)
            work[second + y] += work[y * n + x] * v[x];
}

// Passed by value, its two sizes arrive in one register.
struct view {
    int rows, columns;
    double **row;
};

void lifts_structure_by_value(struct view grid, double *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i) = r(i) + grid(i,j)
    for (int y = 0; y < grid.rows; y++)
        for (int x = 0; x < grid.columns; x++)
            r[y] += grid.row[y][x];
}

TEST {
    lifts_structure_by_value((struct view){m, n, rows_of_doubles(m, n)}, doubles(m));
    lifts_row_pointers(m, n, k, rows_of_doubles(m, k), rows_of_doubles(n, k), rows_of_doubles(m, n));
    lifts_ragged_rows(m, ints(m), rows_of_doubles(m, 8), doubles(m));
    order = m;
    for (int x = 0; x < 150; x++) {
        weights[x] = x * 0.37f;
        for (int y = 0; y < 150; y++)
            table[y][x] = 1.0f / (x + 2 * y + 1);
    }
    note(lifts_static_arrays());
    lifts_gather(m, n, ints(n), floats(15), floats(m));
    lifts_overlapping_blocks(n, words(n * n));
    NEED_POSITIVE_SIZES;
    struct image from = {m, n, bytes(m * n)}, to = {n, m, bytes(m * n)};
    lifts_sizes_in_structures(&from, &to);
    keeps_size_that_it_changes(&from);
    lifts_strided_vectors(m, n, floats(2 * m), 2, floats(5 * n), 5, floats(m * n));
    lifts_sub_blocks(m, n, k, doubles((k + m) * (k + n)), k + m);
    lifts_workspace_with_two_arrays(m, n, m * n, floats(m * n + m), floats(n));
    lifts_workspace_with_two_arrays(m, n, 0, floats(m * n + m), floats(n));
}
