#include "match/verify/addresses.h"

#include "rules/regex/indicators.h"

enum { STEP_WORDS = BLOCK_WORDS - 1 /* and one to look ahead in */ };

void address_scan_begin(struct address_scan *scan, const struct compiled *compiled, struct text text)
{
    scan->compiled = compiled;
    scan->text = text;
    scan->scanned = scan->next = scan->count = scan->run_end = 0;
}

/* Two words at a time, which every processor of 64 bits has instructions for. */
typedef uint64_t word_pair __attribute__((vector_size(2 * sizeof(uint64_t)), aligned(sizeof(uint64_t))));

#define BITS_FROM(words, next_words, distance) ((words) >> (distance) | (next_words) << (64 - (distance)))

/* Keeps the bits of `links` from which one of `chains` lies a group away. Both have a word to spare. */
static inline void link_groups(uint64_t *chains, const uint64_t *links, size_t words, unsigned longest)
{
    for (size_t word = 0; word < words; word += 2) {
        word_pair own = *(const word_pair *)(chains + word), next = *(const word_pair *)(chains + word + 1),
                  near = BITS_FROM(own, next, 2) | BITS_FROM(own, next, 3) | BITS_FROM(own, next, 4);
        if (longest == LONGEST_GROUP)
            near |= BITS_FROM(own, next, 5);
        *(word_pair *)(chains + word) = *(const word_pair *)(links + word) & near;
    }
}

/* The filter loses no address. One of IPv4 has three dots, each a group after the last. One of IPv6 has two
 * colons together, or more than four that are a group apart; and if it stands for IPv4 it has "ffff:". */
static uint64_t find_candidates(const struct address_scan *scan, size_t words, uint64_t *out)
{
    static const struct probe_filter dot = {.count = 1, .offsets = {0}, .bytes = {'.'}, .ignored_bits = 0},
                                     colon = {1, {0}, {':'}, 0},
                                     mapped = {3, {0, 3, 4}, {'f', 'f', ':'}, 0x20};
    const struct simd *simd = scan->compiled->simd;
    const uint8_t *text = scan->text.bytes + scan->base;
    uint64_t links[BLOCK_WORDS + 2], chains[BLOCK_WORDS + 2], summary = 0;
    simd->probe(&dot, text, words + 1, links);
    links[words + 1] = links[words + 2] = 0;
    memcpy(out, links, sizeof links);
    link_groups(out, links, words + 1, 3);
    link_groups(out, links, words, 3);
    if (scan->compiled->blocks->ipv6.count == 0) {
        simd->probe(&mapped, text, words, chains);
    } else {
        simd->probe(&colon, text, words + 1, links);
        memcpy(chains, links, sizeof links);
        for (int i = 0; i < 3; i++)
            link_groups(chains, links, words + 1, LONGEST_GROUP);
        for (size_t word = 0; word < words; word++)
            chains[word] |= links[word] & BITS_FROM(links[word], links[word + 1], 1);
    }
    for (size_t word = 0; word < words; word++)
        summary |= (uint64_t)((out[word] |= chains[word]) != 0) << word;
    return summary;
}

/* The value of up to three digits that end just before `end`. */
static inline __attribute__((always_inline)) uint32_t number_before(const uint8_t *end)
{
    uint32_t digits = (uint32_t)little_endian(end - 4, 4) ^ 0x30303030;
    uint32_t others = ((((digits & 0x7f7f7f7f) + 0x76767676) | digits) & 0x80808080) | 0x80;
    digits &= (uint32_t)(UINT64_MAX << bit_width(others));
    return (digits >> 8 & 255) * 100 + (digits >> 16 & 255) * 10 + (digits >> 24);
}

/* The /24 of the address whose first dot this is, if it is one; otherwise any. Of digits and dots, only the
 * dots lack the bit 0x10. */
static uint32_t network_at(const uint8_t *dot)
{
    uint64_t dots = ~little_endian(dot + 1, 8) & 0x1010101010101010;
    const uint8_t *second = dot + 1 + lowest_bit(dots | 1ULL << 63) / 8,
                  *third = dot + 1 + lowest_bit((dots & (dots - 1)) | 1ULL << 63) / 8;
    return (number_before(dot) << 16 | number_before(second) << 8 | number_before(third)) & 0xffffff;
}

/* In %201.2.3.4 the first number is 1 as well as 201. */
static bool may_start_in_escape(const uint8_t *dot)
{
    return (dot[-3] >= '0') & ((dot[-4] >= 'A') | ((uint8_t)(dot[-4] - '0') < 10) | (dot[-4] == '%'));
}

static void list_candidates(struct address_scan *scan)
{
    uint64_t bits[BLOCK_WORDS + 2];
    const uint64_t *networks = scan->compiled->blocks->networks;
    size_t words = MIN(bitmap_words(scan->text.length - scan->scanned), STEP_WORDS), kept = 0;
    scan->base = scan->scanned;
    scan->scanned += words * 64;
    const uint8_t *text = scan->text.bytes + scan->base;
    size_t count = scan->compiled->simd->list(bits, find_candidates(scan, words, bits), 0, scan->candidates);
    for (size_t i = 0; i < count; i++) {
        uint16_t offset = scan->candidates[kept] = scan->candidates[i];
        bool is_listed = bit_test(networks, network_at(text + offset));
        bool follows_escape = may_start_in_escape(text + offset);
        kept += (text[offset] != '.') | is_listed | follows_escape; /* No branch: it would be mispredicted. */
    }
    scan->next = 0;
    scan->count = kept;
}

