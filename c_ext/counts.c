/* Unbiased counts of tr K^k, K = q / (q + matrix), from replicas of a forest.
 *
 * The paper counts the nodes that come back to themselves after k hops to their root, one replica a hop.
 * Chains that never move have mean sum K(x, x)^k, which visit counts estimate with far less noise:
 * visits(x) q / (q + total(x)) has mean K(x, x). So those chains are replaced by products of visit counts.
 */
#include "walk.h"

/* Nodes handled together, in loops that vectorise; also the grain of a block of nodes. */
#define TILE 64
#define LANES 8
#define MAX_ORDER 32

typedef struct {
    const kf_walk *walk;
    const kf_forest *forests;
    const int32_t *orderings;
    int32_t order, chains, blocks;
    double q;
} replicas;

/* Adds, by length, the closed chains along one ordering; with `moving`, only those that left their node.
 * On a cover, a chain that ends on the other sheet counts -1. */
INLINE void add_chains(const replicas *r, const int32_t *ordering, int32_t start, int32_t length, int moving,
                       double share, double *counts) {
    int32_t here[TILE], moved[TILE], cover = r->walk->cover;
    const int32_t *root = r->forests[ordering[0]].root;
    int32_t closed = 0;
    for (int32_t i = 0; i < length; i++) {
        int32_t x = start + i, y = here[i] = root[x];
        moved[i] = (y != x) | !moving;
        closed += ((y == x) & !moving) - ((y == (x ^ 1)) & cover);
    }
    counts[0] += share * closed;
    for (int32_t k = 1; k < r->order; k++) {
        root = r->forests[ordering[k]].root;
        closed = 0;
        for (int32_t i = 0; i < length; i++) {
            int32_t x = start + i, y = root[here[i]];
            moved[i] |= y != x;
            here[i] = y;
            closed += ((y == x) & moved[i]) - ((y == (x ^ 1)) & cover);
        }
        counts[k] += share * closed;
    }
}

/* Adds the mean, over all sets of k replicas, of the product of their estimates of K(x, x). */
INLINE void add_visits(const replicas *r, int32_t start, int32_t length, double share, double *counts) {
    double stop[TILE], estimate[TILE] = {0}, symmetric[MAX_ORDER][TILE], sets = 1;
    for (int32_t i = 0; i < length; i++) stop[i] = at(r->walk->total, (start + i) >> r->walk->cover);
    for (int32_t i = 0; i < length; i++) stop[i] = r->q / (r->q + stop[i]);
    for (int32_t j = 0; j < r->order; j++) {
        const int64_t *visits = r->forests[j].visits + start;
        for (int32_t i = 0; i < length; i++) estimate[i] = stop[i] * (double)visits[i];
        for (int32_t i = 0; i < TILE; i++) symmetric[j][i] = 0;
        for (int32_t k = j; k > 0; k--)
            for (int32_t i = 0; i < TILE; i++) symmetric[k][i] += estimate[i] * symmetric[k - 1][i];
        for (int32_t i = 0; i < TILE; i++) symmetric[0][i] += estimate[i];
    }
    for (int32_t k = 0; k < r->order; k++) {
        double *sums = symmetric[k], sum = 0;
        for (int32_t i = LANES; i < TILE; i += LANES)
            for (int32_t lane = 0; lane < LANES; lane++) sums[lane] += sums[i + lane];
        for (int32_t lane = 0; lane < LANES; lane++) sum += sums[lane];
        sets = sets * (r->order - k) / (k + 1);
        counts[k] += share * sum / sets;
    }
}

INLINE void add_roots(const replicas *r, int32_t start, int32_t length, double share, double *count) {
    int32_t roots = 0, cover = r->walk->cover;
    for (int32_t j = 0; j < r->order; j++) {
        const int32_t *root = r->forests[j].root;
        for (int32_t x = start; x < start + length; x++) roots += (root[x] == x) - ((root[x] == (x ^ 1)) & cover);
    }
    *count += share * roots / r->order;
}

INLINE void add_tile(const replicas *r, int32_t start, int32_t length, double *counts) {
    double share = r->walk->cover ? 0.5 : 1;
    int refined = r->forests[0].visits != NULL;
    for (int32_t c = 0; c < r->chains; c++)
        add_chains(r, r->orderings + c * r->order, start, length, refined, share / r->chains, counts);
    if (refined) add_visits(r, start, length, share, counts);
    add_roots(r, start, length, share, counts + r->order);
}

INLINE void count(const replicas *r, double *counts) {
    int32_t size = sink_of(r->walk), start = 0, block = 0;
    for (; size - start >= TILE; start += TILE, block = block + 1 < r->blocks ? block + 1 : 0)
        add_tile(r, start, TILE, counts + block * (r->order + 1));
    add_tile(r, start, size - start, counts + block * (r->order + 1));
}

VARIANTS(count, (const replicas *r, double *counts), (r, counts))

/* Samples replicated trajectories and adds to counts[sample][level][block][order + 1].
 *
 * The columns are the estimates of tr K^k for k = 1 to `order` (at most MAX_ORDER), averaged over `chains`
 * orderings of the replicas, then the mean number of roots. Forests without visits give the paper's own
 * counts. run->limit bounds the steps of each sample. Returns 0 on giving up.
 */
int kf_count_samples(const kf_walk *walk, const double *qs, int32_t levels, kf_forest *forests, int32_t order,
                     const int32_t *orderings, int32_t chains, int32_t blocks, uint64_t key, int64_t first,
                     int32_t samples, int32_t *work, kf_run *run, int simd, double *counts) {
    replicas r = {walk, forests, orderings, order, chains, blocks, 0};
    int64_t allowance = run->limit;
    for (int32_t sample = 0; sample < samples; sample++) {
        kf_seed(run, key, (uint64_t)(first + sample));
        run->limit = run->steps + allowance;
        for (int32_t level = 0; level < levels; level++, counts += (size_t)blocks * (size_t)(order + 1)) {
            for (int32_t j = 0; j < order; j++)
                if (!kf_forest_at(walk, qs, levels, level, forests + j, work, run)) return 0;
            r.q = qs[level];
            count_variants[simd](&r, counts);
        }
    }
    return 1;
}
