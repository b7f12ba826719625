/* Searches for exact structure: connected components, twins and equal hanging trees.
 *
 * Components are found by union-find on a sample of the edges first, as in Afforest (Sutton, Ben-Nun and
 * Barak, 2018). Twins are nodes whose rows are equal but for the edge between them. Rows are compared by
 * 64-bit hashes, and repeated hashes are found with a Bloom filter (Bloom, 1970). Trees are hashed from the
 * leaves up, as in the isomorphism test of Aho, Hopcroft and Ullman (1974).
 */
#include "common.h"

/* Nodes that vote on which component is the giant one. Chosen by judgement: a wrong guess only costs time. */
#define POLLED 1024
/* Neighbours that are tried in the search for a node's twin. Chosen by judgement, to bound the time at a hub.
 */
#define TRIED 128
/* If the first edges leave fewer than n / FEW trees, and the graph is not nearly a tree, then FEW more edges of
 * each root are joined. Chosen by judgement. */
#define FEW 5
/* The mean degree below which a graph is nearly a tree. Measured: the roots' edges then join too little. */
#define TREELIKE 3
/* Edges whose cache misses overlap. By judgement: their labels stay in the L1 cache. */
#define PAIRS 128

/* The first two hops are always taken, since most paths end within them and a branch would mispredict. */
INLINE int32_t find(int32_t *up, int32_t x) {
    for (x = up[up[x]]; up[x] != x;) x = up[x] = up[up[x]];
    return x;
}

/* Edges that wait to be joined. */
typedef struct {
    int32_t count, ends[2 * PAIRS];
} edge_batch;

static void join_all(int32_t *up, edge_batch *batch) {
    for (int32_t i = 0; i < batch->count; i++) PREFETCH(up + up[batch->ends[i]]);
    for (int32_t i = 0; i < batch->count; i += 2) {
        int32_t x = batch->ends[i], y = batch->ends[i + 1], a = find(up, x), b = find(up, y), low = a < b ? a : b;
        up[a] = up[b] = up[x] = up[y] = low;
    }
    batch->count = 0;
}

INLINE void join_soon(int32_t *up, edge_batch *batch, int32_t x, int32_t y) {
    PREFETCH(up + y);
    batch->ends[batch->count++] = x, batch->ends[batch->count++] = y;
    if (batch->count == 2 * PAIRS) join_all(up, batch);
}

/* Joins up to `most` edges of each node that is a root or, if there is a `giant`, that is outside it. */
static void join_rows(const kf_network *net, int32_t *up, int32_t giant, int64_t most) {
    edge_batch batch = {0};
    for (int64_t start = 0; start < net->n; start += PAIRS) {
        int32_t nodes[PAIRS], count = 0, root = giant < 0 ? giant : find(up, giant);
        for (int32_t x = (int32_t)start; x < start + PAIRS && x < net->n; x++) {
            nodes[count] = x;
            count += giant < 0 ? up[x] == x : up[up[x]] != root;
        }
        for (int32_t i = 0; i < count; i++) PREFETCH(net->indices + net->indptr[nodes[i]]);
        for (int32_t i = 0; i < count; i++) {
            const int64_t *row = net->indptr + nodes[i];
            for (int64_t e = row[0]; e < row[1] && e - row[0] < most; e++)
                join_soon(up, &batch, nodes[i], net->indices[e]);
        }
    }
    join_all(up, &batch);
}

/* Numbers the components in order of their first nodes, and returns how many there are.
 *
 * Each row's first edge is joined. If that leaves few trees, a few edges of their roots follow, and otherwise
 * each row's last edge. Then the giant component is guessed by a majority vote. Rows already inside it are
 * skipped, since any edge that leaves it is met from the other end. A label never exceeds its node.
 */
