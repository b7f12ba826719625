/* Unbiased estimates of tr K^k, for K = q / (q + matrix), from replicas of a Kirchhoff forest (Barthelme et
 * al., arXiv:2507.19164).
 *
 * In a forest, y is the root of x with probability K(x, y). A chain hops from a node to its root in k
 * independent replicas in turn, and the paper counts the chains that end where they began. Chains that never
 * move have the mean sum of K(x, x)^k, which the visits of Wilson's walks estimate with far less noise:
 * visits(x) q / (q + total(x)) has the mean K(x, x). So where visits are kept, their products replace those
 * chains. The nodes can be dealt into blocks, whose counts are kept apart.
 */
#include "walk.h"

/* The most replicas in a sample. It sizes arrays on the stack, and _kernels/forests.py repeats it. */
#define MAX_ORDER 32
/* Nodes whose chains are followed together. Chosen by judgement, so that their lists stay in the L1 cache. */
#define SPAN (8 * TILE)

typedef struct {
    const kf_walk *walk;
    const kf_forest *forests;
    const int32_t *orderings;
    int32_t order, chains, blocks;
    double q;
} replicas;

/* Adds, by length, the chains along one ordering that leave their node and come back. On a cover, one that
 * ends on the other sheet counts -1. They hop side by side, so that their cache misses overlap. */
INLINE void add_chains(const replicas *r, const int32_t *ordering, const int32_t *restrict nodes,
                       int32_t length, const int order, const int cover, double share, double *counts) {
    int32_t ends[SPAN], moved[SPAN];
    for (int32_t i = 0; i < length; i++) ends[i] = nodes[i], moved[i] = 0;
    for (int k = 0; k < order; k++) {
        const int32_t *root = r->forests[ordering[k]].root;
        int32_t closed = 0;
        for (int32_t i = 0; i < length && k && r->walk->n > CACHED_NODES; i++) PREFETCH(root + ends[i]);
        for (int32_t i = 0; i < length; i++) ends[i] = root[ends[i]];
        for (int32_t i = 0; i < length; i++) {
            closed += (moved[i] & (ends[i] == nodes[i])) - (cover & (ends[i] == (nodes[i] ^ 1)));
            moved[i] |= ends[i] != nodes[i];
        }
        counts[k] += share * closed;
    }
}

/* Adds the mean, over all sets of k replicas, of the product of their estimates of K(x, x). */
INLINE void add_visits(const replicas *r, int32_t start, int32_t length, const int order, double share,
                       double *counts) {
    double stop[TILE], products[MAX_ORDER][TILE], sets = 1;
    const uint32_t *visits[MAX_ORDER];
    const kf_field total = r->walk->total;
    double q = r->q, common = q / (q + total.at[0]);
    if (!total.step)
        for (int32_t i = 0; i < length; i++) stop[i] = common;
    else if (!r->walk->cover)
        for (int32_t i = 0; i < length; i++) stop[i] = q / (q + total.at[start + i]);
    else
        for (int32_t i = 0; i < length; i++) stop[i] = q / (q + total.at[(start + i) >> 1]);
    for (int j = 0; j < order; j++) visits[j] = r->forests[j].visits + start;
    for (int32_t i = 0; order == 4 && i < length; i++) {
        double a = stop[i] * (int32_t)visits[0][i], b = stop[i] * (int32_t)visits[1][i];
        double c = stop[i] * (int32_t)visits[2][i], d = stop[i] * (int32_t)visits[3][i];
        products[0][i] = (a + b) + (c + d);
        products[1][i] = a * b + c * d + (a + b) * (c + d);
        products[2][i] = a * b * (c + d) + c * d * (a + b);
        products[3][i] = a * b * (c * d);
    }
    for (int j = 0; order != 4 && j < order; j++) {
        for (int32_t i = 0; i < length; i++) products[j][i] = 0;
        for (int k = j; k > 0; k--)
            for (int32_t i = 0; i < length; i++)
                products[k][i] += stop[i] * (int32_t)visits[j][i] * products[k - 1][i];
        for (int32_t i = 0; i < length; i++) products[0][i] += stop[i] * (int32_t)visits[j][i];
    }
    for (int k = 0; k < order; k++) {
        double *terms = products[k];
        for (int32_t i = length; i < TILE; i++) terms[i] = 0;
        for (int i = 0; i < TILE / 4; i++)
            terms[i] = (terms[i] + terms[i + 16]) + (terms[i + 32] + terms[i + 48]);
        for (int i = 0; i < TILE / 16; i++)
            terms[i] = (terms[i] + terms[i + 4]) + (terms[i + 8] + terms[i + 12]);
        sets = sets * (order - k) / (k + 1);
        counts[k] += share / sets * ((terms[0] + terms[1]) + (terms[2] + terms[3]));
    }
}

