// Loads and stores. The original may reach its elements through packed structures.
#define MEMORY(type)                                                                                                   \
    typedef type __attribute__((aligned(1))) unaligned_##type;                                                         \
    static inline type load_##type(ptr address) { return *(unaligned_##type *)address; }                               \
    static inline void store_##type(ptr address, type value) { *(unaligned_##type *)address = value; }
MEMORY(u1)
MEMORY(u8)
MEMORY(u16)
MEMORY(u32)
MEMORY(u64)
MEMORY(f32)
MEMORY(f64)
MEMORY(ptr)
