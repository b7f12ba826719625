/* Wilson's algorithm with killing (Wilson, 1996), coupled along a decreasing grid of q (Avena and
 * Gaudilliere, 2018). Loop-erased walks run until they stop at a new root or meet the frozen part of the
 * forest.
 *
 * The time goes to cache misses and mispredicted branches. So arrows.c draws the first arrows ahead and pops
 * the shortest cycles. Most nodes are then grafted in batches: they are frozen because their arrow leads to a
 * frozen node. Only the rest take a walk. At each later q, the trees whose roots wake are unfrozen and
 * settled again. walk.h defines the terms.
 */
#include "walk.h"

/* Arrows that graft_trails follows for each starting node, on average and at most. Chosen by judgement. */
#define HOPS 8
/* Trails at or below which too few cache misses overlap to be worth following. Chosen by judgement. */
#define FEW_WALKERS 3
/* Places for the starting nodes of a block and all their hops. */
#define TRAIL ((HOPS + 1) * (BLOCK + TILE) + 1)
/* The greatest mean degree of a mesh. By judgement: it admits planar graphs and cubic grids. */
#define MESH_DEGREE 8
/* The distance in nodes at which a mesh is prefetched, which most of its edges must not exceed. Chosen by
 * judgement. */
#define MESH_AHEAD 4096
/* A mesh is prefetched only while a block of woken nodes lies within this many nodes. Chosen by judgement. */
#define BUSY 2048

void kf_seed(kf_run *run, uint64_t key, uint64_t sample) { run->state = mix(key + mix(sample + GOLDEN)); }

/* Makes x a root until the first later level at which its mark is no longer a stop. Returns whether the grid
 * has such a level. */
INLINE int plant(const kf_walk *walk, kf_grid grid, kf_forest forest, int32_t x, double mark) {
    int32_t last = grid.level;
    double wake = waking_rate(walk, x, mark);
    for (int32_t span = grid.levels - last; span > 1; span -= span / 2) last = halve(grid, last, span, wake);
    return root_until(grid, forest, x, last + 1);
}

/* Walks from `start` to a frozen node, and freezes the path. Returns 0 on giving up.
 * A node that is met twice has lost its arrow to a cycle, so loops need no explicit erasure. */
