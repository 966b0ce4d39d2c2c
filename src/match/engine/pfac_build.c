/* Builds the PFAC table. The literals are chained to their roots, and each root's trie is made
 * by splitting its literals at the first byte where they differ. The cost is linear in their length. */
#include <stdio.h>

#include "match/engine/pfac.h"
#include "match/engine/pfac_tiers.h"

enum { AHEAD = 16 }; /* how many literals ahead memory is fetched */

/* Literals members[first] up to members[end] agree in `depth` bytes. Their state goes in targets[edge]. */
struct branch {
    uint32_t first, end, depth, edge;
};

struct builder {
    struct pfac *pfac;
    const struct literal_set *literals;
    struct pfac_table header;
    uint32_t inner_count; /* states that are not final; there are fewer than literals */
    struct bytes labels;
    struct ids targets;
    ARRAY(struct branch) pending;
    ARRAY(uint64_t) keys;
};

static void *part(const struct builder *builder, uint32_t offset)
{
    return builder->pfac->table.bytes.items + offset;
}

static struct pfac_state *final_state(const struct builder *builder, uint32_t literal)
{
    return (struct pfac_state *)part(builder, builder->header.states) + literal;
}

static struct text literal_text(const struct builder *builder, uint32_t literal)
{
    const struct pfac_state *state = final_state(builder, literal);
    return (struct text){part(builder, state->text), state->depth};
}

static void add_text(struct builder *builder, size_t size)
{
    const struct literal_set *literals = builder->literals;
    uint32_t offset = bytes_append_section(&builder->pfac->table.bytes, NULL, size + GRAM_MAX);
    builder->header.states = bytes_append_section(&builder->pfac->table.bytes, NULL,
                                                  2 * (size_t)literals->count * sizeof(struct pfac_state));
    for (uint32_t id = 0; id < literals->count; id++) {
        struct text literal = literals->items[id];
        uint8_t *text = memcpy(part(builder, offset), literal.bytes, literal.length);
        for (uint32_t i = 0; literals->caseless && i < literal.length; i++)
            text[i] = ascii_lower(text[i]);
        builder->pfac->may_start_with[text[0]] = true;
        builder->pfac->may_start_with[text[0] ^ (literals->caseless ? 0x20 : 0)] = true;
        *final_state(builder, id) = (struct pfac_state){.text = offset, .depth = (uint16_t)literal.length};
        offset += (uint32_t)literal.length;
    }
}

static uint32_t shared_depth(const struct builder *builder, const uint32_t *members, struct branch branch)
{
    struct text first = literal_text(builder, members[branch.first]);
    size_t shared = first.length;
    for (uint32_t i = branch.first + 1; i < branch.end && shared > branch.depth; i++) {
        struct text other = literal_text(builder, members[i]);
        size_t depth = branch.depth;
        while (depth < shared && depth < other.length && other.bytes[depth] == first.bytes[depth])
            depth++;
        shared = depth;
    }
    return (uint32_t)shared;
}

static void insertion_sort(uint64_t *keys, size_t count)
{
    for (size_t i = 1; i < count; i++) {
        uint64_t key = keys[i];
        size_t at = i;
        for (; at > 0 && keys[at - 1] > key; at--)
            keys[at] = keys[at - 1];
        keys[at] = key;
    }
}

/* Sorts members by their byte at `depth`, those that end there first, and otherwise keeps their order.
 * Each key is ((byte + 1) << 32 | literal). */
static const uint64_t *sort_by_byte(struct builder *builder, uint32_t *members, size_t count, uint32_t depth)
{
    ARRAY_RESERVE(builder->keys, 2 * count);
    uint64_t *keys = builder->keys.items;
    for (size_t i = 0; i < count; i++) {
        struct text text = literal_text(builder, members[i]);
        keys[i] = (uint64_t)(depth < text.length ? text.bytes[depth] + 1 : 0) << 32 | members[i];
    }
    if (count <= 32) {
        insertion_sort(keys, count);
    } else {
        uint32_t places[258] = {0};
        for (size_t i = 0; i < count; i++)
            places[(keys[i] >> 32) + 1]++;
        for (size_t key = 1; key < COUNT_OF(places); key++)
            places[key] += places[key - 1];
        for (size_t i = 0; i < count; i++)
            keys[count + places[keys[i] >> 32]++] = keys[i];
        keys += count;
    }
    for (size_t i = 0; i < count; i++)
        members[i] = (uint32_t)keys[i];
    return keys;
}

