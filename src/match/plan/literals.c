#include "match/plan/literals.h"

#include "rules/regex/cursor.h"
#include "rules/regex/indicators.h"

enum {
    MANY = 8, /* when more patterns than this need the same piece, they look for another */
    GATED_FOR_ONE_UNGATED = 8,
    WORTH_FOLDING = 2000, /* patterns; fewer are found sooner with their cases spelled out */
};

static struct text literal_text(const struct gathering *gathering, size_t literal)
{
    struct gathered_literal place = gathering->literals.items[literal];
    const struct bytes *text = place.plain ? &gathering->compiled->list->text : &gathering->pieces.text;
    return (struct text){text->items + place.start, place.length};
}

/* Disks are full of padding, and a literal that starts with it would be walked from every byte there. */
static bool starts_with_padding(const struct syntax *syntax, const uint8_t *text, size_t length)
{
    return !syntax_has_lines(syntax) && (text[0] == 0 || text[0] == 0xff) &&
           frequent_prefix(syntax, text, length) > 0;
}

bool may_fold_literals(const struct compiled *compiled)
{
    return pattern_count(compiled->list) >= WORTH_FOLDING && compiled->syntax->utf8 &&
           compiled->syntax->ignore_case && compiled->syntax->dialect != DIALECT_PERL;
}

static bool gather_folded(struct gathering *gathering, uint32_t pattern)
{
    struct compiled *compiled = gathering->compiled;
    struct bytes *text = &gathering->pieces.text;
    size_t start = text->count;
    if (!may_fold_literals(compiled) || !pattern_is_foldable(compiled->syntax, compiled->list, pattern) ||
        !folding_add_literal(&compiled->literals.folding, compiled->syntax,
                             pattern_text(compiled->list, pattern), text) ||
        text->count - start > MAX_LITERAL) {
        text->count = start;
        return false;
    }
    ARRAY_PUSH(gathering->literals, (struct gathered_literal){.start = (uint32_t)start,
                                                              .length = (uint8_t)(text->count - start),
                                                              .plain = false,
                                                              .caseless = true});
    ARRAY_PUSH(compiled->literals.uses,
               (struct literal_use){.pattern = pattern, .whole = true, .gives_span = true});
    return true;
}

bool gather_plain(struct gathering *gathering, uint32_t pattern)
{
    struct compiled *compiled = gathering->compiled;
    struct text text = pattern_text(compiled->list, pattern);
    if (text.length > MAX_PATTERN_SIZE / 2 || !pattern_is_plain(compiled->syntax, compiled->list, pattern) ||
        starts_with_padding(compiled->syntax, text.bytes, text.length))
        return gather_folded(gathering, pattern);
    bool whole = text.length <= MAX_LITERAL;
    ARRAY_PUSH(gathering->literals,
               (struct gathered_literal){.start = compiled->list->places.items[pattern].start,
                                         .length = (uint8_t)MIN(text.length, MAX_LITERAL),
                                         .plain = true,
                                         .caseless = compiled->syntax->ignore_case});
    ARRAY_PUSH(compiled->literals.uses,
               (struct literal_use){.pattern = pattern, .whole = whole, .gives_span = whole});
    return true;
}

size_t gather_escaped(struct gathering *gathering, uint32_t pattern)
{
    struct compiled *compiled = gathering->compiled;
    struct cursor cursor = cursor_over(pattern_text(compiled->list, pattern));
    bool caseless =
        cursor_take(&cursor, "(?i)") || (!cursor_take(&cursor, "(?-i)") && compiled->syntax->ignore_case);
    size_t length = cursor_left(&cursor) / 4;
    if (!pattern_signature(compiled->list, pattern) || length == 0 || length > MAX_LITERAL)
        return 0;
    uint8_t *text = bytes_room(&gathering->pieces.text, length);
    uint64_t byte;
    for (size_t at = 0; at < length; at++) {
        if (!cursor_take(&cursor, "\\x") || cursor_number(&cursor, 16, 2, &byte) != 2 ||
            (caseless && byte > 127))
            return 0;
        text[at] = (uint8_t)(caseless && ascii_is_letter((uint32_t)byte) ? byte | 0x20 : byte);
    }
    if (cursor_left(&cursor) > 0 || starts_with_padding(compiled->syntax, text, length))
        return 0;
    ARRAY_PUSH(gathering->literals, (struct gathered_literal){.start = (uint32_t)gathering->pieces.text.count,
                                                              .length = (uint8_t)length,
                                                              .plain = false,
                                                              .caseless = caseless});
    ARRAY_PUSH(compiled->literals.uses,
               (struct literal_use){.pattern = pattern, .whole = true, .gives_span = true});
    gathering->pieces.text.count += length;
    return length;
}

