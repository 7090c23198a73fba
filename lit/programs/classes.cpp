// C++: members, nested vectors, standard algorithms and checked accesses.
// RUN: %compare %s | FileCheck %s
#include "driver.h"
#include <algorithm>
#include <numeric>
#include <vector>

class Layer {
  public:
    Layer(int inputs, int outputs) : inputs(inputs), outputs(outputs), weights(inputs * outputs) {
        std::copy_n(floats(inputs * outputs), weights.size(), weights.begin());
    }
    void lifts_members(int batch, const float *in, float *out) const;
    void lifts_standard_algorithm(const float *in, float *out) const;
    void lifts_checked_access(int rows, float *out) const;

  private:
    int inputs, outputs;
    std::vector<float> weights;
};

void Layer::lifts_members(int batch, const float *in, float *out) const {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted out(i,j) = out(i,j) + in(i,k) * {{.*}}(j,k) [tiled kernel
    for (int item = 0; item < batch; ++item)
        for (int o = 0; o < outputs; ++o)
            for (int i = 0; i < inputs; ++i)
                out[item * outputs + o] += in[item * inputs + i] * weights[o * inputs + i];
}

void Layer::lifts_standard_algorithm(const float *in, float *out) const {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted out(i) = {{.*}}(i,j) * in(j)
    for (int o = 0; o < outputs; ++o)
        out[o] = std::inner_product(in, in + inputs, weights.begin() + o * inputs, 0.0f);
}

void Layer::lifts_checked_access(int rows, float *out) const {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted out(i) = out(i) + {{.*}}(j,i)
    for (int o = 0; o < rows; ++o)
        for (int i = 0; i < inputs; ++i)
            out[i] += weights.at(o * inputs + i);
}

using Grid = std::vector<std::vector<double>>;

void lifts_nested_vectors(const Grid &p, const Grid &q, Grid &r) {
    const size_t columns = q.front().size();
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i,j) = r(i,j) + p(i,k) * q(k,j) [tiled kernel
    for (size_t y = 0; y < p.size(); ++y)
        for (size_t z = 0; z < q.size(); ++z)
            for (size_t x = 0; x < columns; ++x)
                r[y][x] += p[y][z] * q[z][x];
}

double keeps_rows_of_their_own_length(const Grid &p) {
    double total = 0;
    // CHECK: :[[@LINE+1]]:{{.*}} not lifted: it computes with a row pointer, so its rows may differ in length
    for (const auto &row : p)
        for (double value : row)
            total += value;
    return total;
}

// A store of a byte may change `shape`, so each size is loaded through two pointers that only the guard finds equal.
struct Picture {
    int *shape;
    unsigned char *from, *to, *edge;

    __attribute__((noinline)) void lifts_reloaded_sizes() {
        for (int y = 0; y < shape[0]; y++) {
            for (int x = 0; x < shape[1]; x++) {
                edge[x] = from[x * shape[0] + y];
                to[y * shape[1] + x] = from[x * shape[0] + y] & 62;
            }
            for (int x = 0; x < y; x++)
                to[shape[0] * shape[1] + y] += 3 * from[x];
        }
    }
};

static Grid grid(int rows, int columns) {
    Grid result(rows, std::vector<double>(columns));
    for (auto &row : result)
        std::copy_n(doubles(columns), columns, row.begin());
    return result;
}

TEST {
    NEED_POSITIVE_SIZES;
    Layer layer(k, n);
    layer.lifts_members(m, floats(m * k), floats(m * n));
    layer.lifts_standard_algorithm(floats(k), floats(n));
    layer.lifts_checked_access(n, floats(k));
    try {
        layer.lifts_checked_access(n + 1, floats(k));
    } catch (const std::exception &) {
        note(1);
    }
    int shape[] = {m, n};
    Picture{shape, bytes(m * n), bytes(m * n + m), bytes(n)}.lifts_reloaded_sizes();
    Grid result = grid(m, n);
    lifts_nested_vectors(grid(m, k), grid(k, n), result);
    note(keeps_rows_of_their_own_length(result));
    for (auto &row : result)
        std::copy(row.begin(), row.end(), doubles(n));
}
