// A flood's depths by breadth-first search, and each pixel's direction of descent to its least neighbour.
//
//   Key  an unsigned type, for the levels. `inside` may be null, for all pixels.
#include "grid.cuh"

constexpr u8 NO_DESCENT = 254, NO_DIRECTION = 255;  // in place of a direction

// The pixels in the order of their depths. The *front* is those from `head` on, which have depth `front_depth`.
struct Queue {
    i64 head, tail, front_depth;
};

// Depths 0 and 1. All others get the `cap`, and the outside gets 0.
KERNEL begin_depths(Grid grid, const Key* level, const bool* inside, const bool* is_marker, Index cap, Index* depth,
                    Index* pixels, Queue* queue) {
    Tile(grid, blockIdx.x).for_pixels([&](Pixel p) {
        depth[p.index] = 0;
        if (is_marker[p.index] || (inside && !inside[p.index])) return;
        const Key own = level[p.index];
        bool is_entry = false;
        bool is_on_plateau = false;
        grid.for_neighbours(p.index, p.borders, [&](Index q, int) {
            if (level[q] > own || (inside && !inside[q])) return;
            is_entry |= level[q] < own || is_marker[q];
            is_on_plateau |= level[q] == own;
        });
        depth[p.index] = is_entry ? lesser(cap, Index(1)) : cap;
        if (is_entry && is_on_plateau) pixels[atomicAdd(&queue->tail, 1)] = p.index;
    });
}

__device__ void visit(const Grid& grid, Index p, const Key* level, Index front_depth, Index cap, Index* depth, Index* pixels,
                      Queue* queue) {
    grid.for_neighbours(p, grid.borders_of(p), [&](Index q, int) {
        if (depth[q] != cap || level[q] != level[p]) return;
        if (atomicCAS(&depth[q], cap, front_depth + 1) == cap) store(pixels[atomicAdd(&queue->tail, 1)], q);
    });
}

// One step of the breadth-first search: give the next depth to the front's equal neighbours, and queue them.
KERNEL advance_front(i64 count, i64 head, Index front_depth, Grid grid, const Key* level, Index cap, Index* depth,
                     Index* pixels, Queue* queue) {
    if (blockIdx.x == 0 && threadIdx.x == 0) {
        queue->head = head + count;
        queue->front_depth = front_depth + 1;
    }
    for (i64 i : over_launch(count)) visit(grid, pixels[head + i], level, front_depth, cap, depth, pixels, queue);
}

// One block goes on for as long as the front is narrow, so that a winding path needs no launch for each step.
KERNEL advance_narrow_front(i64 head, Index front_depth, Grid grid, const Key* level, Index cap, Index* depth, Index* pixels,
                            Queue* queue) {
    for (;; ++front_depth) {
        const i64 count = load(queue->tail) - head;
        __syncthreads();
        if (count == 0 || count > ITEMS || front_depth + 1 >= cap) break;
        for (i64 i : over_block(u32(count))) visit(grid, load(pixels[head + i]), level, front_depth, cap, depth, pixels, queue);
        head += count;
        __syncthreads();
    }
    if (threadIdx.x == 0) {
        queue->head = head;
        queue->front_depth = front_depth;
    }
}

struct Arrival {
    Key level;
    Index depth;

    __device__ bool operator<(Arrival other) const { return level != other.level ? level < other.level : depth < other.depth; }
};

// The direction to the least arrival around each pixel, or NO_DESCENT if that is its own. A byte stands for both keys.
KERNEL find_least_arrivals(Grid grid, const Key* level, const bool* inside, const Index* depth, u8* to_least) {
    Tile(grid, blockIdx.x).for_pixels([&](Pixel p) {
        Arrival least{level[p.index], depth[p.index]};
        u8 chosen = NO_DESCENT;
        grid.for_neighbours(p.index, p.borders, [&](Index q, int direction) {
            if (level[q] > least.level || (inside && !inside[q]) || !(Arrival{level[q], depth[q]} < least)) return;
            least = {level[q], depth[q]};
            chosen = direction;
        });
        to_least[p.index] = chosen;
    });
}

// Of the neighbours that share that arrival, the one with the least arrival around it. `steps` is by direction.
KERNEL choose_directions(Grid grid, const Key* level, const bool* inside, const Index* depth, const u8* to_least,
                   const Index* steps, u8* directions) {
    const auto least_around = [&](Index p) {
        const Index q = p + steps[to_least[p]];
        return Arrival{level[q], depth[q]};
    };
    Tile(grid, blockIdx.x).for_pixels([&](Pixel p) {
        directions[p.index] = NO_DIRECTION;
        if (inside && !inside[p.index]) return;
        const Arrival wanted = least_around(p.index);
        u8 chosen = to_least[p.index];
        Arrival best = least_around(p.index + steps[chosen]);
        grid.for_neighbours(p.index, p.borders, [&](Index q, int direction) {
            if (level[q] != wanted.level || depth[q] != wanted.depth || (inside && !inside[q])) return;
            if (!(least_around(q) < best)) return;
            best = least_around(q);
            chosen = direction;
        });
        directions[p.index] = chosen;
    });
}