/* Turns the pieces just found into literals. Their text stays where it is. */
static void take_pieces(struct gathering *gathering, struct literal_use use)
{
    struct compiled *compiled = gathering->compiled;
    const struct signature *signature = pattern_signature(compiled->list, use.pattern);
    for (size_t i = 0; i < gathering->pieces.count; i++) {
        struct piece piece = gathering->pieces.items[i];
        use.before = piece.before;
        if (signature && piece.before.most == UNBOUNDED) {
            use.before.most = MAX(signature->max_length, use.before.least);
            compiled->longest_bounded = MAX(compiled->longest_bounded, use.before.most + piece.length);
        }
        memcpy(use.guards, piece.guards, sizeof use.guards);
        ARRAY_PUSH(gathering->literals, (struct gathered_literal){.start = piece.start,
                                                                  .length = piece.length,
                                                                  .plain = false,
                                                                  .caseless = piece.caseless});
        ARRAY_PUSH(compiled->literals.uses, use);
    }
    gathering->pieces.count = 0;
}

bool gather_whole(struct gathering *gathering, const struct tree *tree, uint32_t pattern)
{
    const struct syntax *syntax = tree->sets.syntax;
    struct pieces *pieces = &gathering->pieces;
    if (!pieces_whole(tree, pieces))
        return false;
    const struct tree_node *root = tree_node(tree, tree->root);
    bool gives_span =
        syntax->dialect != DIALECT_PERL || pieces->count == 1 || root->shortest == root->longest;
    for (size_t i = 0; i < pieces->count; i++) {
        if (starts_with_padding(syntax, pieces->text.items + pieces->items[i].start,
                                pieces->items[i].length)) {
            pieces->count = 0;
            return false;
        }
    }
    take_pieces(gathering, (struct literal_use){.pattern = pattern, .whole = true, .gives_span = gives_span});
    return true;
}

double gather_pieces(struct gathering *gathering, const struct tree *tree, uint32_t pattern, double most)
{
    size_t text = gathering->pieces.text.count;
    double cost = pieces_required(tree, NULL, &gathering->pieces);
    if (cost >= most) {
        gathering->pieces.count = 0;
        gathering->pieces.text.count = text;
    }

    take_pieces(gathering, (struct literal_use){.pattern = pattern});
    return cost;
}

static bool is_piece_of_regex(const struct gathering *gathering, size_t literal)
{
    return !gathering->compiled->literals.uses.items[literal].whole &&
           !gathering->literals.items[literal].plain;
}

static struct intern find_overshared(const struct gathering *gathering)
{
    struct intern distinct = {0}, overshared = {0};
    uint32_t *counts = allocate(gathering->literals.count, sizeof *counts);
    for (size_t i = 0; i < gathering->literals.count; i++) {
        struct text text = literal_text(gathering, i);
        if (is_piece_of_regex(gathering, i) &&
            ++counts[intern_add(&distinct, text.bytes, text.length)] > MANY)
            intern_add(&overshared, text.bytes, text.length);
    }
    free(counts);
    intern_free(&distinct);
    return overshared;
}

