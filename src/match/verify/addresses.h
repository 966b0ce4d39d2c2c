/* Finds the addresses in a text that some block holds. A vector filter flags the places that could start one,
 * and each is then parsed and looked up.
 * cuda/address_reader.h says what counts as an address. */
#ifndef GPUGREP_MATCH_VERIFY_ADDRESSES_H
#define GPUGREP_MATCH_VERIFY_ADDRESSES_H

#include "match/plan/plan.h"

struct found_address {
    struct span span;
    ip_address value;
    bool is_ipv6;         /* as it is written */
    bool breaks_fence;    /* of -w or -x, so only the blocks of feeds hold it */
    bool goes_on_decoded; /* into an escape beside it, so the blocks of feeds do not */
};

/* Its user leaves it alone. */
struct address_scan {
    const struct compiled *compiled;
    struct text text;
    size_t base, scanned; /* of the candidates, and where they end */
    size_t next, count;
    size_t run_end; /* of the last IPv6 candidate */
    uint16_t candidates[BLOCK_BYTES + LISTING_SLACK];
};

/* The text is one line or several, and has margins. */
void address_scan_begin(struct address_scan *scan, const struct compiled *compiled, struct text text);

/* In the order of their starts. An IPv6 address may end with an IPv4 one, which then comes next. */
bool next_address(struct address_scan *scan, struct found_address *found);

/* The same for one place that a device found, in place of the filter's. Places must come in rising order. */
bool address_at(struct address_scan *scan, size_t at, struct found_address *found);

/* Adds the pattern numbers of all the blocks that hold it. */
void add_blocks_of(const struct compiled *compiled, const struct found_address *found, struct ids *patterns);

#endif
