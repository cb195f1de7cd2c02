// Runs the threads of a launch on one core, checks each access to memory, and counts.
#include <setjmp.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "machine.h"

enum { WARP = 32, MOST_THREADS = 1024, PAGE = 4096, SECTOR = 32, GARBAGE = 0xa5 };
enum { ALWAYS_STALE = 1, LANES_APART = 2 };  // bits of a seed

typedef struct {
    u16 bytes;  // that belong to an array
    u16 device;
} Page;

typedef struct {
    u64 instructions, issue_slots, sectors, requests, requested_sectors, hottest;
} Counts;

typedef struct {
    u32 blocks[3], threads[3], dynamic_bytes, device;
    void **arguments;
    u64 seed;  // 0: warps take strict turns, and the counts are kept
    u64 memory, memory_bytes;
    const Page *pages;
    Counts counts;
} Launch;

typedef struct {
    u32 ready, waiting, exited;  // a bit for each lane
    u64 exchanged[WARP];
} Warp;

typedef struct {
    Place place;  // first, so that a thread's place is its block
    u64 identity;
    char *threads, *shared[MOST_SHARED_ARRAYS];
    u16 waiting[MOST_THREADS];
    u32 waiting_count, alive, next_warp;
    Warp warps[MOST_THREADS / WARP];
} Block;

static Launch *launch;
static Kernel kernel;
static u32 block_size, thread_bytes;
static u64 blocks_ever, launches_ever, steps_ever, random_state, most_instructions;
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

// Sets that forget on a collision, so they err towards higher counts.
static int is_new_in(u64 *seen, u64 size, u64 group, u64 member) {
    const u64 mark = mixed(mixed(group) + member);
    const int found = seen[mark % size] == mark;
    seen[mark % size] = mark;
    return !found;
}

static int is_new(u64 group, u64 member) {
    static u64 seen[1 << 22];
    return is_new_in(seen, 1 << 22, group, member);
}

