/* Joins the patterns' ops into one table, as a trie on their first ones. */
#include "match/engine/bitstream.h"

#include <stdio.h>

#include "match/engine/bitstream_guard.h"

enum { MOST_OPS = 1 << 19, MOST_SHARED = 48 };

_Static_assert(MOST_SHARED + 2 + PATTERN_MARKERS <= 256, "a stream's number is a byte");

struct row {
    const struct bitstream_op *ops;
    uint32_t bucket;
    size_t first, count;
    size_t plain; /* how many at the start just take stream 1 on, and so can be shared */
};

struct joiner {
    struct bitstream_ops out;
    unsigned marker_count;
    ARRAY(struct bitstream_probe) probes;
    double *chances; /* by class */
    bool backward;
    struct ids ranges; /* of the buckets */
    uint32_t *screen;  /* or NULL */
};

static int compare_ops(const struct bitstream_op *a, const struct bitstream_op *b)
{
    const uint32_t first[] = {a->code, a->operand, a->min, a->max},
                   second[] = {b->code, b->operand, b->min, b->max};
    return memcmp(first, second, sizeof first);
}

/* Exact patterns go first, so that fewer lines are left for PCRE2. */
static int compare_rows(const void *left, const void *right)
{
    const struct row *a = left, *b = right;
    int order =
        2 * ((int)a->bucket - (int)b->bucket) + (int)a->ops[a->count - 1].min - (int)b->ops[b->count - 1].min;
    for (size_t i = 0; order == 0 && i < MIN(a->plain, b->plain); i++)
        order = compare_ops(&a->ops[i], &b->ops[i]);
    return order                  ? order
           : a->plain != b->plain ? (a->plain > b->plain) * 2 - 1
                                  : (a->first > b->first) - (a->first < b->first);
}

static size_t count_plain(const struct row *row)
{
    size_t count = 0;
    while (count < MOST_SHARED && row->ops[count].code <= BITS_ASSERT && row->ops[count].to == 1 &&
           row->ops[count].skip == row->count)
        count++;
    return count;
}

/* Appends what is left of a row after `depth` ops. Its stream 0 is `shared`, and so its own stream 1 is the
 * next. */
static void add_rest(struct joiner *joiner, const struct row *row, size_t depth, unsigned shared,
                     bool needs_copy)
{
    uint32_t moved = (uint32_t)(joiner->out.count + needs_copy - depth);
    if (needs_copy)
        ARRAY_PUSH(joiner->out, (struct bitstream_op){.code = BITS_COPY,
                                                      .from = (uint8_t)shared,
                                                      .to = (uint8_t)(shared + 1),
                                                      .skip = moved + (uint32_t)row->count});
    for (size_t i = depth; i < row->count; i++) {
        struct bitstream_op op = row->ops[i];
        op.from = (uint8_t)(op.from + shared);
        op.to = (uint8_t)(op.to + shared);
        op.skip += moved;
        op.min += op.code == BITS_AGAIN ? moved : 0;
        joiner->marker_count = MAX(joiner->marker_count, op.to + 1U);
        ARRAY_PUSH(joiner->out, op);
    }
}

static void add_guard(struct joiner *joiner, const struct row *row, size_t depth)
{
    ARRAY_RESERVE(joiner->probes, joiner->probes.count + GUARD_PROBES);
    if (!guard_pick(row->ops, row->count, depth, joiner->backward, joiner->chances,
                    joiner->probes.items + joiner->probes.count))
        return;
    ARRAY_PUSH(joiner->out, (struct bitstream_op){.code = BITS_GUARD, .max = (uint32_t)joiner->probes.count});
    joiner->probes.count += GUARD_PROBES;
}

static bool share_op(const struct row *a, const struct row *b, size_t depth)
{
    return depth < MIN(a->plain, b->plain) && compare_ops(&a->ops[depth], &b->ops[depth]) == 0;
}

