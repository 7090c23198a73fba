// The printer shows strides recovered from a pointer that only an inner loop advances, on IR that is barely optimized.
// RUN: clang -O2 -Xclang -disable-llvm-passes -fno-discard-value-names -S -emit-llvm %s -o - \
// RUN:   | %opt -passes='function(sroa),print<stagg-nest>' -disable-output 2>&1 | FileCheck %s

// CHECK: nest in 'walk':
// CHECK: for [[ROW:i[0-9]+]] in 0 .. m
// CHECK:   for [[COLUMN:i[0-9]+]] in 0 .. n
// CHECK:     = f64[8*[[ROW]]*{{n|gap}} + 8*[[ROW]]*{{n|gap}} + 8*[[COLUMN]] + grid]
// CHECK: statement sums(i) = sums(i) + grid(i,j)
void walk(long m, long n, long gap, double *grid, double *sums) {
    for (long row = 0; row < m; row++, grid += gap)
        for (long column = 0; column < n; column++)
            sums[row] += *grid++;
}
