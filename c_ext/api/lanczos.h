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
