// A test program defines TEST, which is called at many sizes. All its arrays are compared afterwards.
#pragma once
#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#ifdef __cplusplus
extern "C" {
#endif

// Random arrays, flush against an unmapped page. Signed integers are small and not zero.
float *floats(long count);
double *doubles(long count);
int *ints(long count);
long *longs(long count);
short *shorts(long count);
unsigned *words(long count);
unsigned char *bytes(long count);
double **rows_of_doubles(long rows, long columns);

// Rows of uneven length, some empty. Their columns are in no order and may repeat. `row` has that of each entry.
struct pattern {
    long count, *start, *row, *column;
};
struct pattern sparse(long rows, long columns, int mean_length);
// An array of `count` integers, each `first` more than in `from`.
void *narrowed(const long *from, long count, int bytes, long first);
#define INDICES(type, from, count, first) ((type *)narrowed(from, count, sizeof(type), first))

// Adds a returned value to what is compared.
void note(double value);
void test(int m, int n, int k);

#ifdef __cplusplus
}
#endif

// Nothing is inlined into it, so each function under test keeps its name and its unknown sizes.
#define TEST __attribute__((optnone, noinline)) void test(int m, int n, int k)
#define NEED_POSITIVE_SIZES                                                                                            \
    if (m < 1 || n < 1 || k < 1)                                                                                       \
    return
