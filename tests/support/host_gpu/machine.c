// Runs the threads of a launch on one core, checks each access to memory, and counts.
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "machine.h"

enum { WARP = 32, MOST_THREADS = 1024, PAGE = 4096, SECTOR = 32, GARBAGE = 0xa5 };

typedef struct {
    u16 bytes;  // that belong to an array
    u16 device;
} Page;

typedef struct {
    u64 instructions, sectors, loads, load_sectors, hottest;
} Counts;

typedef struct {
    u32 blocks[3], threads[3], dynamic_bytes, device;
    void **arguments;
    u64 seed;  // 0: threads take strict turns, much as a warp's do, and the counts are kept
    u64 memory, memory_bytes;
    const Page *pages;
    Counts counts;
} Launch;

typedef struct {
    u32 waiting, exited;
    u64 exchanged[WARP];
} Warp;

typedef struct {
    Place place;  // first, so that a thread's place is its block
    u64 identity;
    char *threads, *shared[MOST_SHARED_ARRAYS];
    u16 ready[MOST_THREADS], waiting[MOST_THREADS];  // `ready` is a ring
    u32 first_ready, ready_count, waiting_count, alive;
    Warp warps[MOST_THREADS / WARP];
} Block;

u64 host_gpu_most_instructions;

static Launch *launch;
static Kernel kernel;
static u32 block_size, thread_bytes;
static u64 blocks_ever, launches_ever, random_state;
static jmp_buf on_failure;
static char failure[200];

void host_gpu_fail(const char *what) {
    snprintf(failure, sizeof failure, "%s", what);
    longjmp(on_failure, 1);
}

static u64 mixed(u64 x) {
    x = (x ^ x >> 31) * 0x9e3779b97f4a7c15ull;
    x = (x ^ x >> 29) * 0xbf58476d1ce4e5b9ull;
    return x ^ x >> 32;
}

static u32 random_below(u32 count) { return mixed(++random_state) % count; }

// Counting

// A set that forgets on a collision, so it errs towards higher counts.
static int is_new(u64 group, u64 member) {
    static u64 seen[1 << 22];
    const u64 mark = mixed(mixed(group) + member);
    u64 *entry = &seen[mark % (1 << 22)];
    const int found = *entry == mark;
    *entry = mark;
    return !found;
}

// An address keeps its entry for as long as it outnumbers the others that fall there.
static void note_contention(u64 address) {
    static struct { u64 launch, address, lead, times; } entries[1 << 16], *entry;
    entry = &entries[mixed(address) % (1 << 16)];
    if (entry->launch == launches_ever && entry->address != address && --entry->lead) return;
    if (entry->launch != launches_ever || entry->address != address) {
        entry->launch = launches_ever;
        entry->address = address;
        entry->lead = entry->times = 0;
    }
    ++entry->lead;
    if (++entry->times > launch->counts.hottest) launch->counts.hottest = entry->times;
}

static void count_access(const Thread *thread, u64 address, Access access, u64 site) {
    const u64 block = ((const Block *)thread->place)->identity;
    launch->counts.sectors += is_new(block, address / SECTOR * 2 + (access >= WRITE));
    if (access != READ) note_contention(address);
    if (access >= WRITE) return;
    const u64 warp_load = mixed(block * MOST_THREADS + thread->number / WARP) + site;
    launch->counts.loads += is_new(warp_load, 0);
    launch->counts.load_sectors += is_new(warp_load, address / SECTOR);
}

// Memory

static int lies_in(u64 address, u32 bytes, const void *start, u64 size) {
    return address >= (u64)start && address + bytes <= (u64)start + size;
}

void *host_gpu_locate(Thread *thread, Space space, u64 address, u32 bytes, Access access, u64 site) {
    if (address & (bytes - 1)) host_gpu_fail("a misaligned address");
    if (space == SHARED || (space == GENERIC && address >> 32 == SHARED_WINDOW >> 32)) {
        const u32 array = (u32)address / SHARED_ARRAY - 1, offset = address % SHARED_ARRAY;
        if (array >= MOST_SHARED_ARRAYS || offset + bytes > kernel.shared[array])
            host_gpu_fail("an access beyond an array in shared memory");
        return ((const Block *)thread->place)->shared[array] + offset;
    }
    if (lies_in(address, bytes, kernel.constants, kernel.constant_bytes)) return (void *)address;
    if (space != GLOBAL && lies_in(address, bytes, thread, thread_bytes)) return (void *)address;
    if (space == PRIVATE) host_gpu_fail("an access beyond local or constant memory");

    const u64 offset = address - launch->memory;
    if (offset >= launch->memory_bytes || offset % PAGE + bytes > launch->pages[offset / PAGE].bytes)
        host_gpu_fail("an access beyond an array in global memory");
    if (launch->pages[offset / PAGE].device != launch->device) host_gpu_fail("an access to another device's memory");
    if (!launch->seed) count_access(thread, address, access, site);
    return (void *)address;
}

// Scheduling

static Thread *thread_of(const Block *block, u32 number) { return (Thread *)(block->threads + number * thread_bytes); }

static void make_ready(Block *block, u32 number) {
    block->ready[(block->first_ready + block->ready_count++) % MOST_THREADS] = number;
}

