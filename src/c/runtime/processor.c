// What the processor has, asked once.
enum { HAS_AVX2 = 1, HAS_AVX512 = 2, FLAG_BITS = 2, USUAL_L2_KIB = 512 };

#ifdef __x86_64__
struct cpuid {
    u32 a, b, c, d;
};

static inline __attribute__((always_inline)) struct cpuid cpuid(u32 leaf) {
    struct cpuid r;
    __asm__("cpuid" : "=a"(r.a), "=b"(r.b), "=c"(r.c), "=d"(r.d) : "a"(leaf), "c"(0));
    return r;
}

// Apart from its callers, whose frames may need the register in which `cpuid` answers.
static inline __attribute__((noinline, minsize)) u32 detect_processor(void) {
    const u32 fma_xsave_avx = 1 << 12 | 1 << 27 | 1 << 28, avx2 = 1 << 5, ymm_state = 0x06, zmm_state = 0xe6;
    const u32 avx512_f_dq_bw_vl = 1 << 16 | 1 << 17 | 1 << 30 | 1u << 31;
    u32 flags = 0, l2_kib = cpuid(0x80000000).a >= 0x80000006 ? cpuid(0x80000006).c >> 16 : 0;
    if (cpuid(0).a >= 7 && (cpuid(1).c & fma_xsave_avx) == fma_xsave_avx) {
        // The operating system must save the wide registers too.
        u32 saved, high, features = cpuid(7).b;
        __asm__ volatile("xgetbv" : "=a"(saved), "=d"(high) : "c"(0));
        if ((saved & ymm_state) == ymm_state && features & avx2)
            flags = HAS_AVX2;
        if (flags && (saved & zmm_state) == zmm_state && (features & avx512_f_dq_bw_vl) == avx512_f_dq_bw_vl)
            flags |= HAS_AVX512;
    }
    return flags | (l2_kib ? l2_kib : USUAL_L2_KIB) << FLAG_BITS;
}

// Threads that race here store the same value.
u32 stagg_processor_v1;

static inline __attribute__((always_inline)) u32 processor(void) {
    u32 known = __atomic_load_n(&stagg_processor_v1, __ATOMIC_RELAXED);
    if (__builtin_expect(!known, 0))
        __atomic_store_n(&stagg_processor_v1, known = detect_processor(), __ATOMIC_RELAXED);
    return known;
}
#else
static inline u32 processor(void) { return USUAL_L2_KIB << FLAG_BITS; }
#endif

static inline __attribute__((always_inline)) i64 vector_bytes(void) {
    u32 flags = processor();
    return flags & HAS_AVX512 ? 64 : flags & HAS_AVX2 ? 32 : 16;
}

static inline __attribute__((always_inline)) i64 panel_budget(void) {
    u32 l2_kib = processor() >> FLAG_BITS;
    return (l2_kib < 256 ? 256 : l2_kib > 2048 ? 2048 : l2_kib) * 512;
}