/* The rows agree in `depth` ops, whose markers are in stream `shared`. */
static void add_rows(struct joiner *joiner, const struct row *rows, size_t count, size_t depth,
                     unsigned shared)
{
    for (size_t first = 0, end; first < count; first = end) {
        for (end = first + 1; end < count && share_op(&rows[first], &rows[end], depth);)
            end++;
        size_t guard = joiner->out.count, common = rows[first].plain;
        if (end - first == 1)
            add_guard(joiner, &rows[first], depth);
        size_t start = joiner->out.count;
        for (size_t i = first + 1; i < end; i++)
            for (size_t at = depth; at < common; at++)
                common = share_op(&rows[first], &rows[i], at) ? common : at;
        for (size_t at = depth; at < common; at++) {
            struct bitstream_op op = rows[first].ops[at];
            op.from = (uint8_t)(shared + (at > depth));
            op.to = (uint8_t)(shared + 1);
            ARRAY_PUSH(joiner->out, op);
        }
        if (end - first > 1)
            add_rows(joiner, rows + first, end - first, common, shared + 1);
        else
            add_rest(joiner, &rows[first], common, shared, common > 0 && common == depth);
        for (size_t at = guard; at < start + common - depth; at++)
            joiner->out.items[at].skip = (uint32_t)joiner->out.count;
    }
}

enum { SCREEN_WORDS = SCREEN_WORD(256, 0, 0) };

static void add_to_screen(struct joiner *joiner, const struct row *row, const struct intern *classes)
{
    uint32_t string[SCREEN_LENGTH];
    screen_pick(row->ops, row->count, joiner->chances, string);
    for (size_t place = 0; place < SCREEN_LENGTH; place++) {
        struct byteset allowed =
            string[place] == NO_ID ? byteset_range(0, 255) : class_bytes_in_kernel(classes, string[place]);
        FOR_EACH_BYTE (byte, &allowed)
            joiner->screen[SCREEN_WORD((size_t)byte, place, row->bucket / 32)] |= 1U << row->bucket % 32;
    }
}

/* With a screen the first bucket is always run, though it is empty, for a line beyond ASCII must still be
 * seen to be the host's. */
static void write_for_kernel(struct bitstream_table *header, struct bytes *out, const struct joiner *joiner,
                             const struct intern *classes, const struct syntax *syntax, struct ids *places)
{
    const uint32_t *ranges = joiner->ranges.items;
    uint32_t always[WARP] = {ranges[FIRST_BUCKET + 1] > 0 || joiner->screen,
                             [WARP - 1] = (uint32_t)(ranges[PATTERN_BUCKETS] > ranges[FINAL_BUCKET]) << 31};
    header->buckets = bytes_append_section(out, ranges, joiner->ranges.count * sizeof *ranges);
    header->always = bytes_append_section(out, always, sizeof always);
    header->screen =
        joiner->screen ? bytes_append_section(out, joiner->screen, SCREEN_WORDS * sizeof *joiner->screen) : 0;
    classes_write_boxes(classes, syntax, header, out, places);
}

static void write_table(struct bitstream *bitstream, struct joiner *joiner, struct intern *classes,
                        const struct charsets *charsets, enum bitstream_goal goal)
{
    struct bitstream_table header = {.op_count = (uint32_t)joiner->out.count,
                                     .marker_count = joiner->marker_count,
                                     .is_backward = goal >= FIND_STARTS};
    struct ids places = {0};
    bytes_append_section(&bitstream->table, NULL, sizeof header);
    if (goal == FIND_ENDS)
        write_for_kernel(&header, &bitstream->table, joiner, classes, charsets->syntax, &places);
    else
        classes_write(classes, charsets->syntax, &header, &bitstream->table, &places);
    for (struct bitstream_op *op = joiner->out.items; op < joiner->out.items + joiner->out.count; op++)
        op->operand = places.items[op->operand];
    for (size_t i = 0; i < joiner->probes.count; i++)
        joiner->probes.items[i].operand = places.items[joiner->probes.items[i].operand];
    header.probes = bytes_append_section(&bitstream->table, joiner->probes.items,
                                         joiner->probes.count * sizeof *joiner->probes.items);
    header.ops = bytes_append_section(&bitstream->table, joiner->out.items,
                                      joiner->out.count * sizeof *joiner->out.items);
    memcpy(bitstream->table.items, &header, sizeof header);
    if (goal != FIND_ENDS)
        bitstream->symbols = symbols_create(
            classes, &places, charsets, (struct bitstream_class *)(bitstream->table.items + header.classes));
    free(places.items);
}

