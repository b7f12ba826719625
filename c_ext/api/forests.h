/* alias.c, arrows.c, forest.c, counts.c, loops.c and jumps.c */

/* Walker's alias table, one slot per entry: `keep` with probability threshold / 2^64, else `other`. */
typedef struct {
    uint64_t threshold;
    int32_t keep, other;
} kf_slot;

/* A random walk that can leak out of the graph. On a double cover, node x has the sheets 2x and 2x + 1. */
typedef struct {
    int32_t n;
    int32_t cover; /* 1 on a double cover, else 0 */
    const int64_t *indptr;
    const int32_t *indices; /* used if slots is NULL; on a cover, every such step changes sheet */
    const kf_slot *slots;
    kf_field total; /* the rate of moving or leaking */
    kf_field leak;
} kf_walk;

/* A forest. Each array has one more place than the walk has nodes: the sink, where leaks go. */
typedef struct {
    int32_t *next;
    int32_t *root;
    uint16_t *until; /* the index in the grid of q at which this node's root resumes its walk */
    uint32_t *visits; /* how often walks were at this node; NULL when not wanted */
    uint8_t *paired; /* whether its first arrow was in a 2-cycle; NULL unless q = 0 and visits are kept */
} kf_forest;

/* A random stream and its limits: sampling gives up when *stop is set or `steps` passes `limit`. */
typedef struct {
    uint64_t state;
    int64_t steps, limit;
    const volatile int32_t *stop;
} kf_run;

/* The state of a trajectory between two calls of kf_jumps. */
typedef struct {
    int32_t *next;
    int32_t *before;  /* the parent before the jump under way */
    uint8_t *status;  /* zero between jumps */
    int32_t *touched;
    double *wakes;    /* a heap of the roots by the q at which they wake */
    int32_t *sleepers;
    int32_t roots;
    int64_t jumps, changes; /* written by the last call */
} kf_trajectory;

void kf_alias_tables(const kf_network *net, int cover, int flip, double *scaled, int32_t *queue,
                     kf_slot *slots);
void kf_seed(kf_run *run, uint64_t key, uint64_t sample);
int kf_forests_at(const kf_walk *walk, const double *qs, int32_t levels, int32_t level, kf_forest *forests,
                  int32_t replicas, kf_run *run, int simd);
int kf_count_samples(const kf_walk *walk, const double *qs, int32_t levels, kf_forest *forests, int32_t order,
                     const int32_t *orderings, int32_t chains, int32_t blocks, uint64_t key, int64_t first,
                     int32_t samples, kf_run *run, int simd, double *counts);
int kf_loops(const kf_walk *walk, double q, kf_forest *forest, int32_t *path, int64_t *loops, kf_run *run,
             double *harmonic);
void kf_all_roots(const kf_walk *walk, kf_trajectory *state, kf_run *run);
int kf_jumps(const kf_walk *walk, double q_min, kf_trajectory *state, kf_run *run, int64_t capacity,
             double *qs, int32_t *n_roots, int32_t *sizes, int32_t *nodes, int32_t *parents);

/* trees.c */

/* A node of a rooted tree. In preorder it is number `first`, and its subtree is the `size` nodes from there.
 */
typedef struct {
    int32_t first, size;
    double exits; /* 1 / the sum of its weights to nodes that are not its descendants */
} kf_subtree;

void kf_add_visits(const kf_walk *walk, const kf_forest *forest, int64_t *visits, int64_t *roots);
void kf_add_edges(const kf_network *net, const int32_t *parent, int32_t *order, kf_subtree *subtrees,
                  double *sums);

/* blocks.c */

/* The most nodes in a block. Its dense matrix, of 32 kB, is kept on the stack. */
enum { KF_MAX_BLOCK = 64 };

/* A block-diagonal matrix by rows: each lists the nodes of its block, in ascending order. */
typedef struct {
    const int64_t *indptr;
    const int32_t *members;
    double *values;
} kf_blocks;

void kf_merge_blocks(int32_t n, const int32_t *ends, int64_t edges, int32_t most, int32_t *head, int32_t *size);
void kf_invert_blocks(const kf_network *net, const kf_blocks *blocks, int32_t *place);
void kf_couple_blocks(const kf_network *net, const kf_blocks *blocks, double *flow, double *couplings);
