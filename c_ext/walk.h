/* One step of the killed random walk in Wilson's algorithm (Wilson, 1996), shared by the three samplers.
 *
 * A node's arrow is its latest step. A node is frozen once its path to a root is final. Whether a step stops
 * the walk is decided by a uniform number, its mark. A root keeps its mark as q decreases, and wakes, to
 * resume its walk, at the q where the mark is no longer a stop (Avena and Gaudilliere, 2018). A level is an
 * index into a decreasing grid of q.
 */
#ifndef KF_WALK_H
#define KF_WALK_H

#include "common.h"

/* Steps between two checks of the limit and the stop flag, less one. By judgement: well under a millisecond.
 */
#define LEASH_MASK 1023

/* A node that is not frozen has a negative `root`: ~next until a walk has followed its arrow, then SPENT. */
#define SPENT INT32_MIN

/* Nodes handled together. Chosen by judgement, so that they and their targets stay in the L1 cache. */
#define BLOCK 256
/* Places in a list of nodes: a new block, and those left over from the one before. */
#define BATCH (2 * BLOCK)
/* Nodes up to which a forest's arrays, of about 400 kB, stay in cache, where prefetching only costs. */
#define CACHED_NODES 32768

/* Wang Yi's wyrand: a counter, and one wide product folded. */
INLINE uint64_t random_bits(uint64_t *state) {
    uint64_t a = *state += UINT64_C(0xa0761d6478bd642f), b = a ^ UINT64_C(0xe7037ed1a0b428db);
    return multiply_high(a, b) ^ (a * b);
}

INLINE double random_mark(uint64_t *state) { return (double)(int64_t)(random_bits(state) >> 11) * 0x1p-53; }

INLINE int32_t sink_of(const kf_walk *walk) { return walk->n << walk->cover; }

INLINE int gives_up(const kf_run *run) { return *run->stop || run->steps > run->limit; }

/* Returns a uniform entry of a row that is not empty. The unused random bits go to `fraction`. */
INLINE int64_t random_entry(const kf_walk *walk, int32_t row, uint64_t *state, uint64_t *fraction) {
    uint64_t bits = random_bits(state), length = (uint64_t)(walk->indptr[row + 1] - walk->indptr[row]);
    *fraction = bits * length;
    return walk->indptr[row] + (int64_t)multiply_high(bits, length);
}

/* Returns the node to which entry e leads from x. With weights, `fraction` decides within the alias slot. */
INLINE int32_t entry_target(const kf_walk *walk, int32_t x, int64_t e, uint64_t fraction) {
    int32_t sheet = x & walk->cover;
    if (!walk->slots) return (walk->indices[e] << walk->cover | walk->cover) ^ sheet;
    const kf_slot *slot = walk->slots + e;
    int32_t keep = -(int32_t)(fraction < slot->threshold); /* a mask, as a branch would mispredict */
    return ((slot->keep & keep) | (slot->other & ~keep)) ^ sheet;
}

enum outcome { STOPS, LEAKS, MOVES };

/* Returns whether a mark stops the walk (at rate q), leaks or moves. A woken root steps with q = 0. */
INLINE enum outcome read_mark(const kf_walk *walk, int32_t row, double q, double mark) {
    double time = mark * (q + at(walk->total, row));
    if (time < q) return STOPS;
    if (time < q + at(walk->leak, row) || walk->indptr[row] == walk->indptr[row + 1]) return LEAKS;
    return MOVES;
}

/* Takes one step, and returns the next node: x itself for a stop, or the sink for a leak. */
INLINE int32_t step(const kf_walk *walk, int32_t x, double q, uint64_t *state, double *mark) {
    int32_t row = x >> walk->cover;
    enum outcome outcome = read_mark(walk, row, q, *mark = random_mark(state));
    if (outcome != MOVES) return outcome == STOPS ? x : sink_of(walk);
    uint64_t fraction;
    int64_t e = random_entry(walk, row, state, &fraction);
    return entry_target(walk, x, e, fraction);
}

/* Returns the q below which a root that was stopped by `mark` wakes. */
INLINE double waking_rate(const kf_walk *walk, int32_t x, double mark) {
    return mark * at(walk->total, x >> walk->cover) / (1 - mark);
}

/* The current level of a grid, and hints for prefetching. In a large graph, neighbours are either near in
 * memory (`mesh`) or not (`scattered`). A graph that fits the cache is neither. */
typedef struct {
    const double *qs;
    int32_t levels, level;
    int mesh, scattered;
} kf_grid;

/* One step of the bisection for the last level, of `span` from `last` on, at which a root still sleeps. */
INLINE int32_t halve(kf_grid grid, int32_t last, int32_t span, double wake) {
    return last + ((span / 2) & -(int32_t)(grid.qs[last + span / 2] > wake));
}

/* Makes x a root that wakes at `level`. Returns whether the grid has that level. */
INLINE int root_until(kf_grid grid, kf_forest forest, int32_t x, int32_t level) {
    forest.root[x] = forest.next[x] = x;
    forest.until[x] = (uint16_t)level;
    return level < grid.levels;
}

/* arrows.c. Both stop early, with the forest unusable, if *run->stop is set. */

/* Empties the forest and draws every node's first arrow; if `pop`, it pops most cycles of two nodes too. */
void kf_first_arrows(const kf_walk *walk, kf_grid grid, kf_forest forest, int pop, kf_run *run);
/* Unfreezes the trees that wake at this level, and pops most cycles of two nodes. */
void kf_wake(const kf_walk *walk, kf_grid grid, kf_forest forest, kf_run *run, int simd);

#endif