static struct bitstream *build(struct pattern_group group, enum bitstream_goal goal, const uint32_t *buckets,
                               bool screens)
{
    struct intern classes = classes_create(group.tree->sets.syntax);
    struct bitstream_ops ops = {0};
    struct row *rows = allocate(group.count, sizeof *rows);
    for (size_t i = 0; i < group.count && ops.count <= MOST_OPS; i++) {
        rows[i].first = ops.count;
        rows[i].bucket = buckets ? buckets[i] : 0;
        pattern_reparse(group.tree, group.list, group.patterns[i]);
        bitstream_write_pattern(&ops, &classes, group.tree, group.patterns[i], goal);
        rows[i].count = ops.count - rows[i].first;
    }
    struct bitstream *bitstream = ops.count <= MOST_OPS ? allocate(1, sizeof *bitstream) : NULL;
    for (size_t i = 0; bitstream && i < group.count; i++) {
        rows[i].ops = ops.items + rows[i].first;
        rows[i].plain = count_plain(&rows[i]);
    }
    if (bitstream) {
        struct joiner joiner = {.marker_count = 1,
                                .chances = class_chances(&classes, group.tree->sets.syntax),
                                .backward = goal >= FIND_STARTS,
                                .screen = screens ? allocate(SCREEN_WORDS, sizeof *joiner.screen) : NULL};
        for (size_t i = 0; screens && i < group.count; i++)
            add_to_screen(&joiner, &rows[i], &classes);
        sort(rows, group.count, sizeof *rows, compare_rows);
        ARRAY_PUSH(joiner.ranges, 0);
        for (size_t bucket = 0, first = 0, end = 0; bucket < (buckets ? PATTERN_BUCKETS : 1);
             bucket++, first = end) {
            while (end < group.count && rows[end].bucket == bucket)
                end++;
            add_rows(&joiner, rows + first, end - first, 0, 0);
            ARRAY_PUSH(joiner.ranges, (uint32_t)joiner.out.count);
        }
        write_table(bitstream, &joiner, &classes, &group.tree->sets, goal);
        free(joiner.out.items);
        free(joiner.probes.items);
        free(joiner.chances);
        free(joiner.screen);
        free(joiner.ranges.items);
    }
    intern_free(&classes);
    free(ops.items);
    free(rows);
    return bitstream;
}

struct bitstream *bitstream_build(struct pattern_group group, enum bitstream_goal goal)
{
    return build(group, goal, NULL, false);
}

bool bitstream_build_for_kernel(struct pattern_group group, const uint32_t *buckets, bool screens,
                                struct table *table)
{
    enum { MOST_MARKERS = 80 }; /* which fit the local memory that OpenCL promises */
    struct bitstream *bitstream = build(group, FIND_ENDS, buckets, screens);
    const struct bitstream_table *header =
        bitstream ? (const struct bitstream_table *)bitstream->table.items : NULL;
    bool fits = header && header->marker_count <= MOST_MARKERS &&
                bitstream->table.count < (size_t)UINT32_MAX / BOX_UNIT * 16;
    if (fits) {
        snprintf(table->summary, sizeof table->summary, "%u ops, %u marker streams", header->op_count,
                 header->marker_count);
        table->bytes = bitstream->table;
        bitstream->table = (struct bytes){0};
    }
    bitstream_free(bitstream);
    return fits;
}

void bitstream_free(struct bitstream *bitstream)
{
    if (!bitstream)
        return;
    symbols_free(bitstream->symbols);
    free(bitstream->table.items);
    free(bitstream);
}

size_t bitstream_memory(const struct bitstream *bitstream)
{
    return bitstream ? sizeof *bitstream + bitstream->table.capacity + symbols_memory(bitstream->symbols) : 0;
}
