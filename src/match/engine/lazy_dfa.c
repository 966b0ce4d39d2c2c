#include "match/engine/lazy_dfa.h"

enum {
    CACHE_BYTES = 6 << 20,
    LEAST_BYTES_PER_STATE = 30, /* below this, building states costs more than running an NFA */
    FIRST_WIDE_COLUMNS = 6,
};

/* A state's key is a header, the OP_MATCH instructions just reached, and the waiting instructions. */
enum { HEADER_CONTEXT = 3, HEADER_ANCHORED = 4, HEADER_PREFERRED = 8, HEADER_MATCH_SHIFT = 4 };

/* After the byte classes come the line's end, a column that stays unknown for the bytes that need
 * decoding, and the classes of multibyte characters. */
static uint32_t first_wide_column(const struct lazy_dfa *dfa)
{
    return dfa->end_column + 2;
}

static void close_over_starts(struct lazy_dfa *dfa, unsigned context_pairs)
{
    for (size_t i = 0; i < dfa->program->starts.count; i++)
        closure_add(&dfa->closure, dfa->program->starts.items[i], context_pairs);
}

static void find_classes(struct lazy_dfa *dfa)
{
    const struct syntax *syntax = dfa->program->syntax;
    struct byteset words = {0};
    dfa->classes = ONE_BYTE_CLASS;
    for (uint32_t set = 0; set < intern_count(&dfa->program->sets); set++)
        byte_classes_refine(&dfa->classes, &program_set(dfa->program, set)->narrow);
    for (unsigned byte = 0; dfa->program->has_word_assertions && byte < 256; byte++)
        if (syntax->byte_context[byte] == CONTEXT_WORD)
            byteset_add(&words, byte);
    byte_classes_refine(&dfa->classes, &words);
    dfa->end_column = dfa->classes.count;
    dfa->stride = syntax->utf8 ? first_wide_column(dfa) + FIRST_WIDE_COLUMNS : dfa->end_column + 1;
    for (int byte = 0; byte < 256; byte++)
        dfa->column_of[byte] = (uint16_t)(byte == syntax->terminator                 ? dfa->end_column
                                          : byte >= (int)syntax_narrow_limit(syntax) ? dfa->end_column + 1
                                                                                     : dfa->classes.of[byte]);
}

static void add_bytes_of_set(struct byteset *bytes, const struct program_set *set)
{
    *bytes = byteset_union(*bytes, set->narrow);
    if (set->charset != NO_ID)
        bytes->words[2] = bytes->words[3] = UINT64_MAX;
}

static void find_match_bytes(struct lazy_dfa *dfa)
{
    const struct program *program = dfa->program;
    for (uint32_t set = 0; set < intern_count(&program->sets); set++)
        add_bytes_of_set(&dfa->alphabet, program_set(program, set));
    closure_begin(&dfa->closure);
    close_over_starts(dfa, ASSERT_ALWAYS);
    for (size_t i = 0; i < dfa->closure.reached.count; i++) {
        struct instruction instruction = program->code.items[dfa->closure.reached.items[i]];
        if (instruction.opcode == OP_SET)
            add_bytes_of_set(&dfa->first_bytes, program_set(program, instruction.value));
    }
}

struct lazy_dfa *lazy_dfa_create(const struct program *program, const struct charsets *charsets)
{
    struct lazy_dfa *dfa = allocate(1, sizeof *dfa);
    dfa->program = program;
    dfa->charsets = charsets;
    dfa->closure = closure_create(program);
    dfa->unordered = allocate(bitmap_words(program->code.count + 1), sizeof *dfa->unordered);
    dfa->budget = CACHE_BYTES + MIN(program->code.count * 64, 64 * MIB);
    memset(dfa->starts, 0xff, sizeof dfa->starts);
    find_classes(dfa);
    find_match_bytes(dfa);
    closure_begin(&dfa->closure);
    close_over_starts(dfa, ASSERT_ALWAYS & ~ASSERT_LINE_START);
    dfa->only_at_line_start = dfa->closure.reached.count == 0;
    return dfa;
}