INLINE int walk_from(const kf_walk *walk, kf_grid grid, kf_forest forest, int32_t start, int returns,
                     kf_run *run) {
    int32_t *next = forest.next, *root = forest.root, x = start, found;
    double mark;
    while ((found = root[x]) < 0) {
        if (found != SPENT) {
            PREFETCH(next + x);
            if (returns) { /* On a mesh the walk often comes back to x, and then needs these. */
                PREFETCH(walk->indices + walk->indptr[x]);
                PREFETCH(forest.visits + x);
            }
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

/* Returns all ones if this value of `root` is an unread arrow, else 0. Masks avoid unpredictable branches. */
INLINE int32_t unread_mask(int32_t status) { return -(int32_t)((uint32_t)status > (uint32_t)SPENT); }

/* Returns the node to which the unread arrow of x leads, or x if it has none. */
INLINE int32_t ahead(const int32_t *root, int32_t x) { return x ^ ((x ^ ~root[x]) & unread_mask(root[x])); }

/* Freezes x if its arrow reaches a frozen node. */
INLINE void graft_node(int32_t *root, int32_t x) {
    int32_t beyond = root[ahead(root, x)];
    root[x] = beyond ^ ((beyond ^ root[x]) & -(int32_t)(beyond < 0));
}

/* Grafts the `nodes`. Lists in `open` those that are still not frozen, and returns their number. */
INLINE int32_t graft(int32_t *root, const int32_t *nodes, int32_t count, int32_t *open) {
    int32_t left = 0;
    for (int32_t i = 0; i < count; i++) graft_node(root, nodes[i]);
    for (int32_t i = 0; i < count; i++) {
        int32_t x = open[left] = nodes[i];
        left += root[x] < 0;
    }
    return left;
}

/* Follows the arrows from `starts` nodes side by side, so that their cache misses overlap, and grafts the
 * trails backwards. Keeps the starts that are still not frozen, and returns their number. `trail` has TRAIL
 * places. */
INLINE int32_t graft_trails(int32_t *root, int32_t *trail, int32_t starts) {
    int32_t read = 0, end = starts;
    for (; read + FEW_WALKERS < end && read < HOPS * starts; read++) {
        int32_t status = root[trail[read]], unread = unread_mask(status);
        trail[end] = ~status & unread;
        PREFETCH(root + trail[end]);
        end -= unread;
    }
    while (end > starts) graft_node(root, trail[--end]);
    return graft(root, trail, starts, trail);
}

/* Returns whether most arrows stay near their node in memory, judged from a few rows. */
static int is_mesh(const kf_walk *walk) {
    int32_t votes = 0;
    if (walk->indptr[walk->n] > MESH_DEGREE * (int64_t)walk->n) return 0;
    for (int32_t x = 0; x < walk->n; x += walk->n / 16 + 1) {
        int64_t e = walk->indptr[x];
        if (e == walk->indptr[x + 1]) continue;
        int32_t y = walk->slots ? walk->slots[e].keep >> walk->cover : walk->indices[e];
        votes += x - MESH_AHEAD < y && y < x + MESH_AHEAD ? 1 : -1;
    }
    return votes > 0;
}

/* Prefetches the nodes from `start` to `end`: on a mesh, walks stay near their start, and will soon be there.
 * The column indices are fetched BUSY nodes behind, where the row pointers have already arrived. */
INLINE void prefetch_mesh(const kf_walk *walk, kf_forest forest, int32_t start, int32_t end) {
    for (int32_t x = start; x < end; x += 8) PREFETCH(walk->indptr + (x >> walk->cover));
    for (int32_t x = start; x < end; x += 16) {
        PREFETCH(forest.root + x);
        PREFETCH(forest.next + x);
        if (forest.visits) PREFETCH(forest.visits + x);
    }
    int64_t first = walk->indptr[(start - BUSY) >> walk->cover];
    int64_t last = walk->indptr[(end - BUSY) >> walk->cover];
    for (int64_t e = first; e < last && !walk->slots; e += 16) PREFETCH(walk->indices + e);
}

/* Lists the nodes of the tile at `start` whose trees wake at this level. */
INLINE int32_t list_woken(const uint16_t *until, uint16_t level, int32_t start, int32_t size, int32_t *list) {
    uint8_t woken[TILE] = {0};
    if (size - start >= TILE)
        for (int i = 0; i < TILE; i++) woken[i] = (until + start)[i] == level;
    else
        for (int i = 0; i < size - start; i++) woken[i] = (until + start)[i] == level;
    return list_flagged(woken, start, list);
}

/* Freezes every node whose `until` is this level. Returns 0 on giving up. */
static int settle(const kf_walk *shared, kf_grid grid, kf_forest forest, kf_run *leash) {
    const kf_walk walk = *shared;
    int32_t size = sink_of(&walk), active[BLOCK + TILE], rest[TRAIL];
    int returns = grid.mesh && !walk.slots && !walk.cover && forest.visits;
    kf_run run = *leash;
    for (int32_t start = 0; start < size && !*run.stop;) {
        int32_t count = 0, first = start;
        for (; count < BLOCK && start < size; start += TILE)
            count += list_woken(forest.until, (uint16_t)grid.level, start, size, active + count);
        if (grid.mesh && start - first <= BUSY && start < size - MESH_AHEAD)
            prefetch_mesh(&walk, forest, first + MESH_AHEAD, start + MESH_AHEAD);
        for (int32_t i = 0; i < count && grid.scattered; i++)
            PREFETCH(forest.root + ahead(forest.root, active[i]));
        int32_t left = graft(forest.root, active, count, rest);
        if (grid.scattered) left = graft_trails(forest.root, rest, left);
        for (int32_t i = 0; i < left; i++)
            if (!walk_from(&walk, grid, forest, rest[i], returns, &run)) return 0;
        if (grid.level + 1 == grid.levels) continue;
        for (int32_t i = 0; i < count; i++) rest[i] = forest.until[forest.root[active[i]]];
        for (int32_t i = 0; i < count; i++) forest.until[active[i]] = (uint16_t)rest[i];
    }
    *leash = run;
    return !gives_up(leash);
}

/* Brings the replicas to qs[level], from nothing at level 0 and else from the level before.
 * Afterwards `next` is the parent of every node that is not its own root. Returns 0 on giving up. */
int kf_forests_at(const kf_walk *walk, const double *qs, int32_t levels, int32_t level, kf_forest *forests,
                  int32_t replicas, kf_run *run, int simd) {
    int large = sink_of(walk) > CACHED_NODES, mesh = large && is_mesh(walk);
    kf_grid grid = {qs, levels, level, mesh, large && !mesh};
    for (int32_t j = 0; j < replicas; j++) {
        if (level == 0) kf_first_arrows(walk, grid, forests[j], 1, run);
        else kf_wake(walk, grid, forests[j], run, simd);
        if (gives_up(run) || !settle(walk, grid, forests[j], run)) return 0;
    }
    return 1;
}