/* Makes the state at which a branch's literals part, and queues the branches below it. */
static uint32_t add_state(struct builder *builder, uint32_t *members, struct branch branch)
{
    uint32_t count = branch.end - branch.first, depth = shared_depth(builder, members, branch), at = 0;
    const uint64_t *keys = sort_by_byte(builder, members + branch.first, count, depth);
    for (; at < count && keys[at] >> 32 == 0; at++)
        if (at > 0)
            builder->pfac->next_same[(uint32_t)keys[at - 1]] = (uint32_t)keys[at];
    uint32_t id = at > 0 ? (uint32_t)keys[0] : builder->literals->count + builder->inner_count++;
    struct pfac_state state = {.text = final_state(builder, (uint32_t)keys[0])->text,
                               .first_edge = (uint32_t)builder->labels.count,
                               .depth = (uint16_t)depth,
                               .edge_count = 0};
    for (uint32_t end = at; at < count; at = end, state.edge_count++) {
        while (end < count && keys[end] >> 32 == keys[at] >> 32)
            end++;
        if (end - at > 1)
            ARRAY_PUSH(builder->pending, (struct branch){.first = branch.first + at,
                                                         .end = branch.first + end,
                                                         .depth = depth + 1,
                                                         .edge = (uint32_t)builder->labels.count});
        bytes_put(&builder->labels, (uint8_t)((keys[at] >> 32) - 1));
        ARRAY_PUSH(builder->targets, (uint32_t)keys[at]);
    }
    *final_state(builder, id) = state;
    return id;
}

static uint32_t add_trie(struct builder *builder, uint32_t *members, uint32_t count)
{
    uint32_t root =
        add_state(builder, members, (struct branch){.first = 0, .end = count, .depth = 0, .edge = NO_ID});
    while (builder->pending.count > 0) {
        struct branch branch = builder->pending.items[--builder->pending.count];
        uint32_t state = add_state(builder, members, branch);
        builder->targets.items[branch.edge] = state;
    }
    return root;
}

static uint32_t hash_of(const struct builder *builder, const struct pfac_tier *tier, uint32_t literal)
{
    return gram_hash_at(&tier->filter, literal_text(builder, literal).bytes);
}

/* Makes each root the first of a chain of its literals, in rising order, which `next` leads through. Lists
 * the literals that are not the last of theirs, in falling order. */
static void chain_members(struct builder *builder, const struct pfac_tier *tier, const struct ids *members,
                          uint32_t *next, struct ids *shared)
{
    uint32_t *roots = part(builder, tier->roots), *filter = part(builder, tier->filter.words);
    memset(roots, 0xff, sizeof *roots << (32 - tier->root_shift));
    for (size_t i = members->count; i-- > 0;) {
        uint32_t literal = members->items[i], hash = hash_of(builder, tier, literal),
                 coming = hash_of(builder, tier, members->items[i - MIN(i, AHEAD)]);
        __builtin_prefetch(&roots[coming >> tier->root_shift], 1);
        __builtin_prefetch(&filter[coming >> tier->filter.shift], 1);
        filter[hash >> tier->filter.shift] |= gram_bits(hash);
        next[literal] = roots[hash >> tier->root_shift];
        roots[hash >> tier->root_shift] = shared->items[shared->count] = literal;
        shared->count += next[literal] != PFAC_NONE;
    }
}

/* The chains are followed some way ahead, a step at a time, so that their memory is there when needed. */
static void fetch_chains(const struct builder *builder, const uint32_t *next, const struct ids *shared,
                         size_t at)
{
    uint32_t later = shared->items[at - MIN(at, 2 * (size_t)AHEAD)],
             sooner = shared->items[at - MIN(at, AHEAD)];
    __builtin_prefetch(literal_text(builder, later).bytes);
    __builtin_prefetch(final_state(builder, next[later]));
    __builtin_prefetch(&next[next[later]]);
    __builtin_prefetch(literal_text(builder, next[sooner]).bytes);
}

/* A root that has one literal is that literal's state. The others get a trie. */
static void fill_tier(struct builder *builder, const struct pfac_tier *tier, const struct ids *members)
{
    uint32_t *roots = part(builder, tier->roots), *next = allocate(builder->literals->count, sizeof *next);
    uint64_t *is_placed = allocate(bitmap_words(builder->literals->count), sizeof *is_placed);
    struct ids shared = {allocate(members->count, sizeof *shared.items), 0, members->count}, chain = {0};
    chain_members(builder, tier, members, next, &shared);
    for (size_t i = shared.count; i-- > 0;) {
        fetch_chains(builder, next, &shared, i);
        if (bit_test(is_placed, shared.items[i]))
            continue;
        chain.count = 0;
        for (uint32_t literal = shared.items[i]; literal != PFAC_NONE; literal = next[literal]) {
            ARRAY_PUSH(chain, literal);
            bit_set(is_placed, literal);
        }
        uint32_t root = hash_of(builder, tier, shared.items[i]) >> tier->root_shift;
        roots[root] = add_trie(builder, chain.items, (uint32_t)chain.count);
    }
    free(next);
    free(is_placed);
    free(shared.items);
    free(chain.items);
}

