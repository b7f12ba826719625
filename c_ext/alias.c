/* The alias method (Walker, 1977), with tables built in linear time (Vose, 1991).
 *
 * A row's probabilities are repacked into equally likely slots that hold at most two targets each, so a
 * weighted step costs O(1). A light slot, whose own target has less than the mean probability, is filled up
 * from a heavy one.
 */
#include "common.h"

/* Fills one slot per entry. On a cover a target is 2y, plus 1 where the rate (negated if `flip`) is negative.
 * `scaled` and `queue` are work space as long as the longest row. */
void kf_alias_tables(const kf_network *net, int cover, int flip, double *scaled, int32_t *queue,
                     kf_slot *slots) {
    for (int32_t x = 0; x < net->n; x++) {
        int64_t start = net->indptr[x];
        int32_t length = (int32_t)(net->indptr[x + 1] - start), light = 0, heavy = length;
        int crossed = (at(net->gain, x) < 0) ^ flip;
        const double *weights = net->weights + start;
        kf_slot *row = slots + start;
        double sum = 0;
        for (int32_t i = 0; i < length; i++) sum += fabs(weights[i]);
        /* Light slots fill the queue from the left and heavy ones from the right. */
        for (int32_t i = 0; i < length; i++) {
            int32_t target = net->indices[start + i] << cover | (cover & ((weights[i] < 0) ^ crossed));
            row[i] = (kf_slot){UINT64_MAX, target, target};
            scaled[i] = fabs(weights[i]) / sum * length;
            int is_light = scaled[i] < 1;
            queue[light] = queue[heavy - 1] = i;
            light += is_light;
            heavy -= !is_light;
        }
        /* A heavy slot that turns light is the leftmost heavy one, so it joins the lights where it stands. */
        for (light = 0; light < heavy && heavy < length; light++) {
            int32_t taker = queue[light], giver = queue[heavy];
            row[taker].threshold = (uint64_t)(int64_t)(scaled[taker] * 0x1p63) << 1;
            row[taker].other = row[giver].keep;
            scaled[giver] = (scaled[giver] - 1) + scaled[taker];
            heavy += scaled[giver] < 1;
        }
    }
}