static Thread *next_thread(Block *block) {
    if (!block->ready_count) host_gpu_fail("a deadlock at a barrier");
    const u32 chosen = (block->first_ready + (launch->seed ? random_below(block->ready_count) : 0)) % MOST_THREADS;
    const u32 number = block->ready[chosen];
    block->ready[chosen] = block->ready[block->first_ready];
    block->first_ready = (block->first_ready + 1) % MOST_THREADS;
    --block->ready_count;
    return thread_of(block, number);
}

static void unravel(u64 number, const u32 *shape, u32 *point) {
    for (int axis = 0; axis < 3; number /= shape[axis++]) point[axis] = number % shape[axis];
}

static void start_block(Block *block, u64 number) {
    unravel(number, launch->blocks, block->place.ctaid);
    block->identity = ++blocks_ever;
    block->alive = block_size;
    for (int array = 0; array < MOST_SHARED_ARRAYS; ++array) memset(block->shared[array], GARBAGE, kernel.shared[array]);
    for (u32 warp = 0; warp * WARP < block_size; ++warp) block->warps[warp].exited = ~0u;
    for (u32 each = 0; each < block_size; ++each) {
        Thread *thread = memset(thread_of(block, each), 0, thread_bytes);
        thread->number = each;
        thread->place = &block->place;
        thread->taken = block->warps[each / WARP].exchanged;
        unravel(each, launch->threads, thread->tid);
        block->warps[each / WARP].exited &= ~(1u << each % WARP);
        make_ready(block, each);
    }
}

static void release_warp(Block *block, u32 first) {
    Warp *warp = &block->warps[first / WARP];
    for (u32 left = warp->waiting; left; left &= left - 1) {
        const u32 mask = thread_of(block, first + __builtin_ctz(left))->warp_mask & ~warp->exited;
        if (mask & ~warp->waiting) continue;
        warp->waiting &= ~mask;
        for (u32 lane = 0; lane < WARP; ++lane) {
            if (!(mask >> lane & 1)) continue;
            warp->exchanged[lane] = thread_of(block, first + lane)->offered;
            make_ready(block, first + lane);
        }
    }
}

// Run one thread to its next pause. Returns whether the block has thereby passed a barrier or ended.
static int advance(Block *block) {
    Thread *thread = next_thread(block);
    const u32 lane = thread->number % WARP;
    Warp *warp = &block->warps[thread->number / WARP];
    switch (kernel.resume(thread, &launch->counts.instructions)) {
        case RACING: make_ready(block, thread->number); return 0;
        case AT_BARRIER: block->waiting[block->waiting_count++] = thread->number; break;
        case AT_WARP_BARRIER: warp->waiting |= 1u << lane; break;
        case EXITED: warp->exited |= 1u << lane; --block->alive; break;
    }
    release_warp(block, thread->number - lane);
    if (block->waiting_count < block->alive) return 0;
    for (u32 each = 0; each < block->waiting_count; ++each) make_ready(block, block->waiting[each]);
    block->waiting_count = 0;
    return 1;
}

static void run_blocks(Block **resident, u32 count, u64 total) {
    u64 started = 0;
    for (u32 each = 0; each < count; ++each) start_block(resident[each], started++);
    for (u32 turn = 0; count;) {
        turn = launch->seed ? random_below(count) : turn % count;
        Block *block = resident[turn];
        if (!advance(block)) continue;
        if (!block->alive && started < total) start_block(block, started++);
        if (block->alive) ++turn;
        else resident[turn] = resident[--count];
    }
}

static Block *new_block(void) {
    Block *block = calloc(1, sizeof *block);
    memcpy(block->place.ntid, launch->threads, sizeof launch->threads);
    memcpy(block->place.nctaid, launch->blocks, sizeof launch->blocks);
    block->place.arguments = launch->arguments;
    block->threads = malloc(block_size * thread_bytes);
    for (int array = 0; array < MOST_SHARED_ARRAYS; ++array) block->shared[array] = malloc(kernel.shared[array]);
    return block;
}

static void free_block(Block *block) {
    for (int array = 0; array < MOST_SHARED_ARRAYS; ++array) free(block->shared[array]);
    free(block->threads);
    free(block);
}

// Returns what went wrong, or null.
const char *host_gpu_run(const Kernel *given, Launch *job) {
    enum { RESIDENT = 128, RESIDENT_IF_SEEDED = 4, INSTRUCTIONS_A_THREAD = 2000000 };
    launch = job;
    kernel = *given;
    kernel.shared[0] = launch->dynamic_bytes;
    block_size = launch->threads[0] * launch->threads[1] * launch->threads[2];
    thread_bytes = sizeof(Thread) + (kernel.words + 1) / 2 * 16;
    random_state = mixed(launch->seed);
    ++launches_ever;

    const u64 total = (u64)launch->blocks[0] * launch->blocks[1] * launch->blocks[2];
    const u32 room = launch->seed ? RESIDENT_IF_SEEDED : RESIDENT, count = total < room ? total : room;
    host_gpu_most_instructions = total * block_size * INSTRUCTIONS_A_THREAD;
    Block *blocks[RESIDENT], *resident[RESIDENT];
    for (u32 each = 0; each < count; ++each) blocks[each] = resident[each] = new_block();
    failure[0] = 0;
    if (!setjmp(on_failure)) run_blocks(resident, count, total);
    for (u32 each = 0; each < count; ++each) free_block(blocks[each]);
    return failure[0] ? failure : 0;
}
