/* One number per node, at[x * step]; step 0 stores a constant once. */
typedef struct {
    const double *at;
    int64_t step;
} kf_field;

/* The CSR matrix diag(diagonal) - R, with the rates R(x, y) = gain(x) * weight(x, y) off the diagonal. It
 * satisfies mass(x) R(x, y) = mass(y) R(y, x). */
typedef struct {
    int32_t n;
    const int64_t *indptr;
    const int32_t *indices;
    const double *weights; /* NULL when every weight is 1 */
    kf_field gain, diagonal, mass;
} kf_network;

/* Returns the best instruction set of this processor: 0 portable, 1 AVX2, 2 AVX-512. */
int kf_simd_level(void);

/* scan.c */

enum { KF_OUT_OF_RANGE = 1, KF_UNSORTED = 2, KF_ASYMMETRIC = 4, KF_LOOPS_OR_ZEROS = 8 };

int kf_scan(const kf_network *net, int64_t first, int64_t last, int32_t *out_indices, double *out_values,
            uint32_t *skew, int simd);
void kf_drop_loops(int32_t n, int64_t *indptr, int32_t *indices, double *values, double *diagonal);
void kf_row_sums(const kf_network *net, double *absolute, double *negative);
void kf_row_variances(const kf_network *net, double unit, double *variances);

/* structure.c */

int32_t kf_components(const kf_network *net, int32_t *label);
void kf_row_hashes(const kf_network *net, kf_field row_sums, uint64_t *hashes);
int64_t kf_suspects(const uint64_t *keys, int64_t count, uint64_t *seen, uint64_t *again, uint64_t words,
                    int64_t *places);
void kf_adjacent_twins(const kf_network *net, const uint64_t *hashes, int32_t *first);
int32_t kf_count_twinned(const kf_network *net, const int64_t *nodes, int32_t count);
void kf_branches(const kf_network *net, int32_t limit, int32_t *pending, int32_t *order, int32_t *parent,
                 int32_t *size, uint64_t *shape);

/* integers.c */

int kf_read_integers(const uint8_t *text, uint8_t separator, int64_t rows, int64_t width, int64_t *columns);
