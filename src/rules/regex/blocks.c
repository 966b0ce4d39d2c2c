#include "rules/regex/blocks.h"

#include <arpa/inet.h>

#include "rules/regex/cursor.h"

enum { NETWORKS = 1 << 24, QUOTED_BYTES = 60, MOST_BYTES = 1 << 30 };

bool read_address(struct text text, bool is_ipv6, ip_address *value)
{
    char string[LONGEST_ADDRESS + 1];
    uint8_t bytes[sizeof *value];
    if (text.length > LONGEST_ADDRESS || memchr(text.bytes, '\0', text.length))
        return false;
    *(char *)mempcpy(string, text.bytes, text.length) = '\0';
    if (inet_pton(is_ipv6 ? AF_INET6 : AF_INET, string, bytes) != 1)
        return false;
    *value = IPV4_BASE >> 32;
    for (size_t i = 0; i < (is_ipv6 ? sizeof bytes : 4); i++)
        *value = *value << 8 | bytes[i];
    return true;
}

static struct text trimmed(const uint8_t *start, const uint8_t *end)
{
    while (start < end && is_one_of(*start, " \t"))
        start++;
    while (start < end && is_one_of(end[-1], " \t"))
        end--;
    return (struct text){start, (size_t)(end - start)};
}

/* Returns what is wrong with it, or NULL. */
static const char *read_block(struct text text, struct block *block)
{
    const uint8_t *end = text.bytes + text.length, *sign = text.bytes;
    while (sign < end && !is_one_of(*sign, "/-"))
        sign++;
    bool is_ipv6 = memchr(text.bytes, ':', (size_t)(sign - text.bytes));
    if (!read_address(trimmed(text.bytes, sign), is_ipv6, &block->first))
        return "expected ADDRESS, ADDRESS/BITS or FIRST-LAST";
    block->last = block->first;
    if (sign == end)
        return NULL;
    if (*sign == '-')
        return !read_address(trimmed(sign + 1, end), is_ipv6, &block->last)
                   ? "expected an address of the same kind after the -"
               : block->last < block->first ? "its last address comes before its first"
                                            : NULL;
    struct cursor digits = {sign + 1, end};
    uint64_t bits, width = is_ipv6 ? 128 : 32;
    if (!cursor_number(&digits, 10, 3, &bits) || cursor_left(&digits) > 0 || bits > width)
        return is_ipv6 ? "expected 0 to 128 after the /" : "expected 0 to 32 after the /";
    ip_address hosts = bits == width ? 0 : ~(ip_address)0 >> (128 - width + bits);
    block->first &= ~hosts;
    block->last |= hosts;
    return NULL;
}

void blocks_put(struct blocks *blocks, struct pattern_list *list, struct block block, struct text name)
{
    struct block_table *table = is_ipv4(block.first) && is_ipv4(block.last) ? &blocks->ipv4 : &blocks->ipv6;
    block.number = (uint32_t)list->other_names.count;
    ARRAY_PUSH(*table, block);
    pattern_list_add_name(list, name);
}

static bool add_block(struct blocks *blocks, struct pattern_list *list, struct text text, struct error *error)
{
    struct block block = {0};
    const char *fault =
        list->text.count > MOST_BYTES ? "the blocks exceed the limit of 1 GiB" : read_block(text, &block);
    if (fault) {
        struct bytes quoted = {0};
        bytes_append_printable(&quoted, text.bytes, MIN(text.length, QUOTED_BYTES));
        error_set(error, "'%s' is no address block: %s", bytes_string(&quoted), fault);
        free(quoted.items);
        return false;
    }
    blocks_put(blocks, list, block, text);
    return true;
}