/* -x and -w look at no more than a character on each side. */
static bool is_allowed(const struct address_scan *scan, struct span span)
{
    const struct syntax *syntax = scan->compiled->syntax;
    struct text text = scan->text;
    if (!syntax->whole_lines && !syntax->whole_words)
        return true;
    struct span near = span;
    while (near.start > 0 && span.start - near.start < UTF8_MAX &&
           text.bytes[near.start - 1] != syntax->terminator)
        near.start--;
    while (near.end < text.length && near.end - span.end < UTF8_MAX &&
           text.bytes[near.end] != syntax->terminator)
        near.end++;
    return syntax_allows_span(syntax, text.bytes + near.start, near.end - near.start,
                              (struct span){span.start - near.start, span.end - near.start});
}

/* Goes through the blocks that hold it, as next_block does. */
static const struct block *next_holder(const struct blocks *blocks, const struct block_table *table,
                                       const struct found_address *found, const struct block *block)
{
    do
        block = next_block(table, found->value, block);
    while (block && (block->number < blocks->fenced_count ? found->breaks_fence : found->goes_on_decoded));
    return block;
}

static bool has_holder(const struct blocks *blocks, const struct found_address *found)
{
    return (is_ipv4(found->value) && next_holder(blocks, &blocks->ipv4, found, NULL)) ||
           (found->is_ipv6 && next_holder(blocks, &blocks->ipv6, found, NULL));
}

/* Whether the address is no longer one once the escapes beside it are decoded, as in 10.1.2.3%2E4. After a
 * link-local address, a percent sign starts its zone. */
static bool goes_on_decoded(struct text text, const struct found_address *found)
{
    enum { LINK_LOCAL = 0xfe80 >> 6, LINK_LOCAL_BITS = 10 };
    struct span span = found->span;
    if (!may_follow_escape(haystack_of(text), (uint32_t)span.start) &&
        !may_precede_escape(haystack_of(text), (uint32_t)span.end))
        return false;
    uint8_t room[NEIGHBOURHOOD], whole[2 * NEIGHBOURHOOD + ADDRESS_SIGHT];
    struct text part = decoded_before(text, span.start, room);
    uint32_t start = (uint32_t)part.length, end = start + (uint32_t)(span.end - span.start);
    memcpy(whole, part.bytes, part.length);
    memcpy(whole + start, text.bytes + span.start, end - start);
    part = found->value >> (128 - LINK_LOCAL_BITS) == LINK_LOCAL ? text_of("")
                                                                 : decoded_after(text, span.end, room);
    memcpy(whole + end, part.bytes, part.length);
    struct haystack decoded = {whole, end + (uint32_t)part.length};
    struct address again;
    if (!found->is_ipv6)
        return !read_ipv4(decoded, start, &again) || again.end != end;
    find_run(decoded, (uint32_t)((const uint8_t *)memchr(whole + start, ':', end - start) - whole),
             UINT32_MAX, &again);
    return !read_ipv6(decoded, &again) || again.start != start || again.end != end;
}

static bool is_held(const struct address_scan *scan, struct address address, bool is_ipv6,
                    struct found_address *found)
{
    const struct blocks *blocks = scan->compiled->blocks;
    struct span span = {address.start, address.end};
    *found = (struct found_address){.span = span,
                                    .value = (ip_address)address.value.high << 64 | address.value.low,
                                    .is_ipv6 = is_ipv6,
                                    .breaks_fence = !is_allowed(scan, span)};
    if (!has_holder(blocks, found))
        return false;
    found->goes_on_decoded = scan->compiled->feeds && goes_on_decoded(scan->text, found);
    return !found->goes_on_decoded || has_holder(blocks, found);
}

bool address_at(struct address_scan *scan, size_t at, struct found_address *found)
{
    struct haystack text = haystack_of(scan->text);
    struct address address;
    if (at >= text.length)
        return false;
    if (text.bytes[at] == '.') {
        for (uint32_t start = start_of_digits(text, (uint32_t)at, 3); start < at; start++)
            if (read_ipv4(text, start, &address) && is_held(scan, address, false, found))
                return true;
        return false;
    }
    if (at < scan->run_end)
        return false;
    find_run(text, (uint32_t)at, UINT32_MAX, &address);
    scan->run_end = address.end;
    return read_ipv6(text, &address) && is_held(scan, address, true, found);
}

bool next_address(struct address_scan *scan, struct found_address *found)
{
    while (scan->next < scan->count || scan->scanned < scan->text.length) {
        if (scan->next == scan->count)
            list_candidates(scan);
        else if (address_at(scan, scan->base + scan->candidates[scan->next++], found))
            return true;
    }
    return false;
}

void add_blocks_of(const struct compiled *compiled, const struct found_address *found, struct ids *patterns)
{
    const struct block_table *tables[] = {&compiled->blocks->ipv4, &compiled->blocks->ipv6};
    for (int i = 0; i <= found->is_ipv6; i++)
        for (const struct block *block = NULL;
             (block = next_holder(compiled->blocks, tables[i], found, block));)
            ARRAY_PUSH(*patterns, pattern_count(compiled->list) + block->number);
}
