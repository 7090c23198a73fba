// Windows that slide over the edges of an array, bands, and loops that leave out the diagonal.
// RUN: %compare %s | FileCheck %s
// RUN: env STAGG_BACKEND=taco %compare %s --flags=-O1 | FileCheck %s --check-prefix=PLAIN
// PLAIN-NOT: its kernel differ
#include "driver.h"

#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))

// CHECK: :[[@LINE+3]]:{{.*}} lifted {{.*}} >= pad{{.*}} [tiled kernel;
void lifts_padded_layer(int outs, int h, int w, int ins, int side, int step, int pad, float *p, float *f, float *r) {
    int rows = (h + 2 * pad - side) / step + 1, columns = (w + 2 * pad - side) / step + 1;
    for (int o = 0; o < outs; o++)
        for (int y = 0; y < rows; y++)
            for (int x = 0; x < columns; x++) {
                float sum = 0;
                for (int c = 0; c < ins; c++)
                    for (int u = 0; u < side; u++)
                        for (int v = 0; v < side; v++) {
                            int row = y * step + u - pad, column = x * step + v - pad;
                            if (row >= 0 && row < h && column >= 0 && column < w)
                                sum += p[(c * h + row) * w + column] / f[((o * ins + c) * side + u) * side + v];
                        }
                r[(o * rows + y) * columns + x] = sum;
            }
}

// CHECK: :[[@LINE+2]]:{{.*}} lifted r(i) = {{.*}} for i >= j [strip kernel;
void lifts_causal_filter(int n, int taps, float *p, float *f, float *r) {
    for (int y = 0; y < n; y++) {
        r[y] = 0;
        for (int t = 0; t < taps && t <= y; t++)
            r[y] += f[t] * p[y - t];
    }
}

// CHECK: :[[@LINE+2]]:{{.*}} [strip kernel;
void lifts_full_convolution(int n, int taps, int *p, int *f, int *r) {
    for (int y = 0; y < n + taps - 1; y++) {
        int sum = 0;
        for (int x = MAX(0, y - taps + 1); x <= MIN(y, n - 1); x++)
            sum += p[x] * f[y - x];
        r[y] = sum;
    }
}

// CHECK: :[[@LINE+2]]:{{.*}} lifted r(i) = p(i,j) * q(j) for j + below >= i, i + above >= j [row-blocked kernel;
void lifts_band(int n, int below, int above, double *p, double *q, double *r) {
    for (int y = 0; y < n; y++) {
        double sum = 0;
        for (int x = MAX(0, y - below); x <= MIN(n - 1, y + above); x++)
            sum += p[y * n + x] * q[x];
        r[y] = sum;
    }
}

// CHECK: :[[@LINE+2]]:{{.*}} [{{.*}}strip kernel;
void lifts_clamped_edges(int h, int w, int radius, unsigned char *p, float *f, float *r) {
    for (int y = 0; y < h; y++)
        for (int x = 0; x < w; x++) {
            float sum = 0;
            for (int t = -radius; t <= radius; t++)
                sum += p[y * w + MIN(MAX(x + t, 0), w - 1)] * f[t + radius];
            r[y * w + x] = sum;
        }
}

// CHECK: :[[@LINE+2]]:{{.*}} lifted a(i) = 0.0 for {{.*}}; a(i) = p(i-pad) for {{.*}}; r(i) = a(i+j) * f(j) [{{.*}}strip kernel;
void lifts_zeros_outside(int n, int taps, int pad, float *p, float *f, float *r) {
    for (int y = 0; y < n; y++) {
        float sum = 0;
        for (int t = 0; t < taps; t++)
            sum += (y + t - pad < 0 || y + t - pad >= n ? 0 : p[y + t - pad]) * f[t];
        r[y] = sum;
    }
}

// CHECK: :[[@LINE+2]]:{{.*}} [{{.*}}row-blocked kernel;
void lifts_all_but_the_diagonal(int n, double *p, double *q, double *r) {
    for (int y = 0; y < n; y++) {
        double sum = 0;
        for (int x = 0; x < n; x++)
            if (x != y)
                sum += p[y * n + x] * q[x];
        r[y] = sum / p[y * n + y];
    }
}

