/* Cycle popping (Wilson, 1996), in batches, for cycles of two nodes.
 *
 * Each node has a stack of random arrows. Popping the cycles among the top arrows until none is left gives
 * the forest of Wilson's algorithm, in whatever order it is done. So every node's first arrow is drawn at
 * once, and cycles of two nodes (pairs), which are most cycles, are popped before any walk begins. The
 * batches have no branch to mispredict, and their cache misses overlap. A root that will wake at a smaller q
 * draws at once the arrow that it will then take, while its row is in cache. walk.h defines the terms.
 */
#include "walk.h"

/* Rounds of popping before the rest is left to the walks. Chosen by judgement: a heavy edge can need any
 * number. */
#define MOST_ROUNDS 64
/* The mean degree past which an unweighted graph is not searched for pairs. About one node in this many is
 * then in a pair, which by judgement is too few. */
#define RARE_PAIRS 64

INLINE int has_pairs(const kf_walk *walk) {
    return walk->slots || walk->indptr[walk->n] < RARE_PAIRS * (int64_t)walk->n;
}

/* Makes roots of the `nodes` that were stopped by `marks`. Lists those that will wake, and returns their
 * number. */
INLINE int32_t plant_all(const kf_walk *walk, kf_grid grid, kf_forest forest, const int32_t *nodes,
                         double *marks, int32_t count, int32_t *waking) {
    int32_t last[BATCH], listed = 0, span = grid.levels - grid.level;
    for (int32_t i = 0; i < count; i++) last[i] = grid.level;
    for (int32_t i = 0; i < count && span > 1; i++) marks[i] = waking_rate(walk, nodes[i], marks[i]);
    for (; span > 1; span -= span / 2)
        for (int32_t i = 0; i < count; i++) last[i] = halve(grid, last[i], span, marks[i]);
    for (int32_t i = 0; i < count; i++) {
        waking[listed] = nodes[i];
        listed += root_until(grid, forest, nodes[i], last[i] + 1);
    }
    return listed;
}

INLINE int is_leaky(const kf_walk *walk) { return walk->leak.step || walk->leak.at[0] > 0; }

/* The body of `draw`. It is compiled apart for a `plain` walk, with no weights, leaks or cover. */
INLINE int32_t draw_as(const kf_walk *shared, kf_grid grid, kf_forest forest, int32_t *nodes, int32_t count,
                       kf_run *run, const int plain) {
    kf_walk walk = *shared;
    if (plain) walk.cover = 0, walk.slots = NULL;
    int leaky = !plain && is_leaky(&walk);
    uint64_t state = run->state, fractions[BATCH];
    int64_t entries[BATCH];
    int32_t roots[BATCH], movers = 0, stopped = 0;
    double marks[BATCH], q = grid.qs[grid.level];
    for (int32_t i = 0; i < count; i++) {
        int32_t x = nodes[movers] = roots[stopped] = nodes[i];
        double mark = marks[stopped] = random_mark(&state);
        int stops = mark * (q + at(walk.total, x >> walk.cover)) < q;
        stopped += stops;
        movers += !stops;
    }
    int32_t drawing = movers + plant_all(&walk, grid, forest, roots, marks, stopped, nodes + movers);
    for (int32_t i = 0; i < drawing; i++) {
        int32_t row = nodes[i] >> walk.cover;
        int leaks = leaky && read_mark(&walk, row, 0, random_mark(&state)) == LEAKS;
        entries[i] = -1;
        if (leaks || walk.indptr[row] == walk.indptr[row + 1]) continue;
        int64_t e = entries[i] = random_entry(&walk, row, &state, fractions + i);
        PREFETCH(walk.slots ? (const void *)(walk.slots + e) : (const void *)(walk.indices + e));
    }
    for (int32_t i = 0; i < drawing; i++) {
        int32_t x = nodes[i];
        forest.next[x] = entries[i] < 0 ? sink_of(&walk) : entry_target(&walk, x, entries[i], fractions[i]);
        if (i < movers) forest.root[x] = ~forest.next[x];
    }
    run->state = state;
    run->steps += count;
    return movers;
}

/* Draws the next arrow of up to BATCH nodes. Leaves in `nodes` those that did not stop, and returns their
 * number. */
static int32_t draw(const kf_walk *walk, kf_grid grid, kf_forest forest, int32_t *nodes, int32_t count,
                    kf_run *run) {
    if (walk->cover || walk->slots || is_leaky(walk)) return draw_as(walk, grid, forest, nodes, count, run, 0);
    return draw_as(walk, grid, forest, nodes, count, run, 1);
}

/* Lists the `nodes` whose `next` is below `drawn` and points back at them, and returns their number. */
INLINE int32_t list_pairs(const int32_t *next, int32_t drawn, int32_t sink, const int32_t *nodes, int32_t count,
                          int32_t *list) {
    uint8_t paired[BATCH + TILE]; /* Stores to the end of a growing list would hold up the loads behind them. */
    int32_t found = 0;
    for (int32_t i = 0; i < count; i++) {
        int32_t y = next[nodes[i]];
        paired[i] = next[y < drawn ? y : sink] == nodes[i];
    }
    memset(paired + count, 0, TILE);
    for (int32_t i = 0; i < count; i += TILE) found += list_flagged(paired + i, i, list + found);
    for (int32_t i = 0; i < found; i++) list[i] = nodes[list[i]];
    return found;
}