bool blocks_add(struct blocks *blocks, struct pattern_list *list, struct text text, const char *file,
                struct error *error)
{
    size_t line = 1;
    for (size_t start = 0, at = 0; start < text.length; start = ++at) {
        while (at < text.length && !is_one_of(text.bytes[at], ",\n\r") &&
               !(file && is_one_of(text.bytes[at], "#;")))
            at++;
        struct text item = trimmed(text.bytes + start, text.bytes + at);
        if (item.length > 0 && !add_block(blocks, list, item, error))
            return file ? FAIL(error, "%s:%zu: %s", file, line, error->message)
                        : FAIL(error, "--cidr: %s", error->message);
        if (at < text.length && is_one_of(text.bytes[at], "#;"))
            while (at < text.length && !is_one_of(text.bytes[at], "\n\r"))
                at++;
        at += at + 1 < text.length && text.bytes[at] == '\r' && text.bytes[at + 1] == '\n';
        line += at < text.length && text.bytes[at] != ',';
    }
    return true;
}

static int compare_blocks(const void *left, const void *right)
{
    const struct block *a = left, *b = right;
    return (a->first > b->first) - (a->first < b->first);
}

/* A long list is first dealt by its leading bits, so that the comparisons are made within the cache. */
static void sort_blocks(struct block_table *table)
{
    enum { PILES = 1 << 16 };
    if (table->count < PILES) {
        sort(table->items, table->count, sizeof *table->items, compare_blocks);
        return;
    }
    ip_address differing = 0;
    unsigned shift = 0;
    for (size_t i = 0; i < table->count; i++)
        differing |= table->items[i].first ^ table->items[0].first;
    while (differing >> shift >= PILES)
        shift++;
    uint32_t *ends = allocate(PILES + 1, sizeof *ends);
    struct block *dealt = allocate(table->count, sizeof *dealt);
    for (size_t i = 0; i < table->count; i++)
        ends[(uint16_t)(table->items[i].first >> shift) + 1]++;
    for (size_t pile = 1; pile < PILES; pile++)
        ends[pile] += ends[pile - 1];
    for (size_t i = 0; i < table->count; i++)
        dealt[ends[(uint16_t)(table->items[i].first >> shift)]++] = table->items[i];
    for (size_t pile = 0, start = 0; pile < PILES; start = ends[pile++])
        sort(dealt + start, ends[pile] - start, sizeof *dealt, compare_blocks);
    free(table->items);
    free(ends);
    *table = (struct block_table){dealt, table->count, table->count};
}

static void order_table(struct block_table *table)
{
    sort_blocks(table);
    for (uint32_t i = 0; i < table->count; i++) {
        uint32_t wider = i - 1;
        while (wider != NO_ID && table->items[wider].last <= table->items[i].last)
            wider = table->items[wider].wider;
        table->items[i].wider = wider;
    }
}

void blocks_finish(struct blocks *blocks)
{
    order_table(&blocks->ipv4);
    order_table(&blocks->ipv6);
    blocks->networks = allocate(bitmap_words(NETWORKS), sizeof *blocks->networks);
    for (size_t i = 0, network = 0; i < blocks->ipv4.count; i++) {
        const struct block *block = &blocks->ipv4.items[i];
        for (network = MAX(network, (uint32_t)block->first >> 8); network <= (uint32_t)block->last >> 8;
             network++)
            bit_set(blocks->networks, network);
    }
}

void blocks_free(struct blocks *blocks)
{
    free(blocks->ipv4.items);
    free(blocks->ipv6.items);
    free(blocks->networks);
}

/* Those between a block and its wider one end no later than it does, so if it ends too soon they all do. */
const struct block *next_block(const struct block_table *table, ip_address value, const struct block *after)
{
    size_t low = after ? (size_t)(after - table->items) : 0;
    for (size_t left = after ? 0 : table->count; left > 0; left /= 2)
        low += table->items[low + left / 2].first <= value ? (left + 1) / 2 : 0;
    uint32_t at = (uint32_t)low - 1;
    while (at != NO_ID && table->items[at].last < value)
        at = table->items[at].wider;
    return at == NO_ID ? NULL : &table->items[at];
}
