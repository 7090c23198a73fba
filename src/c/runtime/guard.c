// What guards need, and the memory and traces around them.

static inline __attribute__((always_inline)) i64 checked_add(i64 a, i64 b, int *overflow) {
    i64 sum;
    *overflow |= __builtin_add_overflow(a, b, &sum);
    return sum;
}

static inline __attribute__((always_inline)) i64 checked_mul(i64 a, i64 b, int *overflow) {
    i64 product;
    *overflow |= __builtin_mul_overflow(a, b, &product);
    return product;
}

static inline i64 floor_div(i64 a, i64 b) { return a / b - (a % b < 0); }

#if defined __linux__ && !defined __ANDROID__
int *__errno_location(void);
#define ERRNO (*(volatile int *)__errno_location())
#else
// Elsewhere, math functions leave `errno` alone.
static volatile int unused_errno;
#define ERRNO unused_errno
#endif

// The original loop would have left `errno` alone, even if there is no memory.
static inline __attribute__((always_inline)) void *allocate(u64 bytes) {
    int before = ERRNO;
    void *memory = __builtin_malloc(bytes);
    ERRNO = before;
    return memory;
}

static inline __attribute__((always_inline)) void release(ptr *memory) { __builtin_free(*memory); }

// Adds whole cache lines for `bytes` to `total`, and returns where they start.
static inline __attribute__((always_inline)) i64 reserve(i64 *total, i64 bytes, int *overflow) {
    i64 start = *total;
    *total = checked_add(start, checked_add(bytes, 63, overflow) & -64, overflow);
    return start;
}

static inline i64 errno_address(void) { return (i64)&ERRNO; }

extern void *stderr;
int fputs(const char *, void *);
#define SAY_ONCE(line)                                                                                                 \
    {                                                                                                                  \
        static char said;                                                                                              \
        if (!__atomic_exchange_n(&said, 1, __ATOMIC_RELAXED))                                                          \
            fputs(line, stderr);                                                                                       \
    }
