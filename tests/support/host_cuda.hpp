// Enough of CUDA to run the kernels on the host.
//
// A block's threads are fibers. They start in a seeded, shuffled order, and switch at barriers and, by chance,
// at atomics. Blocks run on real threads.
#include <ucontext.h>

#include <algorithm>
#include <atomic>
#include <cstdlib>
#include <memory>
#include <mutex>
#include <random>
#include <string>
#include <thread>
#include <type_traits>
#include <utility>
#include <vector>

#define __global__
#define __device__
#ifdef __SANITIZE_ADDRESS__  // it guards statics but not thread-locals, so blocks then take turns
#define __shared__ static
constexpr unsigned HOST_THREADS = 1;
#else
#define __shared__ static thread_local
constexpr unsigned HOST_THREADS = 2;
#endif

struct Dimension {
    unsigned x;
};
static thread_local Dimension threadIdx, blockIdx, blockDim, gridDim;

namespace host {

constexpr size_t STACK = 32 << 10;

struct Fiber {
    ucontext_t context;
    unsigned thread;
    bool at_barrier, idle;
    std::unique_ptr<char[]> stack{new char[STACK]};
};

struct Job {
    void (*kernel)(void**);
    void** args;
    unsigned blocks, threads, seed;
};

struct Block {
    const Job* job;
    std::minstd_rand random;
    std::vector<unsigned> unstarted;
    std::vector<std::unique_ptr<Fiber>> fibers;
    ucontext_t scheduler;
    Fiber* current;
};
static thread_local Block* block;

inline void leave(bool at_barrier) {
    block->current->at_barrier = at_barrier;
    swapcontext(&block->current->context, &block->scheduler);
}

inline void maybe_switch() {
    if (block->random() % 8 == 0) leave(false);
}

// A fiber whose thread ends takes on the next, so a kernel that never switches needs one fiber only.
inline void fiber_main() {
    while (!block->unstarted.empty()) {
        threadIdx.x = block->current->thread = block->unstarted.back();
        block->unstarted.pop_back();
        block->job->kernel(block->job->args);
    }
    block->current->idle = true;
}

inline Fiber* new_fiber(size_t number) {
    if (number == block->fibers.size()) block->fibers.push_back(std::make_unique<Fiber>());
    Fiber* fiber = block->fibers[number].get();
    getcontext(&fiber->context);
    fiber->context.uc_stack = {fiber->stack.get(), 0, STACK};
    fiber->context.uc_link = &block->scheduler;
    fiber->idle = false;
    makecontext(&fiber->context, fiber_main, 0);
    return fiber;
}

inline void run_block() {
    for (unsigned thread = 0; thread < blockDim.x; ++thread) block->unstarted.push_back(thread);
    std::shuffle(block->unstarted.begin(), block->unstarted.end(), block->random);
    std::vector<Fiber*> ready, waiting;
    for (size_t used = 0; !(ready.empty() && waiting.empty() && block->unstarted.empty());) {
        if (ready.empty() && block->unstarted.empty()) ready.swap(waiting);
        size_t turn = block->random() % (ready.size() + block->unstarted.size());
        if (turn >= ready.size()) {
            turn = ready.size();
            ready.push_back(new_fiber(used++));
        }
        Fiber* fiber = block->current = ready[turn];
        threadIdx.x = fiber->thread;
        swapcontext(&block->scheduler, &fiber->context);
        if (fiber->idle || fiber->at_barrier) {
            ready[turn] = ready.back();
            ready.pop_back();
            if (!fiber->idle) waiting.push_back(fiber);
        }
    }
}

inline void launch(const Job& job) {
    static std::mutex one_at_a_time;
    static Block blocks[HOST_THREADS];
    const std::lock_guard<std::mutex> lock(one_at_a_time);
    std::vector<unsigned> order(job.blocks);
    for (unsigned i = 0; i < job.blocks; ++i) order[i] = i;
    std::shuffle(order.begin(), order.end(), std::minstd_rand(job.seed));
    std::atomic<unsigned> taken{0};
    const auto work = [&](Block* mine) {
        block = mine;
        block->job = &job;
        blockDim.x = job.threads;
        gridDim.x = job.blocks;
        for (unsigned i; (i = taken++) < job.blocks;) {
            blockIdx.x = order[i];
            block->random.seed(job.seed * 7919 + order[i] + 1);
            run_block();
        }
    };
    std::vector<std::thread> helpers;
    for (unsigned i = 1; i < std::min(HOST_THREADS, job.blocks); ++i) helpers.emplace_back(work, &blocks[i]);
    work(&blocks[0]);
    for (auto& helper : helpers) helper.join();
}

template <class T, class Change>
T atomically(T* word, Change change) {
    maybe_switch();
    T old, changed;
    __atomic_load(word, &old, __ATOMIC_SEQ_CST);
    do changed = change(old);
    while (!__atomic_compare_exchange(word, &old, &changed, false, __ATOMIC_SEQ_CST, __ATOMIC_SEQ_CST));
    return old;
}

// A plain read and write, between which a GPU may run any other thread.
template <class T, class Change>
T plainly(T* word, Change change) {
    const T old = *word;
    maybe_switch();
    *word = change(old);
    return old;
}

// A type as NumPy spells it, after a star if it is a pointer.
template <class A>
std::string spelled() {
    using T = std::remove_cv_t<std::remove_pointer_t<A>>;
    const char kind = std::is_same_v<T, bool> ? 'b' : std::is_floating_point_v<T> ? 'f' : std::is_signed_v<T> ? 'i' : 'u';
    return std::string(std::is_pointer_v<A> ? " *" : " ") + kind + char('0' + sizeof(T));
}

struct Entry {
    void (*kernel)(void**);
    std::string signature;
};

template <auto kernel, class... A, size_t... N>
Entry entry_for(void (*)(A...), std::index_sequence<N...>) {
    return {[](void** args) { kernel(*static_cast<A*>(args[N])...); }, (spelled<A>() + ...)};
}

template <class... A>
auto indices(void (*)(A...)) { return std::index_sequence_for<A...>(); }

template <auto kernel>
Entry entry() { return entry_for<kernel>(kernel, indices(kernel)); }

extern const std::vector<Entry> entries;

}  // namespace host

