// At side n, a sparse matrix has 8 n rows and columns, and 0 to 64 entries in each row at random places. Dense matrices
// beside it have n / 8 columns, and at least 4.
#pragma once
#include "../bench.h"

#define ORDER (8 * n)
#define WIDTH (n < 32 ? 4 : n / 8)
#define SIZES int n, int order, int width
#define CSR int *start, int *column, double *value

// The same in each run.
int *row_starts(int rows);
int *random_indices(long count, int below);

#define entries() array(row_starts(ORDER)[ORDER], 1)
#define sparse_matrix() row_starts(ORDER), random_indices(row_starts(ORDER)[ORDER], ORDER), entries()
#define tall_matrix() array((long)ORDER *WIDTH, 1)

// In eigen.cpp. Dense matrices are stored by rows.
void eigen_csr_times(int order, int width, CSR, double *b, double *c);
void eigen_add_csc_times(int order, int width, CSR, double *b, double *c);
void eigen_sampled(int order, int width, CSR, double *u, double *v, double *out);
void eigen_gathered(int side, int *pick, double *table, double *w, double *y);
