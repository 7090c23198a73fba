// A small call does not leave its function, also where its sizes are minima or quotients.
// RUN: env -u STAGG_REWRITE %clang -S -emit-llvm -fno-discard-value-names %s -o - | FileCheck %s

// CHECK-LABEL: @least_of_two
// CHECK:       br i1 %{{.*}}, label %stagg.try, label %{{.*}}, !prof
void least_of_two(long m, long n, long most, float *p, float *r) {
    long width = n < most ? n : most;
    for (long y = 0; y < m; y++)
        for (long x = 0; x < width; x++)
            r[y] += p[y * n + x];
}

// CHECK-LABEL: @every_third
// CHECK:       br i1 %{{.*}}, label %stagg.try, label %{{.*}}, !prof
void every_third(long m, long n, float *p, float *r) {
    for (long y = 0; y < m; y += 3)
        for (long x = 0; x < n; x++)
            r[y] += p[y * n + x];
}