inline void __syncthreads() { host::leave(true); }

// Only for the types that CUDA has them for. The `plain` twins are for tests that break a kernel on purpose.
#define ONE(name, how, T, value) \
    inline T name(T* word, T b) { return host::how(word, [=](T a) { return value; }); }
#define BOTH(op, T, value) ONE(atomic##op, atomically, T, value) ONE(plain##op, plainly, T, value)
#define SWAP(name, how, T) \
    inline T name(T* word, T expected, T b) { return host::how(word, [=](T a) { return a == expected ? b : a; }); }
BOTH(Add, unsigned, a + b)
BOTH(Add, unsigned long long, a + b)
BOTH(Add, double, a + b)
BOTH(Max, unsigned, std::max(a, b))
BOTH(Max, unsigned long long, std::max(a, b))
BOTH(Min, int, std::min(a, b))
BOTH(Min, long long, std::min(a, b))
SWAP(atomicCAS, atomically, int)
SWAP(atomicCAS, atomically, unsigned long long)
SWAP(plainCAS, plainly, int)
SWAP(plainCAS, plainly, long long)

#define EXPORTED extern "C" __attribute__((visibility("default")))
EXPORTED const char* signature(int kernel) { return host::entries[kernel].signature.c_str(); }

EXPORTED void launch(int kernel, unsigned blocks, unsigned threads, unsigned seed, void** args) {
    host::launch({host::entries[kernel].kernel, args, blocks, threads, seed});
}