struct point {
    double x, y, weight;
};

// CHECK: :[[@LINE+2]]:{{.*}} [{{.*}}strip kernel;
void lifts_pairs(int n, struct point *p, struct point *r) {
    for (int y = 0; y < n; y++) {
        double fx = 0, fy = 0;
        for (int x = 0; x < n; x++) {
            if (x == y)
                continue;
            double dx = p[x].x - p[y].x, dy = p[x].y - p[y].y, pull = p[x].weight / (dx * dx + dy * dy);
            fx += dx * pull, fy += dy * pull;
        }
        r[y].x = fx, r[y].y = fy;
    }
}

// CHECK: :[[@LINE+2]]:{{.*}} lifted {{.*}} kernel; proved
void lifts_narrow_band(int m, int n, float *p, float *q, float *r) {
    for (int y = 0; y < m; y++)
        for (int x = 0; x < m; x++)
            for (int z = MAX(0, y - 2); z < MIN(n, y + 1); z++)
                r[y * m + x] += p[y * n + z] * q[z * m + x];
}

// CHECK: :[[@LINE+2]]:{{.*}} lifted r(i) = r(i) + {{.*}} [strip kernel;
void lifts_scattered_convolution(int n, int k, float *p, float *q, float *r) {
    for (int x = 0; x < n; x++)
        for (int z = 0; z < k; z++)
            r[x + z] += p[x] * q[z];
}

// It is called with fewer lags than values, so that no sum is empty.
void lifts_autocorrelation(int n, int lags, double *p, double *r) {
    for (int lag = 0; lag < lags; lag++) {
        double sum = 0;
        for (int x = 0; x < n - lag; x++)
            sum += p[x] * p[x + lag];
        r[lag] = sum;
    }
}

// The first outputs have no term, and their sums lie in a scratch array.
void lifts_late_window(int n, int delay, float *p, float *q, float *r) {
    for (int x = 0; x < n; x++) {
        float sum = 0;
        for (int z = 0; z < n; z++)
            if (x - z - delay >= 0)
                sum += p[x - z - delay] * q[z];
        r[x] += sum > 1 ? sum * sum : 0;
    }
}

TEST {
    NEED_POSITIVE_SIZES;
    for (int pad = 0; pad < 4; pad++) {
        int outs = m % 15 + 1, h = n % 20 + 3, w = m % 37 + 3, ins = k % 5 + 1, step = pad % 2 + 1;
        int outputs = outs * ((h + 2 * pad - 3) / step + 1) * ((w + 2 * pad - 3) / step + 1);
        lifts_padded_layer(outs, h, w, ins, 3, step, pad, floats(ins * h * w), floats(outs * ins * 9), floats(outputs));
        lifts_band(n, pad * 7, m, doubles(n * n), doubles(n), doubles(n));
        lifts_clamped_edges(m, n, pad * pad, bytes(m * n), floats(2 * pad * pad + 1), floats(m * n));
        lifts_zeros_outside(n, k, pad * 3 - 1, floats(n), floats(k), floats(n));
    }
    lifts_causal_filter(m * n, k, floats(m * n), floats(k), floats(m * n));
    lifts_full_convolution(m * n, k, ints(m * n), ints(k), ints(m * n + k - 1));
    lifts_scattered_convolution(m * n, k, floats(m * n), floats(k), floats(m * n + k - 1));
    lifts_autocorrelation(m + n, m, doubles(m + n), doubles(m));
    lifts_late_window(m + n, 2, floats(m + n), floats(m + n), floats(m + n));
    lifts_narrow_band(m, n, floats(m * n), floats(n * m), floats(m * m));
    lifts_all_but_the_diagonal(n, doubles(n * n), doubles(n), doubles(n));
    lifts_pairs(3 * n, (struct point *)doubles(9 * n), (struct point *)doubles(9 * n));
}