void lazy_dfa_free(struct lazy_dfa *dfa)
{
    if (!dfa)
        return;
    wide_columns_free(dfa->wide);
    free(dfa->rows.items);
    free(dfa->key.items);
    free(dfa->unordered);
    intern_free(&dfa->states);
    intern_free(&dfa->wide_classes);
    closure_free(&dfa->closure);
    free(dfa);
}

static size_t cache_memory(const struct lazy_dfa *dfa)
{
    return dfa->rows.count * sizeof *dfa->rows.items + intern_memory(&dfa->states);
}

size_t lazy_dfa_memory(const struct lazy_dfa *dfa)
{
    return sizeof *dfa + dfa->rows.capacity * sizeof *dfa->rows.items + intern_memory(&dfa->states) +
           (dfa->wide ? dfa->wide->memory : 0);
}

static void flush(struct lazy_dfa *dfa)
{
    dfa->flushes++;
    dfa->scanned = dfa->rows.count = 0;
    intern_free(&dfa->states);
    memset(dfa->starts, 0xff, sizeof dfa->starts);
}

/* The entry for the state whose key is in dfa->key. */
static uint32_t entry_for_key(struct lazy_dfa *dfa)
{
    if (cache_memory(dfa) > dfa->budget) {
        dfa->thrashing = dfa->scanned < LEAST_BYTES_PER_STATE * intern_count(&dfa->states);
        flush(dfa);
    }
    uint32_t header = dfa->key.items[0], matches = header >> HEADER_MATCH_SHIFT;
    uint32_t row = intern_add(&dfa->states, dfa->key.items, dfa->key.count * sizeof(uint32_t)) * dfa->stride;
    if (row == dfa->rows.count) {
        ARRAY_RESERVE(dfa->rows, row + dfa->stride);
        memset(dfa->rows.items + row, 0xff, dfa->stride * sizeof(uint32_t));
        dfa->rows.count += dfa->stride;
    }
    bool may_start = !(header & HEADER_ANCHORED) &&
                     (!dfa->only_at_line_start || (header & HEADER_CONTEXT) == CONTEXT_EDGE);
    return row | (matches ? LAZY_MATCH : 0) | (dfa->key.count == 1 + matches && !may_start ? LAZY_DEAD : 0);
}

static struct ids key_of(const struct lazy_dfa *dfa, uint32_t entry)
{
    uint32_t state = (entry & ~LAZY_FLAGS) / dfa->stride;
    return (struct ids){(uint32_t *)intern_key(&dfa->states, state),
                        intern_length(&dfa->states, state) / sizeof(uint32_t), 0};
}

static void copy_key(struct lazy_dfa *dfa, uint32_t entry)
{
    struct ids key = key_of(dfa, entry);
    dfa->key.count = 0;
    ARRAY_PUSH(dfa->key, key.items[0]);
    for (size_t i = 1; i < key.count; i++)
        ARRAY_PUSH(dfa->key, key.items[i]);
}

static enum context context_of(const struct lazy_dfa *dfa, uint32_t code)
{
    return dfa->program->has_word_assertions ? syntax_context(dfa->program->syntax, code) : CONTEXT_OTHER;
}

/* Adds instructions to the key. Where they are many, a bitmap orders them sooner than a sort does. */
static void add_in_order(struct lazy_dfa *dfa, uint32_t *instructions, size_t count)
{
    size_t words = bitmap_words(dfa->program->code.count + 1);
    if (count * 16 < words) {
        sort(instructions, count, sizeof *instructions, compare_uint32);
        for (size_t i = 0; i < count; i++)
            ARRAY_PUSH(dfa->key, instructions[i]);
        return;
    }
    for (size_t i = 0; i < count; i++)
        bit_set(dfa->unordered, instructions[i]);
    for (size_t word = 0; word < words; word++)
        for (uint64_t *bits = &dfa->unordered[word]; *bits; *bits &= *bits - 1)
            ARRAY_PUSH(dfa->key, (uint32_t)(word * 64 + lowest_bit(*bits)));
}

