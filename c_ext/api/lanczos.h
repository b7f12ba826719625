/* lanczos.c */

/* `lanes` (1, 2, 4 or 8) recurrences on unit * matrix, interleaved by node. Sums are formed over fixed
 * chunks of rows, so that the result does not depend on which thread takes a chunk. */
typedef struct {
    kf_network net;
    const int32_t *order; /* the node of each stored row, from kf_sort_by_length; NULL if they are in order */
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

/* layout.c, gather.c and single.c */

/* KF_SLICE is the number of rows in a slice: eight floats fill an AVX2 register. KF_AHEAD is the distance of
 * a prefetch in entries, chosen by judgement; `entries` and `weights` have that many spare places. */
enum { KF_SLICE = 8, KF_AHEAD = 512 };
/* Rows in a window of slices. Their sums take 8 kB, and stay in the L1 cache. */
enum { KF_SLICE_WINDOW = 2048 };

/* One recurrence on unit * matrix in single precision. Arrays by node go on, with zeros, past the last slice. */
typedef struct {
    int32_t n, window; /* the rows that are summed together: a multiple of KF_SLICE */
    int32_t tiles;     /* of 2^tile_bits columns; 0 if the rows are in slices */
    int32_t tile_bits; /* an entry's other bits hold its row in the window */
    double unit, mass_unit;
    int64_t *starts; /* of each slice, or of each window's tiles */
    uint16_t *order; /* the rows of the slices, within their window */
    int32_t *regular; /* by window: its rows in regular slices */
    int64_t *kept;    /* where each window of slices starts in `entries` */
    uint32_t *entries;
    float *weights;     /* NULL when every weight is 1 */
    float *gain, *mass; /* NULL when all rows have `common_gain`, and equal masses */
    float *diagonal, common_gain;
    float *current, *previous;
    double *partial; /* by window */
    double alpha, beta, scale, previous_scale;
    int32_t simd;
} kf_single;

void kf_sort_by_length(const kf_network *net, int32_t *order, int64_t *indptr, int32_t *indices, double *weights);
void kf_sort_rows(const kf_network *net, kf_single *state, int32_t first, int32_t last);
void kf_lay_out(const kf_network *net, kf_single *state, int32_t first, int32_t last);
void kf_row_products(const kf_single *state, int32_t window, int32_t rows, float *sums);
void kf_single_sweep(kf_single *state, int phase, int32_t first, int32_t last, float *sums);
double kf_single_gather(kf_single *state, int phase);

/* gauss.c */

int kf_gauss_rule(int32_t m, double *diagonal, double *off, double *first, double *last);
void kf_add_masses(int32_t m, double *diagonal, double *squares, int64_t count, const double *nodes,
                   const double *weights);
