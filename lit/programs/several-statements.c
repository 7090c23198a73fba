// Nests with more than one statement, each beside one that must stay.
// RUN: %compare %s | FileCheck %s
#include "driver.h"

void lifts_alpha_and_beta(int m, int n, int k, float alpha, float beta, float *p, float *q, float *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i,j) = {{.*}}alpha * sum(k, p(i,k) * q(k,j)){{.*}} [tiled kernel;
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++) {
            float total = 0;
            for (int z = 0; z < k; z++)
                total += p[y * k + z] * q[z * n + x];
            r[y * n + x] = alpha * total + beta * r[y * n + x];
        }
}

void lifts_shift_and_clamp(int m, int n, int k, short *p, short *q, int *bias, unsigned char *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i,j) = i8({{.*}}(bias(j) + sum(k, i32(p(i,k)) * i32(q(j,k))) >> 9, {{0., 255|255., 0}}))
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++) {
            int total = bias[x];
            for (int z = 0; z < k; z++)
                total += p[y * k + z] * q[x * k + z];
            total >>= 9;
            r[y * n + x] = total < 0 ? 0 : total > 255 ? 255 : total;
        }
}

void lifts_running_total(int m, int n, float *p, float *r) {
    float total = 0;
    // CHECK: :[[@LINE+1]]:{{.*}} lifted {{.*}} a = a + p(i,j) with i rising; r(i) = a with i rising
    for (int y = 0; y < m; y++) {
        for (int x = 0; x < n; x++)
            total += p[y * n + x];
        r[y] = total;
    }
}

void lifts_two_outputs(int m, int n, double *grid, double *across, double *down) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted across(i) = across(i) + grid(i,j); down(i) = down(i) + grid(j,i) * grid(j,i)
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++) {
            double value = grid[y * n + x];
            across[y] += value;
            down[x] += value * value;
        }
}

void keeps_crossed_outputs(int m, int n, unsigned *across, unsigned *down) {
    // CHECK: :[[@LINE+1]]:{{.*}} not lifted: iterations depend on each other through the array
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++) {
            across[y] += down[x];
            down[x] += across[y];
        }
}

void lifts_chain_through_a_row(int m, int n, int k, float *p, float *q, float *s, float *row, float *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted a(i,j) = p(i,k) * q(k,j); r(i,j) = a(i,k) * s(k,j); row(i) = a(m-1,i)
    for (int y = 0; y < m; y++) {
        for (int x = 0; x < n; x++) {
            row[x] = 0;
            for (int z = 0; z < k; z++)
                row[x] += p[y * k + z] * q[z * n + x];
        }
        for (int x = 0; x < k; x++) {
            float total = 0;
            for (int z = 0; z < n; z++)
                total += row[z] * s[z * k + x];
            r[y * k + x] = total;
        }
    }
}

void lifts_row_that_is_not_cleared(int m, int n, float *p, float *row, float *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted row(i) = row(i) + p(j,i) with j rising
    for (int y = 0; y < m; y++) {
        for (int x = 0; x < n; x++)
            row[x] += p[y * n + x];
        for (int x = 0; x < n; x++)
            r[y * n + x] = row[n - 1 - x];
    }
}

void lifts_scratch_scalar(int m, int n, double *grid, double *weight, double *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted a(i) = grid(i,j) * weight(j); r(i,j) = grid(i,j) - a(i)
    for (int y = 0; y < m; y++) {
        double centre = 0;
        for (int x = 0; x < n; x++)
            centre += grid[y * n + x] * weight[x];
        for (int x = 0; x < n; x++)
            r[y * n + x] = grid[y * n + x] - centre;
    }
}

void lifts_inside_time_loop(int steps, int n, double *op, double *state, double *next) {
    // CHECK: :[[@LINE+1]]:{{.*}} not lifted: it calls 'note'
    while (steps--) {
        // CHECK: :[[@LINE+1]]:{{.*}} lifted next(i) = next(i) + op(i,j) * state(j)
        for (int y = 0; y < n; y++)
            for (int x = 0; x < n; x++)
                next[y] += op[y * n + x] * state[x];
        note(steps);
    }
}

void lifts_elimination_step(int n, unsigned *grid) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted grid(i,j) = grid(i,j) - grid(i,k) * grid(k,j) {{.*}} with k rising
    for (int pivot = 0; pivot < n; pivot++)
        for (int y = pivot + 1; y < n; y++)
            for (int x = pivot + 1; x < n; x++)
                grid[y * n + x] -= grid[y * n + pivot] * grid[pivot * n + x];
}

void lifts_statistics_used_twice(int m, int n, float *grid, float *r, float *means) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted a(i) = grid(i,j); {{.*}} means(i) = a(i) / 3.0
    for (int y = 0; y < m; y++) {
        float mean = 0, spread = 0;
        for (int x = 0; x < n; x++)
            mean += grid[y * n + x];
        mean /= 3;
        for (int x = 0; x < n; x++)
            spread += (grid[y * n + x] - mean) * (grid[y * n + x] - mean);
        for (int x = 0; x < n; x++)
            r[y * n + x] = (grid[y * n + x] - mean) / spread;
        means[y] = mean;
    }
}

// As f2c writes it: the factor is behind a pointer, and each arm of its test stores.
void lifts_test_of_a_factor(int *m, int *n, double *beta, double *p, double *v, double *r) {
    // CHECK-DAG: :[[@LINE+2]]:{{.*}} lifted r(i) = p(i,j) * v(j) if beta == 0.0 [
    // CHECK-DAG: :[[@LINE+1]]:{{.*}} lifted r(i) = {{.*}}beta{{.*}} [
    for (int y = 0; y < *m; y++) {
        double total = 0;
        for (int x = 0; x < *n; x++)
            total += p[y * *n + x] * v[x];
        if (*beta == 0)
            r[y] = total;
        else
            r[y] = total + *beta * r[y];
    }
}

TEST {
    lifts_statistics_used_twice(m, n, floats(m * n), floats(m * n), floats(m));
    for (double beta = 0; beta < 3; beta += 2)
        lifts_test_of_a_factor(&m, &n, &beta, doubles(m * n), doubles(n), doubles(m));
    double *results = doubles(m > 0 ? m : 1);
    *results = 0;
    lifts_test_of_a_factor(&m, &n, results, doubles(m * n), doubles(n), results);
    lifts_alpha_and_beta(m, n, k, 0.3f, 0, floats(m * k), floats(k * n), floats(m * n));
    lifts_shift_and_clamp(m, n, k, shorts(m * k), shorts(n * k), ints(n), bytes(m * n));
    lifts_running_total(m, n, floats(m * n), floats(m));
    lifts_two_outputs(m, n, doubles(m * n), doubles(m), doubles(n));
    keeps_crossed_outputs(m, n, words(m), words(n));
    lifts_chain_through_a_row(m, n, k, floats(m * k), floats(k * n), floats(n * k), floats(n), floats(m * k));
    lifts_row_that_is_not_cleared(m, n, floats(m * n), floats(n), floats(m * n));
    lifts_scratch_scalar(m, n, doubles(m * n), doubles(n), doubles(m * n));
    lifts_inside_time_loop(3, n, doubles(n * n), doubles(n), doubles(n));
    lifts_elimination_step(n, words(n * n));
}
