/* What one forest of Wilson's algorithm (Wilson, 1996) tells about each node and each edge.
 *
 * The visits to a node have the mean diagonal(x) * inverse(x, x), for the matrix that is sampled. An edge is
 * in a random spanning tree with probability weight * effective resistance (Kirchhoff, 1847), which is
 * estimated here by conditioning on the rest of the tree (Rao-Blackwellisation).
 */
#include "walk.h"

/* Entries between a prefetch and its use. Chosen by judgement. */
#define AHEAD 16

/* Adds each node's visits, and whether it is a root unless `roots` is NULL; on a cover, those of its first
 * sheet. A node that is `paired` counts one visit less. */
void kf_add_visits(const kf_walk *walk, const kf_forest *forest, int64_t *visits, int64_t *roots) {
    for (int32_t x = 0; x < walk->n; x++) {
        int32_t sheet = x << walk->cover;
        visits[x] += forest->visits[sheet] - (forest->paired && forest->paired[sheet] ? 1u : 0u);
        if (roots) roots[x] += forest->root[sheet] == sheet;
    }
}

/* Numbers the nodes in preorder. The root's parent is n, which has a subtree too. */
static void number(int32_t n, const int32_t *parent, int32_t *order, kf_subtree *subtrees) {
    int32_t listed = 0;
    /* `first` counts the children that are not yet listed, and then the places that are given out. */
    for (int32_t x = 0; x <= n; x++) subtrees[x] = (kf_subtree){0, 1, 0};
    for (int32_t x = 0; x < n; x++) subtrees[parent[x]].first++;
    for (int32_t x = 0; x < n; x++) {
        order[listed] = x;
        listed += !subtrees[x].first;
    }
    for (int32_t i = 0; i < listed; i++) {
        int32_t x = order[i], above = parent[x];
        subtrees[x].first = subtrees[above].size;
        subtrees[above].size += subtrees[x].size;
        if (!--subtrees[above].first && above < n) order[listed++] = above;
    }
    while (listed--) subtrees[order[listed]].first += subtrees[parent[order[listed]]].first;
}

INLINE int is_outside(kf_subtree node, kf_subtree of) {
    return (uint32_t)(node.first - of.first) >= (uint32_t)of.size;
}

/* Given every other arrow of a spanning tree, that of x goes to a neighbour that is not its descendant, in
 * proportion to the weight. These chances, from both ends of an edge, have the mean weight * resistance.
 * Adds them and their squares to sums[edge][2], with the edges in the order of the upper triangle. */
void kf_add_edges(const kf_network *net, const int32_t *parent, int32_t *order, kf_subtree *subtrees,
                  double *sums) {
    const int32_t *indices = net->indices;
    int64_t entries = net->indptr[net->n];
    number(net->n, parent, order, subtrees);
    /* Backwards, so that the larger end of each edge is ready. */
    sums += entries;
    for (int32_t x = net->n - 1; x >= 0; x--) {
        kf_subtree own = subtrees[x];
        double exits = 0;
        for (int64_t e = net->indptr[x + 1] - 1; e >= net->indptr[x]; e--) {
            if (e >= AHEAD) PREFETCH(subtrees + indices[e - AHEAD]);
            exits += weight(net, e) * is_outside(subtrees[indices[e]], own);
        }
        own.exits = subtrees[x].exits = exits > 0 ? 1 / exits : 0;
        for (int64_t e = net->indptr[x + 1] - 1; e >= net->indptr[x] && indices[e] > x; e--) {
            kf_subtree other = subtrees[indices[e]];
            double both = own.exits * is_outside(other, own) + other.exits * is_outside(own, other);
            double chance = weight(net, e) * both;
            sums -= 2;
            sums[0] += chance;
            sums[1] += chance * chance;
        }
    }
}
