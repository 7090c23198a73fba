// C and C++ recover infinities where a complex product comes out as NaN, so kernels take only moderate values.
// RUN: %compare %s > %t.out
// RUN: FileCheck %s < %t.out
// RUN: FileCheck %s --check-prefix=TRACE < %t.out
#include "driver.h"
#include <complex>

#define PRODUCT(name, type)                                                                                            \
    extern "C" void name(int m, int n, int k, type *p, type *q, type *r, type *scale) {                                \
        for (int y = 0; y < m; y++)                                                                                    \
            for (int x = 0; x < n; x++) {                                                                              \
                type sum = 0;                                                                                          \
                for (int z = 0; z < k; z++)                                                                            \
                    sum += std::conj(p[y * k + z]) * q[z * n + x];                                                     \
                r[y * n + x] = *scale * sum;                                                                           \
            }                                                                                                          \
    }
// CHECK: :[[@LINE+1]]:{{.*}} [tiled kernel;
PRODUCT(lifts_doubles, std::complex<double>)
// CHECK: :[[@LINE+1]]:{{.*}} [tiled kernel;
PRODUCT(lifts_floats, std::complex<float>)
// TRACE: stagg: overflowing: original (a complex operand is huge, infinite or NaN)
PRODUCT(overflowing, std::complex<double>)

void keeps_powers(int m, int n, std::complex<double> *p, std::complex<double> *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} not lifted: it multiplies complex numbers whose size we cannot bound
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++)
            r[x] *= p[y * n + x];
}

TEST {
    NEED_POSITIVE_SIZES;
    auto wide = [](long count) { return (std::complex<double> *)doubles(2 * count); };
    auto narrow = [](long count) { return (std::complex<float> *)floats(2 * count); };
    lifts_doubles(m, n, k, wide(m * k), wide(k * n), wide(m * n), wide(1));
    lifts_floats(m, n, k, narrow(m * k), narrow(k * n), narrow(m * n), narrow(1));
    auto p = wide(m * k), q = wide(k * n), scale = wide(1);
    p[m * k - 1] = {1e200, 0}, q[k * n - 1] = {1e200, 1e200}, *scale = {1, 0};
    overflowing(m, n, k, p, q, wide(m * n), scale);
    keeps_powers(m, n, wide(m * n), wide(n));
}
