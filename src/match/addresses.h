/* Finds the addresses in a text that some block holds.
 *
 * An IPv4 address has no letter or digit beside it, nor a dot with one beyond it. An IPv6 address is a whole
 * run of hex digits, colons and dots, less a label and its colon at the front, and a port or punctuation at
 * the back. Letters and digits are ASCII's. */
#ifndef GPUGREP_MATCH_ADDRESSES_H
#define GPUGREP_MATCH_ADDRESSES_H

#include "plan/plan.h"

struct found_address {
    struct span span;
    ip_address value;
    bool is_ipv6; /* as it is written */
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

/* Adds the pattern numbers of all the blocks that hold it. */
void add_blocks_of(const struct compiled *compiled, const struct found_address *found, struct ids *patterns);

#endif
