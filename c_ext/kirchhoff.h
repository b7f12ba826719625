/* Everything Python calls. cffi parses this file, so it holds declarations only.
 *
 * No routine allocates, keeps global state or checks its input, except kf_scan, which is the check.
 * Nodes are int32 (at most 10^9, so that a double cover fits) and entries are int64.
 * Arguments named `simd` select a compiled variant, up to kf_simd_level(); all give the same bits.
 */

/* One number per node, at[x * step]; step 0 stores a constant once. */
typedef struct {
    const double *at;
    int64_t step;
} kf_field;

/* The matrix diag(diagonal) - R with R(x, y) = gain(x) * weight(x, y), symmetric under `mass`. */
typedef struct {
    int32_t n;
    const int64_t *indptr;
    const int32_t *indices;
    const double *weights; /* NULL when every weight is 1 */
    kf_field gain, diagonal, mass;
} kf_network;

int kf_simd_level(void);

/* scan.c */

enum { KF_OUT_OF_RANGE = 1, KF_UNSORTED = 2, KF_ASYMMETRIC = 4 };

int kf_scan(int32_t n, const int64_t *indptr, const int32_t *indices, const double *values,
            int64_t *out_indptr, int32_t *out_indices, double *out_values, double *diagonal,
            uint64_t *pattern);
void kf_row_sums(const kf_network *net, double *absolute, double *negative);
void kf_row_variances(const kf_network *net, double unit, double *variances);

/* structure.c */

int32_t kf_components(const kf_network *net, int32_t *label);
void kf_row_hashes(const kf_network *net, kf_field row_sums, uint64_t *hashes);
void kf_pattern_keys(const kf_network *net, kf_field row_sums, const uint64_t *pattern, int closed,
                     uint64_t *keys);
int64_t kf_suspects(const uint64_t *keys, int64_t count, uint64_t *seen, uint64_t *again, uint64_t words,
                    int64_t *places);
void kf_adjacent_twins(const kf_network *net, const uint64_t *hashes, int32_t *first);
void kf_branches(const kf_network *net, int32_t limit, int32_t *pending, int32_t *order, int32_t *parent,
                 int32_t *size, uint64_t *shape);
double kf_factor_operations(const kf_network *net, const int32_t *order, double limit, int32_t *work);

/* alias.c, arrows.c, forest.c, counts.c, loops.c and jumps.c */

/* Walker's alias table, one slot per entry: `keep` with probability threshold / 2^64, else `other`. */
typedef struct {
    uint64_t threshold;
    int32_t keep, other;
} kf_slot;

/* A killed walk. On a double cover, node x has the two sheets 2x and 2x + 1. */
typedef struct {
    int32_t n;
    int32_t cover; /* 1 on a double cover, else 0 */
    const int64_t *indptr;
    const int32_t *indices; /* used without slots; on a cover every such arrow changes sheet */
    const kf_slot *slots;
    kf_field total; /* the rate of moving or leaking */
    kf_field leak;
} kf_walk;

/* A forest. Each array has one more place than the walk has nodes: the sink, where leaks go. */
typedef struct {
    int32_t *next;
    int32_t *root;
    uint16_t *until; /* the level of the q grid at which this node's tree wakes */
    uint32_t *visits; /* stack entries read; NULL when not wanted */
} kf_forest;

/* A random stream and its leash: sampling gives up when *stop is set or steps pass the limit. */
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

/* lanczos.c */

/* `lanes` (1, 2, 4 or 8) recurrences on unit * matrix, interleaved by node. Sums are formed over fixed
 * chunks of rows, so that the result does not depend on which thread takes a chunk. */
typedef struct {
    kf_network net;
    double unit;
    int32_t lanes, pooled; /* pooled lanes share their coefficients, as one long vector would */
    int32_t chunks;
    const int32_t *bounds; /* chunks + 1 rows */
    double *current, *previous;
    double *partial; /* chunks x lanes */
    double alpha[8], beta[8], scale[8], previous_scale[8];
    int32_t simd;
} kf_lanczos;

void kf_lanczos_sweep(kf_lanczos *state, int phase, int32_t first, int32_t last);
void kf_lanczos_gather(kf_lanczos *state, int phase);
void kf_lanczos_steps(kf_lanczos *state, int32_t steps, double *alphas, double *betas);

/* gauss.c */

int kf_gauss_rule(int32_t m, double *diagonal, double *off, double *first, double *last);
