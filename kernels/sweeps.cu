// Merging values from pixels into nodes, and along trees.
//
// In round r of a sweep by pointer doubling, `jump` leads from a node to its ancestor 2^r steps away, or is -1.
#include "bins.cuh"

// With `jump` as the bins, this is also one round of a sweep towards the roots.
KERNEL scatter(i64 count, const Index* bin, const Total* values, Total* totals, i64 bins) {
    merge_into_bins(count, bin, [=](i64 i) { return values[i]; }, bins, totals);
}

// One round of a sweep towards the leaves.
KERNEL gather(i64 nodes, const Index* jump, const Total* values, Total* totals) {
    for (i64 node : over_launch(nodes))
        totals[node] = jump[node] < 0 ? values[node] : merged(values[jump[node]], values[node]);
}

// A whole sweep towards the roots of a shallow tree. A thread arrives at each node from itself and from each child,
// and the last one carries the total on. `awaited` starts as the number of children; a root counts itself among them.
KERNEL climb(i64 nodes, const Index* parent, Index* awaited, Total* totals) {
    for (Index node : over_launch(nodes)) {
        while (atomicAdd(&awaited[node], Index(-1)) == 0) {
            __threadfence();
            merge_into(totals[parent[node]], load(totals[node]));
            __threadfence();
            node = parent[node];
        }
    }
}

// Add to `totals` how often each bin occurs.
KERNEL count(i64 items, const Index* bin, Total* totals, i64 bins) {
    merge_into_bins(items, bin, [](i64) { return Total(1); }, bins, totals);
}
