#include "match/prefilter/buckets.h"

static void add_to_bucket(struct bucket_filter *buckets, unsigned bucket, struct text text, bool caseless)
{
    uint8_t bit = (uint8_t)(1U << bucket);
    for (unsigned probe = 0; probe < MAX_BUCKET_PROBES; probe++) {
        bool is_past_end = buckets->offsets[probe] >= text.length;
        uint8_t byte = is_past_end ? 0 : text.bytes[buckets->offsets[probe]];
        buckets->is_ascii &= !is_past_end && byte < 0x80;
        for (unsigned nibble = 0; nibble < 16; nibble++) {
            buckets->low[probe][nibble] |= is_past_end || nibble == (byte & 15U) ? bit : 0;
            buckets->high[probe][nibble] |=
                is_past_end || nibble == byte >> 4U ||
                        (caseless && ascii_is_letter(byte) && nibble == (byte ^ 0x20U) >> 4)
                    ? bit
                    : 0;
        }
    }
}

/* Literals that are alike share a bucket, so that its nibbles stay few; so do those that end too soon. */
struct bucket_filter bucket_filter_build(const struct filtered_literals *literals, const uint8_t *offsets)
{
    struct bucket_filter buckets = {.is_ascii = true};
    uint64_t order[MOST_BUCKETED];
    size_t count = filtered_count(literals);
    memcpy(buckets.offsets, offsets, sizeof buckets.offsets);
    for (size_t i = 0; i < count; i++) {
        struct text text = filtered_literal(literals, i);
        order[i] = literals->tier_count > 1 ? MIN(text.length, MAX_BUCKET_PROBES) : 0;
        for (unsigned probe = 0; probe < 3; probe++)
            order[i] = order[i] << 8 | (offsets[probe] < text.length ? text.bytes[offsets[probe]] : 0);
        order[i] = order[i] << 32 | i;
    }
    sort(order, count, sizeof *order, compare_uint64);
    for (size_t i = 0; i < count; i++)
        add_to_bucket(&buckets, (unsigned)(i * BUCKETS / count),
                      filtered_literal(literals, (uint32_t)order[i]), literals->caseless);
    return buckets;
}