/* Puts in dfa->key the state that follows `entry` on `code`, which is NO_ID at the line's end. */
static void find_next_key(struct lazy_dfa *dfa, uint32_t entry, uint32_t code)
{
    struct ids from = key_of(dfa, entry), *reached = &dfa->closure.reached;
    uint32_t header = from.items[0];
    enum context context = code == NO_ID ? CONTEXT_EDGE : context_of(dfa, code);
    unsigned pair = CONTEXT_PAIR(header & HEADER_CONTEXT, context);
    closure_begin(&dfa->closure);
    for (size_t i = 1 + (header >> HEADER_MATCH_SHIFT); i < from.count; i++)
        closure_add(&dfa->closure, from.items[i], pair);
    if (!(header & HEADER_ANCHORED))
        close_over_starts(dfa, pair);
    const struct instruction *instructions = dfa->program->code.items;
    size_t waiting = 0;
    dfa->key.count = 0;
    ARRAY_PUSH(dfa->key, (header & (HEADER_ANCHORED | HEADER_PREFERRED)) | context);
    for (size_t i = 0; i < reached->count && !(header & HEADER_PREFERRED && dfa->key.count > 1); i++) {
        uint32_t at = reached->items[i];
        if (instructions[at].opcode == OP_MATCH)
            ARRAY_PUSH(dfa->key, at);
        else if (code != NO_ID &&
                 program_set_contains(dfa->program, dfa->charsets, instructions[at].value, code))
            reached->items[waiting++] = at + 1;
    }
    dfa->key.items[0] |= (uint32_t)(dfa->key.count - 1) << HEADER_MATCH_SHIFT;
    for (size_t i = 0; header & HEADER_PREFERRED && i < waiting; i++)
        ARRAY_PUSH(dfa->key, reached->items[i]);
    if (!(header & HEADER_PREFERRED))
        add_in_order(dfa, reached->items, waiting);
}

/* Characters share a class if they have the same context and are in the same sets. */
static uint32_t classify_wide(struct lazy_dfa *dfa, uint32_t code)
{
    struct ids signature = {0};
    ARRAY_PUSH(signature, context_of(dfa, code));
    for (uint32_t set = 0; set < intern_count(&dfa->program->sets); set++)
        if (program_set_contains(dfa->program, dfa->charsets, set, code))
            ARRAY_PUSH(signature, set);
    uint32_t class = intern_add(&dfa->wide_classes, signature.items, signature.count * sizeof(uint32_t));
    free(signature.items);
    return first_wide_column(dfa) + class;
}

static uint32_t wide_column(struct lazy_dfa *dfa, uint32_t code)
{
    uint16_t unknown = (uint16_t)(dfa->end_column + 1);
    if (!dfa->wide)
        dfa->wide = wide_columns_create(dfa->column_of, unknown);
    uint32_t column = wide_column_of(dfa->wide, code);
    if (column == unknown && (column = classify_wide(dfa, code)) <= UINT16_MAX)
        wide_columns_add(dfa->wide, code, (uint16_t)column);
    return column;
}

void lazy_dfa_step(struct lazy_dfa *dfa, struct lazy_run *run)
{
    const struct syntax *syntax = dfa->program->syntax;
    uint32_t code = NO_ID, column = dfa->end_column;
    run->match_end = run->at;
    if (run->at == run->line.length || run->line.bytes[run->at] == syntax->terminator) {
        run->at++;
    } else {
        run->at += syntax_decode(syntax, run->line.bytes + run->at, run->line.length - run->at, &code);
        column = code < syntax_narrow_limit(syntax) ? dfa->column_of[code] : wide_column(dfa, code);
    }
    size_t cell = (run->state & ~LAZY_FLAGS) + column;
    if (column < dfa->stride && dfa->rows.items[cell] != LAZY_UNKNOWN) {
        run->state = dfa->rows.items[cell];
        return;
    }
    unsigned flushes = dfa->flushes;
    find_next_key(dfa, run->state, code);
    if (column >= dfa->stride) {
        flush(dfa);
        dfa->stride = column * 2 - first_wide_column(dfa);
    }
    run->state = entry_for_key(dfa);
    if (flushes == dfa->flushes)
        dfa->rows.items[cell] = run->state;
}

