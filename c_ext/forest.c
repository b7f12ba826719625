/* Wilson's algorithm with killing, coupled along a falling grid of q.
 *
 * Cache misses are the cost. So all arrows that are sure to be needed are drawn first, in a prefetched
 * stream, and only then are cycles popped: the order in which stacks are read does not change the forest.
 */
#include "walk.h"

/* Arrows in flight between their prefetch and their use. */
#define TILE 64
/* Starting nodes between a prefetch and the walk that needs it. */
#define AHEAD 8

void kf_seed(kf_run *run, uint64_t key, uint64_t sample) { run->state = mix(key + mix(sample + GOLDEN)); }

typedef struct {
    const double *qs;
    int32_t levels, level;
} grid;

/* Makes x a root until the first later level at which its mark is no longer a stop. */
INLINE void plant(const kf_walk *walk, grid grid, kf_forest forest, int32_t x, double mark) {
    double wake = waking_rate(walk, x, mark);
    int32_t last = grid.level;
    for (int32_t span = grid.levels - last; span > 1; span -= span / 2)
        last += grid.qs[last + span / 2] > wake ? span / 2 : 0;
    forest.root[x] = forest.next[x] = x;
    forest.until[x] = (uint16_t)(last + 1);
}

/* Draws an arrow at each of the `nodes` (NULL: the first `count`), stopping at rate q. */
INLINE void draw_arrows(const kf_walk *shared, grid grid, double q, kf_forest forest, const int32_t *nodes,
                        int32_t count, kf_run *run) {
    const kf_walk walk = *shared;
    uint64_t state = run->state, fractions[TILE];
    int64_t entries[TILE];
    int32_t movers[TILE];
    for (int32_t start = 0; start < count; start += TILE) {
        int32_t moving = 0, end = count - start < TILE ? count : start + TILE;
        for (int32_t i = start; i < end; i++) {
            int32_t x = nodes ? nodes[i] : i, row = x >> walk.cover;
            double mark = random_mark(&state);
            enum outcome outcome = read_mark(&walk, row, q, mark);
            forest.root[x] = FRESH;
            if (outcome == MOVES) {
                int64_t e = entries[moving] = random_entry(&walk, row, &state, fractions + moving);
                PREFETCH(walk.slots ? (const void *)(walk.slots + e) : (const void *)(walk.indices + e));
                movers[moving++] = x;
            } else if (outcome == STOPS) {
                plant(&walk, grid, forest, x, mark);
            } else {
                forest.next[x] = sink_of(&walk);
            }
        }
        for (int32_t i = 0; i < moving; i++)
            forest.next[movers[i]] = entry_target(&walk, movers[i], entries[i], fractions[i]);
    }
    run->state = state;
}

void kf_first_arrows(const kf_walk *walk, const double *qs, int32_t levels, kf_forest *forest, kf_run *run) {
    int32_t sink = sink_of(walk);
    forest->next[sink] = forest->root[sink] = sink;
    forest->until[sink] = (uint16_t)levels;
    if (forest->visits)
        for (int32_t x = 0; x < sink; x++) forest->visits[x] = 1;
    draw_arrows(walk, (grid){qs, levels, 0}, qs[0], *forest, NULL, sink, run);
    run->steps += sink;
}

/* Walks from each of the `nodes` (NULL: the first `count`) until all are frozen. Returns 0 on giving up.
 * A node that is met twice has lost its arrow to a cycle, so loops need no explicit erasure. */
INLINE int settle(const kf_walk *shared, grid grid, kf_forest forest, const int32_t *nodes, int32_t count,
                  kf_run *run) {
    const kf_walk walk = *shared;
    int32_t *next = forest.next, *root = forest.root;
    uint64_t state = run->state;
    int64_t steps = run->steps;
    int coupled = grid.level + 1 < grid.levels;
    double q = grid.qs[grid.level], mark;
    for (int32_t i = 0; i < count; i++) {
        if (i + 2 * AHEAD < count) {
            int32_t far = next[nodes ? nodes[i + 2 * AHEAD] : i + 2 * AHEAD];
            int32_t near = next[next[nodes ? nodes[i + AHEAD] : i + AHEAD]];
            PREFETCH(root + far);
            PREFETCH(next + far);
            PREFETCH(root + near);
            PREFETCH(next + near);
        }
        int32_t start = nodes ? nodes[i] : i, x = start;
        while (root[x] < 0) {
            if (root[x] == FRESH) {
                root[x] = SPENT;
                x = next[x];
                continue;
            }
            if (!(++steps & LEASH_MASK) && (run->steps = steps, gives_up(run))) return 0;
            if (forest.visits) forest.visits[x]++;
            int32_t y = next[x] = step(&walk, x, q, &state, &mark);
            if (y == x) plant(&walk, grid, forest, x, mark);
            x = y;
        }
        int32_t found = root[x];
        for (int32_t y = start; y != x; y = next[y]) {
            root[y] = found;
            if (coupled) forest.until[y] = forest.until[found];
        }
    }
    run->state = state;
    run->steps = steps;
    return !gives_up(run);
}

/* Brings the forest to qs[level], from nothing at level 0 and else from the level before.
 * `work` holds two int32 per node and the sink. Returns 0 on giving up. */
int kf_forest_at(const kf_walk *walk, const double *qs, int32_t levels, int32_t level, kf_forest *forest,
                 int32_t *work, kf_run *run) {
    grid grid = {qs, levels, level};
    int32_t size = sink_of(walk), count = 0, woken = 0, *active = work, *roots = work + size + 1;
    if (level == 0) {
        kf_first_arrows(walk, qs, levels, forest, run);
        return settle(walk, grid, *forest, NULL, size, run);
    }
    const uint16_t *until = forest->until;
    int32_t *root = forest->root;
    for (int32_t x = 0; x < size; x++) {
        active[count] = x;
        count += until[x] == level;
    }
    for (int32_t i = 0; i < count; i++) {
        int32_t x = roots[woken] = active[i];
        woken += root[x] == x;
        root[x] = FRESH;
    }
    draw_arrows(walk, grid, 0, *forest, roots, woken, run);
    return settle(walk, grid, *forest, active, count, run);
}