int32_t kf_components(const kf_network *net, int32_t *label) {
    const int64_t *indptr = net->indptr;
    int32_t n = net->n, giant = 0, votes = 0, count = 0, firsts = 0;
    for (int32_t x = 0; x < n; x++) {
        if (x < n - 64) PREFETCH(net->indices + indptr[x + 64]);
        if (x < n - 32 && indptr[x + 32] < indptr[n]) PREFETCH(label + net->indices[indptr[x + 32]]);
        int32_t y = indptr[x] < indptr[x + 1] ? net->indices[indptr[x]] : x;
        label[x] = x;
        label[x] = label[y < x ? y : x];
        firsts += y >= x;
    }
    if (firsts == 1) return 1; /* Every other node leads down to node 0. */
    if (firsts < n / FEW && indptr[n] >= TREELIKE * (int64_t)n) {
        join_rows(net, label, -1, FEW);
    } else {
        edge_batch batch = {0};
        for (int32_t x = 0; x < n; x++) {
            if (x < n - 64) PREFETCH(net->indices + indptr[x + 64]);
            if (indptr[x] < indptr[x + 1]) join_soon(label, &batch, x, net->indices[indptr[x + 1] - 1]);
        }
        join_all(label, &batch);
    }
    for (int32_t x = 0; x < n; x++) label[x] = label[label[x]];
    for (int64_t x = 0; x < n; x += n / POLLED + 1) {
        if (votes == 0) giant = label[x];
        votes += label[x] == giant ? 1 : -1;
    }
    join_rows(net, label, giant, INT64_MAX);
    for (int32_t x = 0; x < n; x++) label[x] = label[x] == x ? count++ : label[label[x]];
    return count;
}

/* Rounds off the last 6 bits, so that sums taken in different orders nearly always agree. */
INLINE uint64_t number_hash(double value) { return mix(((bits_of(value) + 32) >> 6) + GOLDEN); }

INLINE uint64_t entry_hash(uint64_t rate, int32_t y) { return (rate | 1) * node_hash(y); }

/* Writes a hash of each row's rates and of its sum. Twins that are not adjacent get equal hashes. */
void kf_row_hashes(const kf_network *net, kf_field row_sums, uint64_t *hashes) {
    for (int32_t x = 0; x < net->n; x++) {
        uint64_t hash = number_hash(at(row_sums, x)), gain = number_hash(at(net->gain, x));
        for (int64_t e = net->indptr[x]; e < net->indptr[x + 1]; e++)
            hash += entry_hash(net->weights ? number_hash(at(net->gain, x) * net->weights[e]) : gain, net->indices[e]);
        hashes[x] = hash;
    }
}

/* Returns a key's three bits in its word of a Bloom filter. */
INLINE uint64_t filter_bits(uint64_t key) {
    return UINT64_C(1) << (key >> 8 & 63) | UINT64_C(1) << (key >> 14 & 63) | UINT64_C(1) << (key >> 20 & 63);
}

/* Lists the indices of all repeated keys, with a few others, and returns their number. The two filters must
 * be all zero: `seen` has `words` words, and `again` has words / 8 + 1. */
int64_t kf_suspects(const uint64_t *keys, int64_t count, uint64_t *seen, uint64_t *again, uint64_t words,
                    int64_t *places) {
    int64_t found = 0;
    for (int64_t i = 0; i < count; i++) {
        if (i + 16 < count) PREFETCH(seen + multiply_high(keys[i + 16], words));
        uint64_t *word = seen + multiply_high(keys[i], words), bits = filter_bits(keys[i]);
        if ((*word & bits) == bits) again[multiply_high(keys[i], words / 8 + 1)] |= bits;
        *word |= bits;
    }
    for (int64_t i = 0; i < count; i++) {
        uint64_t bits = filter_bits(keys[i]);
        if ((again[multiply_high(keys[i], words / 8 + 1)] & bits) == bits) places[found++] = i;
    }
    return found;
}

