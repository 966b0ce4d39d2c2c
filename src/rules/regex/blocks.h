/* Address blocks, for --cidr: reading them, and finding those that hold an address. An IPv4 address has the
 * value of its IPv6 form, ::ffff:a.b.c.d. */
#ifndef GPUGREP_RULES_REGEX_BLOCKS_H
#define GPUGREP_RULES_REGEX_BLOCKS_H

#include "address_reader.h"
#include "base/bits.h"
#include "rules/regex/list.h"

__extension__ typedef unsigned __int128 ip_address;

#define IPV4_BASE ((ip_address)0xffff << 32)

enum { ADDRESS_SIGHT = 64 }; /* how far from an address its reading can depend on the text */

struct block {
    ip_address first, last;
    uint32_t number; /* among all blocks, in the order given */
    uint32_t wider;  /* the nearest block before it in its table that ends later, or NO_ID */
};

struct block_table {
    struct block *items; /* by their first addresses */
    size_t count, capacity;
};

/* All zero is empty. A block that lies within IPv4 is in that table however it was written, so ::/0 holds no
 * plain IPv4 address. */
struct blocks {
    struct block_table ipv4, ipv6;
    uint32_t fenced_count; /* -w and -x apply to the blocks before this number, and not to a feed's */
    uint64_t *networks;    /* a bit for each IPv4 /24 that some block touches */
};

/* Adds blocks parted by commas or lines, and their names to the list. `file` is NULL for an argument, which
 * has no comments. */
bool blocks_add(struct blocks *blocks, struct pattern_list *list, struct text text, const char *file,
                struct error *error);

/* Adds one that has been read. */
void blocks_put(struct blocks *blocks, struct pattern_list *list, struct block block, struct text name);

/* Call it once all are added. */
void blocks_finish(struct blocks *blocks);
void blocks_free(struct blocks *blocks);

/* Goes through the blocks that hold the address, in no set order: `after` is NULL or the last result. */
const struct block *next_block(const struct block_table *table, ip_address value, const struct block *after);

/* As inet_pton. */
bool read_address(struct text text, bool is_ipv6, ip_address *value);

static inline bool is_ipv4(ip_address value)
{
    return value >> 32 == IPV4_BASE >> 32;
}

#endif
