#include "match/addresses.h"

#include "pattern/cursor.h"
#include "pattern/indicators.h"

enum { STEP_WORDS = BLOCK_WORDS - 1 /* and one to look ahead in */, LONGEST_GROUP = 4, LONGEST_PORT = 5 };

void address_scan_begin(struct address_scan *scan, const struct compiled *compiled, struct text text)
{
    scan->compiled = compiled;
    scan->text = text;
    scan->scanned = scan->next = scan->count = scan->run_end = 0;
}

static uint64_t bits_from(const uint64_t *word, unsigned distance)
{
    return word[0] >> distance | word[1] << (64 - distance);
}

/* Keeps the bits of `links` from which one of `chains` lies a group away. */
static inline void link_groups(uint64_t *chains, const uint64_t *links, size_t words, unsigned longest)
{
    for (size_t word = 0; word < words; word++)
        chains[word] = links[word] & (bits_from(chains + word, 2) | bits_from(chains + word, 3) |
                                      bits_from(chains + word, 4) |
                                      (longest == LONGEST_GROUP ? bits_from(chains + word, 5) : 0));
}

/* The filter loses no address. One of IPv4 has three dots, each a group after the last. One of IPv6 has two
 * colons together, or more than four that are a group apart; and if it stands for IPv4 it has "ffff:". */
static uint64_t find_candidates(const struct address_scan *scan, size_t words, uint64_t *out)
{
    static const struct probe_filter dot = {1, {0}, {'.'}, 0}, colon = {1, {0}, {':'}, 0},
                                     mapped = {3, {0, 3, 4}, {'f', 'f', ':'}, 0x20};
    const struct simd *simd = scan->compiled->simd;
    const uint8_t *text = scan->text.bytes + scan->base;
    uint64_t links[BLOCK_WORDS + 1], chains[BLOCK_WORDS + 1], summary = 0;
    simd->probe(&dot, text, words + 1, links);
    links[words + 1] = 0;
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
            chains[word] |= links[word] & bits_from(links + word, 1);
    }
    for (size_t word = 0; word < words; word++)
        summary |= (uint64_t)((out[word] |= chains[word]) != 0) << word;
    return summary;
}

/* The value of up to three digits that end just before `end`. */
static uint32_t number_before(const uint8_t *end)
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
    uint64_t bits[BLOCK_WORDS + 1];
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

/* A place before the text's start wraps round, and so is outside it too. */
static int byte_at(struct text text, size_t at)
{
    return at < text.length ? text.bytes[at] : END_OF_TEXT;
}

static bool is_digit(int byte)
{
    return byte >= '0' && byte <= '9';
}

/* Whether a word goes on at `at`, or a dot is there and one goes on at `beyond`. */
static bool is_attached(struct text text, size_t at, size_t beyond)
{
    return is_alphanumeric(byte_at(text, byte_at(text, at) == '.' ? beyond : at));
}

static bool has_port_after_dot(struct text text, size_t dot)
{
    size_t digits = 0;
    while (is_digit(byte_at(text, dot + 1 + digits)) && digits < LONGEST_PORT)
        digits++;
    return byte_at(text, dot) == '.' && digits >= 2 && !is_attached(text, dot + 1 + digits, dot + 2 + digits);
}

static bool read_ipv4(struct text text, size_t start, struct found_address *found)
{
    size_t end = start;
    uint32_t value = 0;
    for (int part = 0; part < 4; part++) {
        if (part > 0 && byte_at(text, end++) != '.')
            return false;
        size_t first = end;
        uint32_t number = 0;
        for (; end - first < 3 && is_digit(byte_at(text, end)); end++)
            number = number * 10 + text.bytes[end] - '0';
        if (end == first || number > 255 || (text.bytes[first] == '0' && end - first > 1))
            return false;
        value = value << 8 | number;
    }
    *found = (struct found_address){{start, end}, IPV4_BASE | value, false, false};
    return (!is_attached(text, end, end + 1) || has_port_after_dot(text, end)) &&
           (!is_attached(text, start - 1, start - 2) || follows_escape(text, start));
}

