// What guards need, and the memory and traces around them.

// The function returns `code` if the result does not fit.
#define CHECKED(overflows, a, b, code)                                                                                 \
    ({                                                                                                                 \
        i64 first_operand = a, second_operand = b, checked;                                                            \
        if (overflows(first_operand, second_operand, &checked))                                                        \
            return code;                                                                                               \
        checked;                                                                                                       \
    })
#define checked_add(a, b, code) CHECKED(__builtin_add_overflow, a, b, code)
#define checked_mul(a, b, code) CHECKED(__builtin_mul_overflow, a, b, code)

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

// No memory holds more elements, and the bytes of a few thousand such buffers do not overflow.
enum { MAX_COUNT_BITS = 48 };

// Adds whole cache lines for `count` elements to `total`, and returns where they start. `counts` gets each count's
// bits.
static inline __attribute__((always_inline)) u64 reserve(u64 *total, u64 *counts, u64 count, u64 bytes_each) {
    u64 start = *total;
    *counts |= count, *total += (count * bytes_each + 63) & -64ull;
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
