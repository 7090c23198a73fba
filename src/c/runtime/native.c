typedef float f32;
typedef double f64;
typedef char *ptr;

// One call gives both parts of a quotient.
__attribute__((const, nothrow)) _Complex float __divsc3(float, float, float, float);
__attribute__((const, nothrow)) _Complex double __divdc3(double, double, double, double);

// The original may reach its elements through packed structures.
#define UNALIGNED(type) typedef type __attribute__((aligned(1))) unaligned_##type;
UNALIGNED(u1) UNALIGNED(u8) UNALIGNED(u16) UNALIGNED(u32) UNALIGNED(u64) UNALIGNED(f32) UNALIGNED(f64) UNALIGNED(ptr)