static bool is_in_run(int byte)
{
    return byte == ':' || digit_value(byte) < 16;
}

static bool try_ipv6(struct text text, size_t start, size_t end, struct found_address *found)
{
    *found = (struct found_address){{start, end}, 0, true, false};
    return start < end && !is_alphanumeric(byte_at(text, end)) &&
           read_address((struct text){text.bytes + start, end - start}, true, &found->value);
}

static size_t after_label(struct text text, struct span run)
{
    size_t colon = run.start;
    for (size_t start = MIN(run.start + LONGEST_GROUP, run.end); start + 1 > run.start; start--)
        if (follows_escape(text, start) && (byte_at(text, start) != ':' || byte_at(text, start + 1) == ':'))
            return start;
    while (colon < run.end && text.bytes[colon] != ':')
        colon++;
    bool is_bare_colon =
        colon == run.start && (byte_at(text, colon + 1) != ':' || byte_at(text, colon + 2) == ':');
    return is_bare_colon || colon - run.start > LONGEST_GROUP ||
                   is_attached(text, run.start - 1, run.start - 2)
               ? colon + 1
               : run.start;
}

/* It is tried whole, then without a last colon or dot and what follows that: a word, or a port. */
static bool read_ipv6(struct address_scan *scan, size_t at, struct found_address *found)
{
    struct text text = scan->text;
    struct span run = {at, at};
    while (is_in_run(byte_at(text, run.start - 1)))
        run.start--;
    while (is_in_run(byte_at(text, run.end)))
        run.end++;
    scan->run_end = run.end;
    size_t start = after_label(text, run), end = run.end;
    while (end - start <= LONGEST_ADDRESS + LONGEST_PORT &&
           (is_digit(byte_at(text, end)) || (byte_at(text, end) == '.' && is_digit(byte_at(text, end + 1)))))
        end++;
    if (try_ipv6(text, start, end, found))
        return true;
    size_t cut = end;
    if (end == run.end && is_alphanumeric(byte_at(text, end)))
        while (cut > start && text.bytes[cut - 1] != ':')
            cut--;
    else
        while (cut > start && end - cut < LONGEST_PORT && is_digit(text.bytes[cut - 1]))
            cut--;
    return cut > start && is_one_of(text.bytes[cut - 1], ":.") && try_ipv6(text, start, cut - 1, found);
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
    while (block && found->breaks_fence && block->number < blocks->fenced_count);
    return block;
}

static bool is_held(const struct address_scan *scan, struct found_address *found)
{
    const struct blocks *blocks = scan->compiled->blocks;
    found->breaks_fence = !is_allowed(scan, found->span);
    return (is_ipv4(found->value) && next_holder(blocks, &blocks->ipv4, found, NULL)) ||
           (found->is_ipv6 && next_holder(blocks, &blocks->ipv6, found, NULL));
}

/* An escape may end in digits, so the first number may start at any of the three before the dot. */
static bool find_ipv4(const struct address_scan *scan, size_t dot, struct found_address *found)
{
    size_t start = dot;
    while (dot - start < 3 && is_digit(byte_at(scan->text, start - 1)))
        start--;
    for (size_t first = start; start < dot; start++)
        if ((start == first || follows_escape(scan->text, start)) && read_ipv4(scan->text, start, found) &&
            is_held(scan, found))
            return true;
    return false;
}

bool next_address(struct address_scan *scan, struct found_address *found)
{
    while (scan->next < scan->count || scan->scanned < scan->text.length) {
        if (scan->next == scan->count) {
            list_candidates(scan);
            continue;
        }
        size_t at = scan->base + scan->candidates[scan->next++];
        if (byte_at(scan->text, at) == '.' ? find_ipv4(scan, at, found)
                                           : at >= scan->run_end && at < scan->text.length &&
                                                 read_ipv6(scan, at, found) && is_held(scan, found))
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
