// Spreads one kernel's outputs over OpenMP's threads. LLVM's and GNU's runtimes both have these functions.
// They are weak, so a program that links neither runs on one thread.
__attribute__((weak)) void GOMP_parallel(void (*)(void *), void *, unsigned, unsigned);
__attribute__((weak)) int omp_get_max_threads(void);
__attribute__((weak)) int omp_get_level(void);

// Less work than this for each thread does not pay for waking it.
enum { POINTS_PER_THREAD = 1 << 17, SLICE_UNIT = 24 };

static inline i64 available_threads(void) {
    return GOMP_parallel && omp_get_max_threads && omp_get_level && !omp_get_level() ? omp_get_max_threads() : 1;
}

// How floats are rounded, and whether tiny ones are flushed to zero. Each thread has a mode of its own.
#ifdef __x86_64__
#define FLOAT_MODE() __builtin_ia32_stmxcsr()
#define SET_FLOAT_MODE(mode) __builtin_ia32_ldmxcsr(mode)
#else
#define FLOAT_MODE() __builtin_arm_rsr64("fpcr")
#define SET_FLOAT_MODE(mode) __builtin_arm_wsr64("fpcr", mode)
#endif

struct job {
    void (*run_slice)(const void *arguments, i64 first, i64 count, ptr room);
    const void *arguments;
    i64 extent, room_bytes;
    ptr rooms;
    i64 slice, next, joined;
    u64 float_mode;
};

static void work_on(void *shared) {
    struct job *job = shared;
    ptr room = job->rooms + __atomic_fetch_add(&job->joined, 1, __ATOMIC_RELAXED) * job->room_bytes;
    u64 own_mode = FLOAT_MODE();
    SET_FLOAT_MODE(job->float_mode);
    for (i64 first; (first = __atomic_fetch_add(&job->next, job->slice, __ATOMIC_RELAXED)) < job->extent;)
        job->run_slice(job->arguments, first, smaller(job->slice, job->extent - first), room);
    SET_FLOAT_MODE(own_mode);
}

// A triangle needs several slices for each thread, since its slices differ in size.
static inline void run_job(struct job job, i64 threads, double points, i64 slices_per_thread) {
    threads = points < (double)threads * POINTS_PER_THREAD ? points / POINTS_PER_THREAD : threads;
    if (threads < 2 || job.extent < 2)
        return job.run_slice(job.arguments, 0, job.extent, job.rooms);
    i64 slices = threads * slices_per_thread;
    job.slice = round_up((job.extent + slices - 1) / slices, job.extent >= slices * SLICE_UNIT * 4 ? SLICE_UNIT : 1);
    job.float_mode = FLOAT_MODE();
    GOMP_parallel(work_on, &job, threads, 0);
}