uint32_t lazy_dfa_add_start(struct lazy_dfa *dfa, enum context context, enum lazy_goal goal)
{
    dfa->key.count = 0;
    ARRAY_PUSH(dfa->key, context | (goal != LAZY_SEARCH ? HEADER_ANCHORED : 0) |
                             (goal == LAZY_PREFERRED ? HEADER_PREFERRED : 0));
    for (size_t i = 0; goal != LAZY_SEARCH && i < dfa->program->starts.count; i++)
        ARRAY_PUSH(dfa->key, dfa->program->starts.items[i]);
    uint32_t entry = entry_for_key(dfa);
    dfa->starts[goal][context] = entry;
    return entry;
}

void lazy_dfa_anchor(struct lazy_dfa *dfa, struct lazy_run *run)
{
    copy_key(dfa, run->state);
    dfa->key.items[0] |= HEADER_ANCHORED;
    run->state = entry_for_key(dfa);
}

/* A column is in range once it is known: the step that finds it widens the rows. */
void lazy_dfa_follow_wide(struct lazy_dfa *dfa, struct lazy_run *run, size_t end)
{
    const uint32_t *rows = dfa->rows.items;
    const struct wide_columns *wide = dfa->wide;
    const uint8_t *at = run->line.bytes + run->at, *last = run->line.bytes + end - MIN(end, UTF8_MAX - 1);
    size_t row = run->state & ~LAZY_FLAGS;
    for (size_t length; at < last; at += length) {
        uint32_t entry = (rows + wide_column_at(wide, at, &length))[row];
        if (entry & LAZY_FLAGS)
            break;
        row = entry;
    }
    dfa->scanned += (size_t)(at - run->line.bytes) - run->at;
    run->at = (size_t)(at - run->line.bytes);
    run->state = (uint32_t)row;
}

/* A character that is read past `end` lies in the text's margin at worst, and is not taken. */
void lazy_dfa_follow_wide_matches(struct lazy_dfa *dfa, struct lazy_run *run, size_t end, size_t *match_end)
{
    const uint32_t *rows = dfa->rows.items;
    size_t at = run->at, last = *match_end;
    uint32_t state = run->state;
    for (size_t length; at < end && !(state & LAZY_DEAD); at += length) {
        uint32_t next =
            (rows + wide_column_at(dfa->wide, run->line.bytes + at, &length))[state & ~LAZY_FLAGS];
        if (next == LAZY_UNKNOWN || at + length > end)
            break;
        last = next & LAZY_MATCH ? at : last;
        state = next;
    }
    dfa->scanned += at - run->at;
    run->at = at;
    run->state = state;
    *match_end = last;
}

enum lazy_event lazy_dfa_advance(struct lazy_dfa *dfa, struct lazy_run *run, size_t limit)
{
    size_t end = MIN(limit, run->line.length);
    while (!(run->state & LAZY_DEAD) && run->at <= run->line.length) {
        if (run->at > limit)
            return LAZY_AT_LIMIT;
        uint32_t entry = lazy_dfa_follow(dfa, run, end);
        unsigned flushes = dfa->flushes;
        if (entry == LAZY_UNKNOWN && dfa->wide)
            lazy_dfa_follow_wide(dfa, run, end);
        dfa->scanned++;
        if (entry && entry != LAZY_UNKNOWN) {
            run->state = entry;
            run->match_end = run->at++;
        } else {
            lazy_dfa_step(dfa, run);
        }
        if (run->state & LAZY_MATCH)
            return LAZY_MATCHED;
        if (flushes != dfa->flushes && dfa->thrashing)
            return LAZY_THRASHING;
    }
    return LAZY_FINISHED;
}

struct ids lazy_dfa_matches(const struct lazy_dfa *dfa, const struct lazy_run *run)
{
    struct ids key = key_of(dfa, run->state);
    return (struct ids){key.items + 1, key.items[0] >> HEADER_MATCH_SHIFT, 0};
}
