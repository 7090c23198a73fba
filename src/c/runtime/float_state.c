// A thread's floating-point mode: how it rounds, whether it flushes tiny values to zero, and which exceptions trap.
#ifdef __x86_64__
#define FLOAT_MODE() __builtin_ia32_stmxcsr()
#define SET_FLOAT_MODE(mode) __builtin_ia32_ldmxcsr(mode)
// The same register holds the flags of the exceptions that have been raised. It is slow to read.
#define FLOAT_FLAGS FLOAT_MODE
#define FLOAT_FLAGS_BESIDE(mode) (mode)
#define SET_FLOAT_FLAGS SET_FLOAT_MODE
#define TRAPS(mode) (~(mode) >> 7 & 0x3f)
#define WITHOUT_TRAPS(mode) ((mode) | 0x1f80)
#else
#define FLOAT_MODE() __builtin_arm_rsr64("fpcr")
#define SET_FLOAT_MODE(mode) __builtin_arm_wsr64("fpcr", mode)
#define FLOAT_FLAGS() __builtin_arm_rsr64("fpsr")
#define FLOAT_FLAGS_BESIDE(mode) FLOAT_FLAGS()
#define SET_FLOAT_FLAGS(flags) __builtin_arm_wsr64("fpsr", flags)
#define TRAPS(mode) ((mode) >> 8 & 0x9f)
#define WITHOUT_TRAPS(mode) ((mode) & ~0x9f00ull)
#endif

// Work that the original would not do runs as a trial, in which nothing traps.
struct trial {
    u64 is_on, mode, flags, flags_at_start;
};

static inline __attribute__((always_inline)) struct trial begin_trial(int is_wanted) {
    if (!is_wanted)
        return (struct trial){0};
    struct trial trial = {1, FLOAT_MODE()};
    trial.flags_at_start = trial.flags = FLOAT_FLAGS_BESIDE(trial.mode);
    if (TRAPS(trial.mode)) {
        SET_FLOAT_MODE(WITHOUT_TRAPS(trial.mode));
        SET_FLOAT_FLAGS(trial.flags_at_start = FLOAT_FLAGS() & ~TRAPS(trial.mode));
    }
    return trial;
}

// Undoes the trial's exceptions, and returns whether the program could have noticed one.
static inline __attribute__((always_inline)) int trial_raised(struct trial trial) {
    if (!trial.is_on)
        return 0;
    int raised = FLOAT_FLAGS() != trial.flags_at_start;
    if (raised || TRAPS(trial.mode)) {
        SET_FLOAT_FLAGS(trial.flags);
        SET_FLOAT_MODE(trial.mode);
    }
    return raised;
}

// Compilers take it that no operation traps, so they would fold a mask that they could see through into its `select`.
static inline __attribute__((const)) u64 unknown_zero(void) {
    u64 zero = 0;
    __asm__("" : "+r"(zero));
    return zero;
}

#define ONE_UNLESS(type, bits)                                                                                         \
    static inline type one_unless_##type(u1 is_live, type value) {                                                     \
        bits mask = -(bits)is_live ^ (bits)unknown_zero(), one = __builtin_bit_cast(bits, (type)1);                    \
        return __builtin_bit_cast(type, (__builtin_bit_cast(bits, value) & mask) | (one & ~mask));                     \
    }
ONE_UNLESS(f32, u32)
ONE_UNLESS(f64, u64)