/* Adds every count but that of the chains that move. Lists the nodes from which such a chain can start, and
 * returns their number. */
INLINE int32_t add_tile(const replicas *r, int32_t start, int32_t length, const int order, const int cover,
                        int32_t *nodes, double *counts) {
    double share = cover ? 0.5 : 1;
    int32_t rooted[TILE] = {0}, roots = 0;
    for (int j = 0; j < order; j++) {
        const int32_t *root = r->forests[j].root + start;
        int32_t stays = 0;
        for (int32_t i = 0; i < length; i++) {
            rooted[i] += root[i] == start + i;
            roots += (root[i] == start + i) - (cover & (root[i] == ((start + i) ^ 1)));
            stays += rooted[i] == j + 1;
        }
        if (!r->forests[0].visits) counts[j] += share * stays;
    }
    counts[order] += share * roots / order;
    if (r->forests[0].visits) add_visits(r, start, length, order, share, counts);
    if (order == 1 && !cover) return 0;
    /* To leave and come back, a node must be a root in some replicas but not in all. */
    uint8_t mixed[TILE] = {0};
    for (int32_t i = 0; i < length; i++) mixed[i] = (uint8_t)(cover | ((rooted[i] > 0) & (rooted[i] < order)));
    return list_flagged(mixed, start, nodes);
}

/* Adds all the counts of up to SPAN nodes. */
INLINE void add_span(const replicas *r, int32_t start, int32_t end, const int order, const int cover,
                     double *counts) {
    int32_t nodes[SPAN], listed = 0;
    double share = (cover ? 0.5 : 1) / r->chains;
    for (; end - start >= TILE; start += TILE)
        listed += add_tile(r, start, TILE, order, cover, nodes + listed, counts);
    if (start < end)
        listed += add_tile(r, start, end - start, r->order, r->walk->cover, nodes + listed, counts);
    for (int32_t c = 0; c < r->chains && listed; c++)
        add_chains(r, r->orderings + c * order, nodes, listed, order, cover, share, counts);
}

/* Adds the counts of all nodes. They are dealt to the blocks a tile at a time, or on large graphs a span at a
 * time. */
INLINE void add_all(const replicas *r, const int order, const int cover, double *counts) {
    int32_t size = sink_of(r->walk), turn = r->blocks == 1 || size / r->blocks > 8 * SPAN ? SPAN : TILE;
    for (int32_t start = 0, block = 0; start < size; start += turn) {
        int32_t end = size - start < turn ? size : start + turn;
        add_span(r, start, end, order, cover, counts + block * (order + 1));
        block = block + 1 < r->blocks ? block + 1 : 0;
    }
}

/* The usual orders are compiled apart, so that their loops unroll. */
INLINE void count(const replicas *r, double *counts) {
    if (r->order == 1 && !r->walk->cover) add_all(r, 1, 0, counts);
    else if (r->order == 4 && !r->walk->cover) add_all(r, 4, 0, counts);
    else add_all(r, r->order, r->walk->cover, counts);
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
                     int32_t samples, kf_run *run, int simd, double *counts) {
    replicas r = {walk, forests, orderings, order, chains, blocks, 0};
    int64_t allowance = run->limit;
    for (int32_t sample = 0; sample < samples; sample++) {
        kf_seed(run, key, (uint64_t)(first + sample));
        run->limit = run->steps + allowance;
        for (int32_t level = 0; level < levels; level++, counts += (size_t)blocks * (size_t)(order + 1)) {
            if (!kf_forests_at(walk, qs, levels, level, forests, order, run, simd)) return 0;
            r.q = qs[level];
            count_variants[simd](&r, counts);
        }
    }
    return 1;
}