struct ids gathering_drop_overshared(struct gathering *gathering, struct intern *overshared)
{
    struct literal_pass *pass = &gathering->compiled->literals;
    if (pass->piece_patterns > MANY)
        *overshared = find_overshared(gathering);
    struct ids moved = {0};
    size_t kept = 0;
    for (size_t first = 0, end; intern_count(overshared) > 0 && first < pass->uses.count; first = end) {
        uint32_t pattern = pass->uses.items[first].pattern;
        bool moves = false;
        for (end = first; end < pass->uses.count && pass->uses.items[end].pattern == pattern; end++) {
            struct text text = literal_text(gathering, end);
            moves |= is_piece_of_regex(gathering, end) &&
                     intern_find(overshared, text.bytes, text.length) != NO_ID;
        }
        if (moves)
            ARRAY_PUSH(moved, pattern);
        for (size_t i = first; !moves && i < end; i++, kept++) {
            pass->uses.items[kept] = pass->uses.items[i];
            gathering->literals.items[kept] = gathering->literals.items[i];
        }
    }
    if (moved.count > 0)
        pass->uses.count = gathering->literals.count = kept;
    return moved;
}

void gather_other_pieces(struct gathering *gathering, const struct tree *tree, uint32_t pattern,
                         const struct intern *overshared)
{
    if (pieces_required(tree, overshared, &gathering->pieces) >= 1)
        pieces_required(tree, NULL, &gathering->pieces);
    take_pieces(gathering, (struct literal_use){.pattern = pattern});
}

void gathering_join(struct gathering *gathering, const struct gathering *more)
{
    struct literal_pass *pass = &gathering->compiled->literals;
    const struct literal_pass *added = &more->compiled->literals;
    for (size_t i = 0; i < more->literals.count; i++) {
        struct gathered_literal literal = more->literals.items[i];
        literal.start += literal.plain ? 0 : (uint32_t)gathering->pieces.text.count;
        ARRAY_PUSH(gathering->literals, literal);
        ARRAY_PUSH(pass->uses, added->uses.items[i]);
    }
    if (more->pieces.text.count > 0)
        bytes_append(&gathering->pieces.text, more->pieces.text.items, more->pieces.text.count);
    pass->literal_patterns += added->literal_patterns;
    pass->piece_patterns += added->piece_patterns;
    line_starts_join(&gathering->line_starts, &more->line_starts);
}

/* The bytes that can be next to a match under -w or -x. Those above 127 are left for the verifier. */
static struct byteset borders_of(const struct syntax *syntax)
{
    struct byteset borders = {0};
    for (unsigned byte = 0; byte < 256; byte++)
        if (syntax->whole_lines
                ? (int)byte == syntax->terminator || (syntax->crlf && byte == '\r')
                : byte >= syntax_narrow_limit(syntax) || syntax->byte_context[byte] != CONTEXT_WORD)
            byteset_add(&borders, byte);
    return borders;
}

static bool has_letter(struct text text)
{
    for (size_t i = 0; i < text.length; i++)
        if (ascii_is_letter(text.bytes[i]))
            return true;
    return false;
}

static struct pfac *build_other_forms(struct compiled *compiled)
{
    const struct ids *codes = &compiled->literals.folding.others;
    uint8_t(*encoded)[UTF8_MAX] = allocate(codes->count, sizeof *encoded);
    struct text *letters = allocate(codes->count, sizeof *letters);
    for (size_t i = 0; i < codes->count; i++)
        letters[i] = (struct text){encoded[i], utf8_encode(codes->items[i], encoded[i])};
    struct pfac *pfac = pfac_build(
        &(struct literal_set){
            .items = letters, .count = (uint32_t)codes->count, .caseless = false, .borders = NULL},
        compiled->syntax, compiled->simd);
    free(encoded);
    free(letters);
    return pfac;
}

static bool is_ungated(const struct compiled *compiled, uint32_t literal)
{
    return !(compiled->traits[compiled->literals.uses.items[literal].pattern] & TRAIT_GATED);
}

