/* Wilson's algorithm with killing, coupled along a falling grid of q.
 *
 * Cache misses are the cost. So every node's first arrow is drawn in one prefetched stream, and only then are
 * cycles popped: the order in which stacks are read does not change the forest. A root that will wake draws
 * the arrow that it will then take at once, while its row is in cache. A later level therefore only has to
 * unfreeze the woken trees and settle them again.
 */
#include "walk.h"

/* Nodes settled together: they and their targets stay in the first cache. */
#define BLOCK 256
/* Up to this mean degree, and past this size, rows are also prefetched in order, this many nodes ahead. */
#define MESH_DEGREE 8
#define MESH_NODES 32768
#define MESH_AHEAD 4096

void kf_seed(kf_run *run, uint64_t key, uint64_t sample) { run->state = mix(key + mix(sample + GOLDEN)); }

typedef struct {
    const double *qs;
    int32_t levels, level;
} grid;

/* Makes x a root until the first later level at which its mark is no longer a stop; says if there is one. */
INLINE int plant(const kf_walk *walk, grid grid, kf_forest forest, int32_t x, double mark) {
    double wake = waking_rate(walk, x, mark);
    int32_t last = grid.level;
    for (int32_t span = grid.levels - last; span > 1; span -= span / 2)
        last += (span / 2) & -(int32_t)(grid.qs[last + span / 2] > wake);
    forest.root[x] = forest.next[x] = x;
    forest.until[x] = (uint16_t)(last + 1);
    return last + 1 < grid.levels;
}

void kf_first_arrows(const kf_walk *shared, const double *qs, int32_t levels, kf_forest *arrays, kf_run *run) {
    const kf_walk walk = *shared;
    const kf_forest forest = *arrays;
    uint64_t state = run->state, fractions[TILE];
    int64_t entries[TILE];
    int32_t movers[TILE], sink = sink_of(&walk);
    for (int32_t start = 0; start < sink; start += TILE) {
        int32_t moving = 0, end = sink - start < TILE ? sink : start + TILE;
        for (int32_t x = start; x < end; x++) forest.root[x] = SPENT;
        for (int32_t x = start; x < end; x++) forest.until[x] = 0;
        for (int32_t x = start; x < end && forest.visits; x++) forest.visits[x] = 1;
        for (int32_t x = start; x < end; x++) {
            int32_t row = x >> walk.cover;
            double mark = random_mark(&state);
            enum outcome outcome = read_mark(&walk, row, qs[0], mark);
            if (outcome == STOPS && plant(&walk, (grid){qs, levels, 0}, forest, x, mark))
                outcome = read_mark(&walk, row, 0, random_mark(&state));
            if (outcome == LEAKS) forest.next[x] = sink;
            if (outcome != MOVES) continue;
            int64_t e = entries[moving] = random_entry(&walk, row, &state, fractions + moving);
            PREFETCH(walk.slots ? (const void *)(walk.slots + e) : (const void *)(walk.indices + e));
            movers[moving++] = x;
        }
        for (int32_t i = 0; i < moving; i++)
            forest.next[movers[i]] = entry_target(&walk, movers[i], entries[i], fractions[i]);
        for (int32_t x = start; x < end; x++) forest.root[x] = forest.root[x] == x ? x : ~forest.next[x];
    }
    forest.next[sink] = forest.root[sink] = sink;
    forest.until[sink] = (uint16_t)levels;
    run->state = state;
    run->steps += sink;
}

/* Walks from `start` to a frozen node, and freezes the path. Returns 0 on giving up.
 * A node that is met twice has lost its arrow to a cycle, so loops need no explicit erasure. */
INLINE int walk_from(const kf_walk *walk, grid grid, kf_forest forest, int32_t start, kf_run *run) {
    int32_t *next = forest.next, *root = forest.root, x = start, found;
    double mark;
    while ((found = root[x]) < 0) {
        if (found != SPENT) {
            PREFETCH(next + x);
            root[x] = SPENT;
            x = ~found;
            continue;
        }
        if (!(++run->steps & LEASH_MASK) && gives_up(run)) return 0;
        if (forest.visits && ++forest.visits[x] > INT32_MAX) return 0;
        int32_t y = next[x] = step(walk, x, grid.qs[grid.level], &run->state, &mark);
        if (y == x && plant(walk, grid, forest, x, mark)) next[x] = step(walk, x, 0, &run->state, &mark);
        x = y;
    }
    for (int32_t y = start; y != x; y = next[y]) root[y] = found;
    return 1;
}

/* Freezes, with no branch to mispredict, those `nodes` whose arrows reach a frozen node. Lists the others in
 * `rest` and returns their number. The loads are independent, so their cache misses overlap. */