static int is_new_in_step(u64 group, u64 member) {
    static u64 seen[1 << 13];
    return is_new_in(seen, 1 << 13, group, member);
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

// The lanes that take a step together make one request at each site.
static void count_access(const Thread *thread, u64 address, Access access, u64 site) {
    const u64 block = ((const Block *)thread->place)->identity, request = mixed(~steps_ever) + site;
    if (access != READ) note_contention(address);
    launch->counts.requests += is_new_in_step(request, ~0ull);
    if (!is_new_in_step(request, address / SECTOR)) return;
    ++launch->counts.requested_sectors;
    launch->counts.sectors += is_new(block, address / SECTOR * 2 + (access >= WRITE));
}

// Memory

static int lies_in(u64 address, u32 bytes, const void *start, u64 size) {
    return address >= (u64)start && address + bytes <= (u64)start + size;
}

// A plain load may come from a cache: it then sees what the launch began with, unless its own block wrote the word.
static void *maybe_stale(const Thread *thread, u64 address, u32 bytes, Access access) {
    static struct { u64 launch, address, bytes, writers; _Alignas(16) char old[16]; } entries[1 << 16], *entry;
    const u64 own = 1ull << ((const Block *)thread->place)->identity % 64;
    entry = &entries[mixed(address) % (1 << 16)];
    const int is_written = entry->launch == launches_ever && entry->address == address && entry->bytes == bytes;
    if (access < WRITE) {
        const int may_be_stale = access == READ && is_written && !(entry->writers & own);
        return may_be_stale && (launch->seed & ALWAYS_STALE || random_below(2)) ? entry->old : (void *)address;
    }
    if (!is_written) {
        *entry = (__typeof__(*entry)){launches_ever, address, bytes, 0, {0}};
        memcpy(entry->old, (void *)address, bytes);
    }
    entry->writers |= own;
    return (void *)address;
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
    if (launch->seed) return maybe_stale(thread, address, bytes, access);
    count_access(thread, address, access, site);
    return (void *)address;
}

// Scheduling

static Thread *thread_of(const Block *block, u32 number) { return (Thread *)(block->threads + number * thread_bytes); }

static void make_ready(Block *block, u32 number) { block->warps[number / WARP].ready |= 1u << number % WARP; }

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

// The lanes that take the next step: those that are furthest behind, or if lanes may run apart, any one.
static u32 next_lanes(const Block *block, u32 first) {
    u32 left = block->warps[first / WARP].ready, lanes = 0;
    if (launch->seed & LANES_APART) {
        for (u32 skipped = random_below(__builtin_popcount(left)); skipped; --skipped) left &= left - 1;
        return left & -left;
    }
    for (u64 least = ~0ull; left; left &= left - 1) {
        const Thread *thread = thread_of(block, first + __builtin_ctz(left));
        const u64 place = (u64)thread->rank << 32 | thread->resume_at;
        if (place < least) least = place, lanes = 0;
        if (place == least) lanes |= left & -left;
    }
    return lanes;
}

// Run some lanes through one basic block. Returns whether they have come to a racy access.
static int take_step(Block *block, u32 first, u32 lanes) {
    Warp *warp = &block->warps[first / WARP];
    u64 longest = 0;
    int is_racing = 0;
    ++steps_ever;
    for (; lanes; lanes &= lanes - 1) {
        const u32 lane = lanes & -lanes;
        Thread *thread = thread_of(block, first + __builtin_ctz(lanes));
        u64 instructions = 0;
        Pause pause;
        do pause = kernel.resume(thread, &instructions);
        while (pause == AT_JUMP && launch->seed & LANES_APART && instructions < most_instructions);
        is_racing |= pause == RACING;
        if (pause > RACING) warp->ready &= ~lane;
        if (pause == AT_BARRIER) block->waiting[block->waiting_count++] = thread->number;
        if (pause == AT_WARP_BARRIER) warp->waiting |= lane;
        if (pause == EXITED) warp->exited |= lane, --block->alive;
        launch->counts.instructions += instructions;
        if (instructions > longest) longest = instructions;
    }
    launch->counts.issue_slots += WARP * longest;
    if (launch->counts.instructions > most_instructions) host_gpu_fail("a loop without an end");
    release_warp(block, first);
    return is_racing;
}

static void release_block(Block *block) {
    if (block->waiting_count < block->alive) return;
    for (u32 each = 0; each < block->waiting_count; ++each) make_ready(block, block->waiting[each]);
    block->waiting_count = 0;
}

// Run one warp that is ready, up to a racy access, a barrier or its end.
static void advance(Block *block, u32 warp) {
    const u32 warps = (block_size + WARP - 1) / WARP;
    for (u32 tried = 0; !block->warps[warp %= warps].ready; ++warp) {
        if (++tried == warps) host_gpu_fail("a deadlock at a barrier");
    }
    while (block->warps[warp].ready && !take_step(block, warp * WARP, next_lanes(block, warp * WARP))) {}
    block->next_warp = warp + 1;
    release_block(block);
}

// With a seed, blocks start in a shuffled order.
static u64 block_number(u64 started, u64 total) {
    return launch->seed ? (started * 2147483659ull + mixed(launch->seed) % total) % total : started;  // a prime
}

static void run_blocks(Block **resident, u32 count, u64 total) {
    u64 started = 0;
    for (u32 each = 0; each < count; ++each) start_block(resident[each], block_number(started++, total));
    for (u32 turn = 0; count;) {
        turn = launch->seed ? random_below(count) : turn % count;
        Block *block = resident[turn];
        advance(block, launch->seed ? random_below(MOST_THREADS) : block->next_warp);
        if (!block->alive && started < total) start_block(block, block_number(started++, total));
        if (!block->alive) resident[turn] = resident[--count];
        else if (block->next_warp * WARP >= block_size) ++turn;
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
    enum { RESIDENT = 48, RESIDENT_IF_SEEDED = 8, SHARED_BYTES = 48 << 10, INSTRUCTIONS_A_THREAD = 2000000 };
    launch = job;
    kernel = *given;
    kernel.shared[0] = launch->dynamic_bytes;
    u64 shared_bytes = 0;
    for (int array = 0; array < MOST_SHARED_ARRAYS; ++array) shared_bytes += kernel.shared[array];
    if (shared_bytes > SHARED_BYTES) return "no GPU gives a block over 48 KB of shared memory unasked";
    block_size = launch->threads[0] * launch->threads[1] * launch->threads[2];
    thread_bytes = sizeof(Thread) + (kernel.words + 1) / 2 * 16;
    random_state = mixed(launch->seed);
    ++launches_ever;

    const u64 total = (u64)launch->blocks[0] * launch->blocks[1] * launch->blocks[2];
    const u32 room = launch->seed ? RESIDENT_IF_SEEDED : RESIDENT, count = total < room ? total : room;
    most_instructions = total * block_size * INSTRUCTIONS_A_THREAD;
    Block *blocks[RESIDENT], *resident[RESIDENT];
    for (u32 each = 0; each < count; ++each) blocks[each] = resident[each] = new_block();
    failure[0] = 0;
    if (!setjmp(on_failure)) run_blocks(resident, count, total);
    for (u32 each = 0; each < count; ++each) free_block(blocks[each]);
    return failure[0] ? failure : 0;
}