INLINE void prefetch_node(const kf_walk *walk, kf_forest forest, int32_t x) {
    PREFETCH(forest.until + x);
    PREFETCH(forest.root + x);
    PREFETCH(walk->indptr + (x >> walk->cover));
    PREFETCH(walk->total.at + (x >> walk->cover) * walk->total.step);
    if (forest.visits) PREFETCH(forest.visits + x);
}

/* Pops the pairs through `nodes`, among the nodes below `drawn`, while at least `few` are listed. The list
 * has BATCH places. It is left with the nodes whose new arrows are still unchecked, and their number is
 * returned. */
static int32_t pop_pairs(const kf_walk *walk, kf_grid grid, kf_forest forest, int32_t drawn, int32_t *nodes,
                         int32_t count, int32_t few, kf_run *run) {
    int32_t *next = forest.next, sink = sink_of(walk), suspects[BATCH];
    for (int round = 0; round < MOST_ROUNDS && count >= few; round++) {
        for (int32_t i = 0; i < count && grid.scattered; i++) PREFETCH(next + next[nodes[i]]);
        int32_t found = list_pairs(next, drawn, sink, nodes, count, suspects);
        for (int32_t i = 0; i < found && grid.scattered; i++) prefetch_node(walk, forest, next[suspects[i]]);
        count = 0;
        for (int32_t i = 0; i < found && count + 2 <= BATCH; i++) {
            int32_t x = nodes[count] = suspects[i], y = nodes[count + 1] = next[x];
            /* A root's `next` is not yet its arrow, and the other end may have claimed the cycle already. */
            int32_t open = -(int32_t)((forest.until[x] == grid.level) & (forest.until[y] == grid.level));
            next[x] = (sink & open) | (y & ~open);
            next[y] = (sink & open) | (next[y] & ~open);
            count += 2 & open;
        }
        for (int32_t i = 0; i < count && forest.visits; i++) forest.visits[nodes[i]]++;
        count = draw(walk, grid, forest, nodes, count, run);
    }
    return count < few ? count : 0;
}

/* Marks the cycles of two first arrows whose later node is in this block, before any of them is popped. */
static void mark_pairs(kf_forest forest, int32_t start, int32_t length, int32_t sink) {
    const int32_t *next = forest.next;
    memset(forest.paired + start, 0, (size_t)length);
    for (int32_t x = start; x < start + length; x++) PREFETCH(next + (next[x] < x ? next[x] : sink));
    for (int32_t x = start; x < start + length; x++) {
        int32_t y = next[x] < x ? next[x] : sink;
        if (next[y] == x && forest.visits[y] == 1) forest.paired[x] = forest.paired[y] = 1;
    }
}

void kf_first_arrows(const kf_walk *walk, kf_grid grid, kf_forest forest, int pop, kf_run *run) {
    int32_t sink = sink_of(walk), nodes[BATCH], waiting = 0;
    pop &= has_pairs(walk);
    forest.next[sink] = forest.root[sink] = sink;
    forest.until[sink] = (uint16_t)grid.levels;
    for (int32_t start = 0; start < sink && !*run->stop; start += BLOCK) {
        int32_t length = sink - start < BLOCK ? sink - start : BLOCK;
        for (int32_t i = 0; i < length; i++) nodes[waiting + i] = start + i;
        for (int32_t i = 0; i < length; i++) forest.until[start + i] = 0;
        for (int32_t i = 0; i < length && forest.visits; i++) forest.visits[start + i] = 1;
        int32_t listed = waiting + draw(walk, grid, forest, nodes + waiting, length, run);
        if (forest.paired) mark_pairs(forest, start, length, sink);
        if (pop) waiting = pop_pairs(walk, grid, forest, start + length, nodes, listed, BLOCK / 2, run);
    }
}

/* Unfreezes the woken trees among `length` nodes, at most TILE, and flags their roots. */
INLINE void unfreeze(const uint16_t *restrict until, const int32_t *restrict next, int32_t *restrict root,
                     uint16_t level, int32_t start, int32_t length, uint8_t *restrict heads) {
    for (int32_t i = 0; i < length; i++) {
        int32_t woken = -(int32_t)(until[i] == level);
        heads[i] = (uint8_t)(woken & (root[i] == start + i));
        root[i] = (~next[i] & woken) | (root[i] & ~woken);
    }
}

/* Unfreezes the woken trees. It seeks pairs only at their roots, through which any new cycle must pass. */
INLINE void wake(const kf_walk *walk, kf_grid grid, kf_forest forest, kf_run *run) {
    int32_t size = sink_of(walk), nodes[BATCH], waiting = 0, pop = has_pairs(walk);
    int32_t *next = forest.next, *root = forest.root;
    uint16_t *until = forest.until, level = (uint16_t)grid.level;
    for (int32_t x = 0; x < size && !*run->stop; x += TILE) {
        uint8_t heads[TILE] = {0};
        if (size - x >= TILE) unfreeze(until + x, next + x, root + x, level, x, TILE, heads);
        else unfreeze(until + x, next + x, root + x, level, x, size - x, heads);
        if (pop) waiting += list_flagged(heads, x, nodes + waiting);
        if (waiting >= BLOCK) waiting = pop_pairs(walk, grid, forest, size, nodes, waiting, BLOCK / 2, run);
    }
    pop_pairs(walk, grid, forest, size, nodes, waiting, 1, run);
}

VARIANTS(wake, (const kf_walk *walk, kf_grid grid, kf_forest forest, kf_run *run), (walk, grid, forest, run))

void kf_wake(const kf_walk *walk, kf_grid grid, kf_forest forest, kf_run *run, int simd) {
    wake_variants[simd](walk, grid, forest, run);
}