INLINE int32_t graft(int32_t *root, const int32_t *nodes, int32_t count, int32_t *rest) {
    int32_t left = 0, beyond[BLOCK];
    for (int32_t i = 0; i < count; i++) {
        int32_t x = nodes[i], own = root[x], unread = -(int32_t)((own < 0) & (own != SPENT));
        beyond[i] = root[(~own & unread) | (x & ~unread)];
    }
    for (int32_t i = 0; i < count; i++) {
        int32_t x = rest[left] = nodes[i], open = beyond[i] >> 31;
        root[x] = (root[x] & open) | (beyond[i] & ~open);
        beyond[left] = ~beyond[i];
        left -= open;
    }
    for (int32_t i = 0; i < left; i++) PREFETCH(root + (beyond[i] == ~SPENT ? 0 : beyond[i]));
    return left;
}

/* On a mesh walks stay near their start, and would each meet fresh cache lines a few rows further on. */
INLINE void prefetch_rows(const kf_walk *walk, int32_t start) {
    for (int32_t x = start; x < start + BLOCK; x += 8) PREFETCH(walk->indptr + (x >> walk->cover));
    int64_t first = walk->indptr[(start - BLOCK) >> walk->cover], last = walk->indptr[start >> walk->cover];
    for (int64_t e = first; e < last && !walk->slots; e += 16) PREFETCH(walk->indices + e);
}

INLINE void prefetch_forest(kf_forest forest, int32_t start) {
    for (int32_t x = start; x < start + BLOCK; x += 16) {
        PREFETCH(forest.root + x);
        PREFETCH(forest.next + x);
        if (forest.visits) PREFETCH(forest.visits + x);
    }
}

/* Lists the nodes from `start` to `end` whose trees wake at this level. */
INLINE int32_t list_woken(const uint16_t *until, uint16_t level, int32_t start, int32_t end, int32_t *list) {
    int32_t count = 0;
    for (; end - start >= TILE; start += TILE) {
        uint8_t woken[TILE];
        for (int i = 0; i < TILE; i++) woken[i] = (until + start)[i] == level;
        count += list_flagged(woken, start, list + count);
    }
    for (; start < end; start++)
        if (until[start] == level) list[count++] = start;
    return count;
}

/* Freezes every node whose `until` is this level. The replicas take turns by block, to share its rows in
 * cache. Returns 0 on giving up. */
static int settle(const kf_walk *shared, grid grid, const kf_forest *forests, int32_t replicas, kf_run *leash) {
    const kf_walk walk = *shared;
    int32_t size = sink_of(&walk), active[BLOCK], rest[BLOCK], count = 0;
    int mesh = walk.indptr[walk.n] <= MESH_DEGREE * (int64_t)walk.n && size > MESH_NODES;
    kf_run run = *leash;
    for (int32_t start = 0; start < size && !*run.stop; start += BLOCK) {
        int32_t end = size - start < BLOCK ? size : start + BLOCK;
        int busy = mesh && count > BLOCK / 8 && end < size - MESH_AHEAD;
        if (busy) prefetch_rows(&walk, start + MESH_AHEAD);
        for (int32_t j = 0; j < replicas; j++) {
            const kf_forest forest = forests[j];
            if (busy) prefetch_forest(forest, start + MESH_AHEAD);
            count = list_woken(forest.until, (uint16_t)grid.level, start, end, active);
            int32_t left = graft(forest.root, active, count, rest);
            for (int32_t i = 0; i < left; i++)
                if (!walk_from(&walk, grid, forest, rest[i], &run)) return 0;
            if (grid.level + 1 == grid.levels) continue;
            for (int32_t i = 0; i < count; i++) rest[i] = forest.until[forest.root[active[i]]];
            for (int32_t i = 0; i < count; i++) forest.until[active[i]] = (uint16_t)rest[i];
        }
    }
    *leash = run;
    return !gives_up(leash);
}

INLINE void unfreeze(int32_t size, uint16_t level, const uint16_t *restrict until, const int32_t *restrict next,
                     int32_t *restrict root) {
    for (int32_t x = 0; x < size; x++) {
        int32_t woken = -(int32_t)(until[x] == level);
        root[x] = (~next[x] & woken) | (root[x] & ~woken);
    }
}

VARIANTS(unfreeze, (int32_t size, uint16_t level, const kf_forest *forest),
         (size, level, forest->until, forest->next, forest->root))

/* Brings the replicas to qs[level], from nothing at level 0 and else from the level before.
 * Afterwards `next` is the parent of every node that is not its own root. Returns 0 on giving up. */
int kf_forests_at(const kf_walk *walk, const double *qs, int32_t levels, int32_t level, kf_forest *forests,
                  int32_t replicas, kf_run *run, int simd) {
    for (int32_t j = 0; j < replicas; j++) {
        if (gives_up(run)) return 0;
        if (level == 0) kf_first_arrows(walk, qs, levels, forests + j, run);
        else unfreeze_variants[simd](sink_of(walk), (uint16_t)level, forests + j);
    }
    return settle(walk, (grid){qs, levels, level}, forests, replicas, run);
}
