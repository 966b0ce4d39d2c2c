#include "match/plan/addresses.h"

#include "address_table.h"

/* The blocks are in the order of their first addresses. */
static struct address_ranges add_ranges(const struct block_table *blocks, struct bytes *table)
{
    ARRAY(struct address_value) firsts = {0}, lasts = {0};
    for (size_t i = 0; i < blocks->count;) {
        ip_address first = blocks->items[i].first, last = first;
        for (; i < blocks->count && blocks->items[i].first <= last; i++)
            last = MAX(last, blocks->items[i].last);
        ARRAY_PUSH(firsts, (struct address_value){.low = (uint64_t)first, .high = (uint64_t)(first >> 64)});
        ARRAY_PUSH(lasts, (struct address_value){.low = (uint64_t)last, .high = (uint64_t)(last >> 64)});
    }
    struct address_ranges ranges = {.count = (uint32_t)firsts.count};
    ranges.firsts = bytes_append_section(table, firsts.items, firsts.count * sizeof *firsts.items);
    ranges.lasts = bytes_append_section(table, lasts.items, lasts.count * sizeof *lasts.items);
    free(firsts.items);
    free(lasts.items);
    return ranges;
}

void plan_addresses(const struct compiled *compiled, struct plan *plan)
{
    const struct syntax *syntax = compiled->syntax;
    struct address_table header;
    bytes_append_section(&plan->addresses, NULL, sizeof header);
    header.ranges[IPV4_RANGES] = add_ranges(&compiled->blocks->ipv4, &plan->addresses);
    header.ranges[IPV6_RANGES] = add_ranges(&compiled->blocks->ipv6, &plan->addresses);
    memcpy(plan->addresses.items, &header, sizeof header);
    bool is_fenced = (syntax->whole_words || syntax->whole_lines) && compiled->blocks->fenced_count > 0;
    plan->addresses_prove = is_fenced ? CANDIDATE : CERTAIN;
}