static void add_filters(struct builder *builder, const struct tier_literals *tiers,
                        const struct syntax *syntax)
{
    uint32_t count = builder->header.tier_count;
    for (uint32_t i = 0; i + 1 < 2 * count; i++) {
        struct filtered_literals literals = {.table = part(builder, 0),
                                             .states = final_state(builder, 0),
                                             .tiers = &tiers[i < count ? i : i - count],
                                             .tier_count = i < count ? 1 : 2 * count - i,
                                             .caseless = builder->literals->caseless,
                                             .borders = builder->literals->borders};
        filter_choices_build(&builder->pfac->filters[i], &literals, syntax, builder->pfac->simd);
        if (i < count && builder->literals->count > BUCKETS && tails_repay_building(&tiers[i]))
            builder->pfac->tails[i] = tails_build(&literals, &builder->header.tiers[i]);
    }
}

static void add_tiers(struct builder *builder, const struct syntax *syntax)
{
    struct tier_literals tiers[PFAC_MAX_TIERS] = {0};
    struct pfac_table *header = &builder->header;
    struct bytes *out = &builder->pfac->table.bytes;
    header->tier_count = divide_into_tiers(builder->literals, tiers);
    header->filters = bytes_append_section(out, NULL, 0);
    for (uint32_t i = 0; i < header->tier_count; i++) {
        struct gram_filter *filter = &header->tiers[i].filter;
        *filter = gram_filter_for(tiers[i].members.count, tiers[i].shortest, builder->literals->caseless);
        filter->words = bytes_append_section(out, NULL, gram_filter_size(filter));
    }
    header->filters_size = (uint32_t)out->count - header->filters;
    for (uint32_t i = 0; i < header->tier_count; i++) {
        unsigned bits = bit_width(tiers[i].members.count) + 1;
        header->tiers[i].root_shift = 32 - bits;
        header->tiers[i].roots = bytes_append_section(out, NULL, sizeof(uint32_t) << bits);
        fill_tier(builder, &header->tiers[i], &tiers[i].members);
    }
    add_filters(builder, tiers, syntax);
    for (uint32_t i = 0; i < header->tier_count; i++)
        free(tiers[i].members.items);
}

struct pfac *pfac_build(const struct literal_set *literals, const struct syntax *syntax,
                        const struct simd *simd)
{
    struct pfac *pfac = allocate(1, sizeof *pfac);
    struct builder builder = {.pfac = pfac, .literals = literals};
    struct pfac_table *header = &builder.header;
    struct bytes *out = &pfac->table.bytes;
    size_t text_size = 0;
    for (uint32_t id = 0; id < literals->count; id++)
        text_size += literals->items[id].length;
    if (!syntax_has_lines(syntax))
        pfac->padding = padding_filter_build(literals->items, literals->count);
    pfac->simd = simd;
    pfac->next_same =
        memset(allocate(literals->count, sizeof(uint32_t)), 0xff, literals->count * sizeof(uint32_t));
    *header = (struct pfac_table){.literal_count = literals->count,
                                  .caseless = literals->caseless,
                                  .bordered = literals->borders != NULL};
    struct byteset borders = literals->borders ? *literals->borders : byteset_range(0, 255);
    memcpy(header->borders, &borders, sizeof borders);
    bytes_room(out,
               text_size + (size_t)literals->count * PFAC_BYTES_PER_LITERAL); /* so that it need not move */
    bytes_append_section(out, NULL, sizeof *header);
    add_text(&builder, text_size);
    add_tiers(&builder, syntax);
    header->labels = bytes_append_section(out, builder.labels.items, builder.labels.count);
    header->targets =
        bytes_append_section(out, builder.targets.items, builder.targets.count * sizeof(uint32_t));
    memcpy(out->items, header, sizeof *header);
    snprintf(pfac->table.summary, sizeof pfac->table.summary, "%u literals, %u states, %u tiers by length",
             literals->count, literals->count + builder.inner_count, header->tier_count);
    free(builder.labels.items);
    free(builder.targets.items);
    free(builder.pending.items);
    free(builder.keys.items);
    return pfac;
}

void pfac_free(struct pfac *pfac)
{
    if (!pfac)
        return;
    for (int i = 0; i < FILTER_GROUPS; i++)
        filter_choices_free(&pfac->filters[i]);
    for (int i = 0; i < PFAC_MAX_TIERS; i++)
        tails_free(&pfac->tails[i]);
    free(pfac->table.bytes.items);
    free(pfac->next_same);
    free(pfac);
}
