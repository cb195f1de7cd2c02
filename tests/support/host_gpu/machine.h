// What a translated kernel and the machine that runs it share. No system header: each kernel compiles the quicker.
typedef unsigned char u8, b8, pred;
typedef unsigned short u16, b16;
typedef unsigned int u32, b32;
typedef unsigned long long u64, b64;
typedef signed char s8;
typedef short s16;
typedef int s32;
typedef long long s64;
typedef _Float16 f16;
typedef float f32;
typedef double f64;

// Why a thread hands control back.
typedef enum { AT_JUMP, RACING, AT_BARRIER, AT_WARP_BARRIER, EXITED } Pause;
typedef enum { GENERIC, GLOBAL, SHARED, PRIVATE } Space;
typedef enum { READ, RACY_READ, WRITE, ATOMIC } Access;

// Array k of a block's shared memory starts at address k * SHARED_ARRAY, so that an overrun reaches no other.
enum { SHARED_ARRAY = 1 << 20, MOST_SHARED_ARRAYS = 16 };
#define SHARED_WINDOW (1ull << 62)  // where those addresses lie among the generic ones

typedef struct {
    u32 ctaid[3], ntid[3], nctaid[3];
    void **arguments;
} Place;

typedef struct {
    u32 resume_at, rank;  // see flow.py
    u32 number, tid[3];
    const Place *place;
    u32 warp_mask;     // the lanes that it waits for
    u64 offered;       // to those lanes
    const u64 *taken;  // by lane
    _Alignas(16) u64 r[];
} Thread;

typedef struct {
    Pause (*resume)(Thread *, u64 *instructions);
    u32 words;                          // of a thread's registers and local memory
    u32 shared[MOST_SHARED_ARRAYS];     // bytes of each array. The first is the dynamic one.
    const char *constants;
    u32 constant_bytes;
} Kernel;

// Checks and counts an access. `site` names the instruction.
void *host_gpu_locate(Thread *, Space, u64 address, u32 bytes, Access, u64 site);
_Noreturn void host_gpu_fail(const char *what);

#define JUMP(block, order) { t->resume_at = block; t->rank = order; return AT_JUMP; }

#define BITS_OF(F, U)                                                      \
    static inline F to_##F(u64 x) { union { U u; F f; } v = {x}; return v.f; } \
    static inline u64 of_##F(F x) { union { F f; U u; } v = {x}; return v.u; }
BITS_OF(f16, u16)
BITS_OF(f32, u32)
BITS_OF(f64, u64)

static inline f32 flush(f32 x) {
    const u32 bits = of_f32(x);
    return bits & 0x7f800000 ? x : to_f32(bits & 0x80000000);
}

static inline u32 permute(u32 low, u32 high, u32 selectors) {
    u32 result = 0;
    for (int i = 0; i < 4; ++i) {
        const u32 selector = selectors >> 4 * i;
        const u8 byte = ((u64)high << 32 | low) >> 8 * (selector & 7);
        result |= (u32)(selector & 8 ? (u8)((s8)byte >> 7) : byte) << 8 * i;
    }
    return result;
}