static void build_gate(struct compiled *compiled, const struct line_starts *starts, struct literal_set set)
{
    struct literal_pass *pass = &compiled->literals;
    uint32_t count = 0;
    for (uint32_t literal = 0; literal < set.count; literal++)
        count += is_ungated(compiled, literal);
    if (count > set.count / GATED_FOR_ONE_UNGATED)
        return;
    struct text *texts = allocate(count, sizeof *texts);
    uint64_t *is_repeat = allocate(bitmap_words(set.count), sizeof *is_repeat);
    pass->gate.literal_of_ungated = allocate(count, sizeof *pass->gate.literal_of_ungated);
    count = 0;
    for (uint32_t first = 0; first < set.count; first++) {
        bool has_ungated = false;
        for (uint32_t same = first; same != NO_ID && !bit_test(is_repeat, same);
             same = pass->pfac->next_same[same]) {
            has_ungated |= is_ungated(compiled, same);
            bit_set(is_repeat, same);
        }
        if (has_ungated) {
            texts[count] = set.items[first];
            pass->gate.literal_of_ungated[count++] = first;
        }
    }
    pass->gate.ungated = pfac_build(
        &(struct literal_set){.items = texts, .count = count, .caseless = set.caseless, .borders = NULL},
        compiled->syntax, compiled->simd);
    class_string_compile(&starts->class_string, compiled->syntax, &pass->gate.line_starts);
    pass->gate.line_starts.passes_high_bytes = starts->saw_multibyte;
    free(texts);
    free(is_repeat);
}

/* One caseless literal makes the whole table caseless, and the others' hits then need confirming. */
static void build_pass(const struct gathering *gathering)
{
    struct compiled *compiled = gathering->compiled;
    const struct syntax *syntax = compiled->syntax;
    struct literal_pass *pass = &compiled->literals;
    struct text *texts = allocate(pass->uses.count, sizeof *texts);
    struct literal_set set = {.items = texts, .count = (uint32_t)pass->uses.count};
    bool all_whole = true, folds = false;
    for (size_t i = 0; i < set.count; i++) {
        texts[i] = literal_text(gathering, i);
        set.caseless |= gathering->literals.items[i].caseless;
        folds |= gathering->literals.items[i].caseless && !pass->uses.items[i].is_indicator;
        all_whole &= pass->uses.items[i].whole && !pass->uses.items[i].is_indicator;
    }
    for (size_t i = 0; set.caseless && i < set.count; i++)
        if (!gathering->literals.items[i].caseless && has_letter(texts[i]))
            pass->uses.items[i].whole = pass->uses.items[i].gives_span = false;
    struct byteset borders = borders_of(syntax);
    if (all_whole && syntax_has_lines(syntax) && (syntax->whole_lines || syntax->whole_words))
        set.borders = &borders;
    pass->pfac = pfac_build(&set, syntax, compiled->simd);
    if (folds && syntax->utf8)
        folding_add_odd_letters(&pass->folding, texts, set.count);
    if (pass->folding.others.count > 0)
        pass->other_forms = build_other_forms(compiled);
    if (gathering->line_starts.class_string.length > 0)
        build_gate(compiled, &gathering->line_starts, set);
    compiled->cpu.literals = pass;
    free(texts);
}

static void gather_indicators(struct gathering *gathering)
{
    const struct pattern_list *list = gathering->compiled->list;
    for (uint32_t pattern = first_indicator(list); pattern < pattern_count(list); pattern++) {
        ARRAY_PUSH(gathering->literals,
                   (struct gathered_literal){
                       .start = list->places.items[pattern].start,
                       .length = (uint8_t)MIN(indicator_literal(list, pattern).length, MAX_LITERAL),
                       .plain = true,
                       .caseless = true});
        ARRAY_PUSH(gathering->compiled->literals.uses,
                   (struct literal_use){.pattern = pattern, .whole = true, .is_indicator = true});
    }
}

void gathering_finish(struct gathering *gathering, bool builds)
{
    if (builds)
        gather_indicators(gathering);
    if (builds && gathering->literals.count > 0)
        build_pass(gathering);
    pieces_free(&gathering->pieces);
    free(gathering->literals.items);
}
