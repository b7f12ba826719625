/* Portability and hashing, shared by every kernel. */
#ifndef KF_COMMON_H
#define KF_COMMON_H

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

#include "kirchhoff.h"

#if defined(__GNUC__)
#define INLINE static inline __attribute__((always_inline))
#define PREFETCH(address) __builtin_prefetch(address)
#else
#define INLINE static inline
#define PREFETCH(address) ((void)(address))
#endif

#if defined(__GNUC__) && defined(__x86_64__)
#define HAS_X86_VARIANTS 1
#define AVX2 __attribute__((target("avx2")))
#define AVX512 __attribute__((target("avx512f,avx512dq,avx512vl,avx512bw")))
#else
#define HAS_X86_VARIANTS 0
#define AVX2
#define AVX512
#endif

/* Compiles the inline function `name` once per instruction set, as name_variants[simd]. */
#define VARIANTS(name, parameters, arguments)                    \
    static void name##_portable parameters { name arguments; }   \
    AVX2 static void name##_avx2 parameters { name arguments; }  \
    AVX512 static void name##_avx512 parameters { name arguments; } \
    static void (*const name##_variants[]) parameters = {name##_portable, name##_avx2, name##_avx512};

/* 2^64 divided by the golden ratio: the increment of SplitMix64. */
#define GOLDEN UINT64_C(0x9e3779b97f4a7c15)

INLINE double at(kf_field field, int64_t x) { return field.at[x * field.step]; }

INLINE double weight(const kf_network *net, int64_t e) { return net->weights ? net->weights[e] : 1.0; }

/* Bytes by which an array that is read in order is prefetched. Measured: the processor's own prefetching falls
 * behind a loop that also reads at random. */
#define STREAM 2048

/* Prefetches what lies `times` STREAM bytes on. That may be outside the array, so it is formed as an integer. */
INLINE void stream(const void *place, int times) {
    PREFETCH((const void *)((uintptr_t)place + (uintptr_t)(times * STREAM)));
}

/* Rows that kf_sort_by_length sorts together. By judgement: few lengths change, and the rows stay in cache. */
#define SORTED 1024

/* Returns the node to prefetch at row i of n. Sorted rows jump about in their window, so it is in the next. */
INLINE int64_t coming(int64_t i, int64_t n) { return i + SORTED < n ? i + SORTED : i; }

INLINE void prefetch_field(kf_field field, int64_t x) { PREFETCH(field.at + x * field.step); }

/* Doubles up to which a single vector is not prefetched. By judgement it is larger: the loop is so short that
 * the processor looks far ahead by itself. */
#define CACHED_SINGLE (1 << 19)

/* Nodes handled together in loops that vectorise: one for each bit of a 64-bit mask. */
#define TILE 64

INLINE int lowest_bit(uint64_t mask) {
#if defined(__GNUC__)
    return __builtin_ctzll(mask);
#else
    int bit = 0;
    while (!(mask >> bit & 1)) bit++;
    return bit;
#endif
}

/* Lists start + i for each of the TILE flags that is 1, and returns their number. */
INLINE int32_t list_flagged(const uint8_t *flags, int32_t start, int32_t *list) {
    uint64_t mask = 0;
    int32_t count = 0;
    for (int i = 0; i < TILE; i += 8) {
        uint64_t word;
        memcpy(&word, flags + i, sizeof word);
#if defined(__BYTE_ORDER__) && __BYTE_ORDER__ == __ORDER_BIG_ENDIAN__
        word = __builtin_bswap64(word);
#endif
        mask |= (word * UINT64_C(0x0102040810204080) >> 56) << i; /* gathers the low bit of each byte */
    }
    for (; mask; mask &= mask - 1) list[count++] = start + lowest_bit(mask);
    return count;
}

/* The upper half of the 128-bit product. */
INLINE uint64_t multiply_high(uint64_t a, uint64_t b) {
#ifdef __SIZEOF_INT128__
    return (uint64_t)(__extension__((unsigned __int128)a * b) >> 64);
#else
    uint64_t a0 = (uint32_t)a, a1 = a >> 32, b0 = (uint32_t)b, b1 = b >> 32;
    uint64_t middle = a1 * b0 + (a0 * b0 >> 32);
    return a1 * b1 + (middle >> 32) + ((a0 * b1 + (uint32_t)middle) >> 32);
#endif
}

/* The finaliser of SplitMix64 (Steele, Lea and Flood, 2014): a bijection with full avalanche. */
INLINE uint64_t mix(uint64_t z) {
    z = (z ^ (z >> 30)) * UINT64_C(0xbf58476d1ce4e5b9);
    z = (z ^ (z >> 27)) * UINT64_C(0x94d049bb133111eb);
    return z ^ (z >> 31);
}

/* A hash of a node. The sum of these hashes over a set of nodes identifies the set. */
INLINE uint64_t node_hash(int32_t x) {
    uint64_t z = ((uint64_t)(uint32_t)x + 1) * GOLDEN;
    z = (z ^ (z >> 32)) * UINT64_C(0xbf58476d1ce4e5b9);
    return z ^ (z >> 29);
}

INLINE uint64_t bits_of(double value) {
    uint64_t bits;
    value += 0.0; /* -0 becomes 0 */
    memcpy(&bits, &value, sizeof bits);
    return bits;
}

#endif