/* first[x] becomes the least neighbour whose row equals x's but for their own edge, if it is below x. */
void kf_adjacent_twins(const kf_network *net, const uint64_t *hashes, int32_t *first) {
    int64_t entries = net->indptr[net->n];
    for (int32_t x = 0; x < net->n; x++) {
        for (int64_t e = net->indptr[x]; e < net->indptr[x + 1] && net->indices[e] < x; e++) {
            int32_t y = net->indices[e];
            if (e + 64 < entries) PREFETCH(hashes + net->indices[e + 64]);
            double rate = at(net->gain, x) * weight(net, e);
            double back = net->mass.step ? rate * at(net->mass, x) / at(net->mass, y) : rate;
            if (hashes[x] - entry_hash(number_hash(rate), y) == hashes[y] - entry_hash(number_hash(back), x)) {
                first[x] = y;
                break;
            }
        }
    }
}

/* Returns whether rows x and y have the same rates, but for the edge between them. */
static int rows_agree(const kf_network *net, int32_t x, int32_t y) {
    int64_t e = net->indptr[x], f = net->indptr[y], e_end = net->indptr[x + 1], f_end = net->indptr[y + 1];
    for (;; e++, f++) {
        e += e < e_end && net->indices[e] == y;
        f += f < f_end && net->indices[f] == x;
        if (e == e_end || f == f_end) return e == e_end && f == f_end;
        double own = at(net->gain, x) * weight(net, e), other = at(net->gain, y) * weight(net, f);
        if (net->indices[e] != net->indices[f] || number_hash(own) != number_hash(other)) return 0;
    }
}

/* Returns how many of the `nodes` have a twin that a short search finds. A twin of x must be, or be adjacent
 * to, any neighbour of x, so the search looks around the neighbour of least degree. */
int32_t kf_count_twinned(const kf_network *net, const int64_t *nodes, int32_t count) {
    const int64_t *indptr = net->indptr;
    int32_t twinned = 0;
    for (int32_t i = 0; i < count; i++) {
        int32_t x = (int32_t)nodes[i], y = -1;
        for (int64_t e = indptr[x]; e < indptr[x + 1] && e < indptr[x] + TRIED; e++) {
            int32_t z = net->indices[e];
            if (y < 0 || indptr[z + 1] - indptr[z] < indptr[y + 1] - indptr[y]) y = z;
        }
        if (y < 0) continue;
        int found = rows_agree(net, x, y);
        for (int64_t e = indptr[y], step = (indptr[y + 1] - e) / TRIED + 1; e < indptr[y + 1] && !found; e += step) {
            int32_t z = net->indices[e];
            found = z != x && indptr[z + 1] - indptr[z] == indptr[x + 1] - indptr[x] && rows_agree(net, x, z);
        }
        twinned += found;
    }
    return twinned;
}

/* Peels off the trees of at most `limit` nodes that hang from the network, leaves first.
 *
 * A peeled node gets its `parent` (else -1), and the `size` and a hash of the `shape` of the branch that it
 * heads, rates included. `pending` and `order` are work space.
 */
void kf_branches(const kf_network *net, int32_t limit, int32_t *pending, int32_t *order, int32_t *parent,
                 int32_t *size, uint64_t *shape) {
    int32_t queued = 0;
    for (int32_t x = 0; x < net->n; x++) {
        pending[x] = (int32_t)(net->indptr[x + 1] - net->indptr[x]);
        parent[x] = -1;
        size[x] = 1;
        shape[x] = number_hash(at(net->diagonal, x));
        if (pending[x] == 1) order[queued++] = x;
    }
    for (int32_t i = 0; i < queued; i++) {
        int32_t x = order[i];
        if (pending[x] != 1 || size[x] > limit) continue;
        int64_t e = net->indptr[x];
        while (parent[net->indices[e]] >= 0) e++;
        int32_t y = parent[x] = net->indices[e];
        double rate = at(net->gain, x) * weight(net, e);
        shape[x] = mix(shape[x] + GOLDEN * number_hash(rate));
        shape[y] += mix(shape[x] + number_hash(at(net->mass, x) / at(net->mass, y)));
        size[y] += size[x];
        if (--pending[y] == 1) order[queued++] = y;
    }
}
