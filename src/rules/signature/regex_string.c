#include "rules/signature/regex_string.h"

#include "rules/regex/parse.h"
#include "rules/signature/hex.h"
#include "rules/signature/modifiers.h"
#include "rules/signature/speller.h"
#include "rules/signature/yara_regex.h"

enum { REGEX_REACH = 4096 /* how far YARA follows a regex each way from its atom */, ATOM = 4 };

/* What YARA would refuse is read as PCRE2's, with {,n} for a repeat. */
bool read_regex_body(struct reading *reading, struct bytes *regex, bool *is_yaras)
{
    struct cursor *cursor = &reading->cursor, start = *cursor;
    struct bytes as_perl = {0};
    for (cursor->at++; !cursor_sees(cursor, "/");) {
        size_t length = cursor_sees(cursor, "\\") ? 2 : 1;
        if (cursor_left(cursor) < length || cursor->at[length - 1] == '\n') {
            *cursor = start;
            free(as_perl.items);
            return FAIL(reading->error, "this regex is not closed");
        }
        bytes_append(&as_perl, cursor->at, length);
        bytes_append_string(&as_perl, cursor_sees(cursor, "{,") ? "0" : "");
        cursor->at += length;
    }
    *is_yaras =
        translate_yara_regex((struct text){start.at + 1, (size_t)(cursor->at++ - start.at) - 1}, regex);
    if (!*is_yaras) {
        regex->count = 0;
        bytes_append(regex, as_perl.items, as_perl.count);
    }
    free(as_perl.items);
    return true;
}

static size_t count_nodes(const struct tree *tree, enum tree_node_kind kind)
{
    size_t count = 0;
    for (const struct tree_node *node = tree->nodes.items; node < tree->nodes.items + tree->nodes.count;
         node++)
        count +=
            node->kind == kind && (kind == NODE_REPEAT ? node->max == UNBOUNDED : node->first != node->last);
    return count;
}

/* YARA looks for a few bytes of a regex, its atom, and follows the regex from there. Where the only good
 * atoms are in alternatives, it follows each of those by itself. */
static bool has_one_atom(const struct tree *tree)
{
    const struct tree_node *root = tree_node(tree, tree_unwrap(tree, tree->root));
    size_t run = 0;
    for (uint32_t child = root->kind == NODE_SEQUENCE ? root->first : NO_ID; child != NO_ID && run < ATOM;
         child = tree_node(tree, child)->next)
        run = tree_node(tree, child)->kind == NODE_SET ? run + 1 : 0;
    return run == ATOM || count_nodes(tree, NODE_CHOICE) == 0;
}

/* No shorter than any match that YARA can find, wherever its atom is. */
static uint32_t longest_for_yara(const struct tree *tree)
{
    const struct tree_node *root = tree_node(tree, tree_unwrap(tree, tree->root));
    size_t repeats = count_nodes(tree, NODE_REPEAT);
    bool ends_open = root->kind == NODE_SEQUENCE && root->last != NO_ID &&
                     tree_node(tree, root->last)->longest == UNBOUNDED;
    return repeats == 1 && ends_open
               ? REGEX_REACH
               : (uint32_t)MIN(MIN(repeats, 2) * REGEX_REACH + tree_bounded_length(tree, tree->root),
                               2 * REGEX_REACH);
}

/* To YARA a file's first and last places are edges of a word, whatever byte is beside them. A translation has
 * every plain byte in hex, so each \b in it is an assertion. */
static void write_with_yaras_edges(struct bytes *regex, struct text translation)
{
    for (struct cursor cursor = cursor_over(translation); cursor_left(&cursor) > 0;) {
        if (cursor_take(&cursor, "\\b"))
            bytes_append_string(regex, "(?:\\b|\\A|\\z)");
        else if (cursor_take(&cursor, "\\B"))
            bytes_append_string(regex, "(?:\\B(?!\\A|\\z))");
        else
            bytes_put(regex, *cursor.at++);
    }
}

/* YARA finds a match and then looks at its ends, so fullword does not make it try a shorter one. */
static bool write_regex(struct reading *reading, struct tree *tree, const struct pattern_list *alone,
                        unsigned flags, bool is_yaras)
{
    struct bytes *regex = &reading->regex;
    if (flags & WIDE && (tree->widened || tree->moves_start))
        return FAIL(reading->error, "back-references and look-around have no wide form");
    bool is_atomic = has_one_atom(tree);
    reading->signature.may_be_wide = flags & WIDE;
    reading->signature.max_length =
        reading->listener && count_nodes(tree, NODE_REPEAT) > 0 ? longest_for_yara(tree) : 0;
    for (int is_wide = 1; is_wide >= 0; is_wide--) {
        if (!has_form(flags, is_wide))
            continue;
        begin_branch(regex, 0);
        write_fence(regex, flags, "<!", is_wide);
        bytes_append_string(regex, !(flags & FULLWORD) ? "" : is_atomic ? "(?>" : "(?:");
        struct speller *speller = is_wide ? speller_of_wide_bytes(&tree->sets) : NULL;
        if (is_wide)
            spell_tree(speller, tree, false, regex);
        else if (is_yaras)
            write_with_yaras_edges(regex, (struct text){alone->text.items, alone->text.count});
        else
            bytes_append(regex, alone->text.items, alone->text.count);
        speller_free(speller);
        bytes_append_string(regex, flags & FULLWORD ? ")" : "");
        write_fence(regex, flags, "!", is_wide);
    }
    reading_add(reading);
    return true;
}

static struct tree *create_tree(struct syntax *syntax)
{
    *syntax = (struct syntax){.dialect = DIALECT_PERL, .terminator = NO_TERMINATOR};
    syntax_read_locale(syntax, &(struct error){0}); /* only a search of lines can fail here */
    return tree_create(syntax);
}

/* Makes `alone` a list of just this regex, and parses it. */
static bool parse_alone(struct tree *tree, struct text regex, unsigned flags, struct pattern_list *alone,
                        struct error *error)
{
    pattern_list_free(alone);
    bytes_format(&alone->text, "(?%s%s)", flags & NOCASE ? "i" : "", flags & DOT_ALL ? "s" : "-s");
    bytes_append(&alone->text, regex.bytes, regex.length);
    if (pattern_list_split(alone, 0, "", error) && pattern_parse(tree, alone, 0, error))
        return true;
    const char *reason = strstr(error->message, ":1: ");
    return FAIL(error, "%s", reason ? reason + 4 : error->message);
}

/* What comes before jump number `index`, or after the last jump. */
static struct text part_of(struct text regex, const struct regex_jumps *jumps, size_t index)
{
    return text_in(regex,
                   (struct span){index > 0 ? jumps->items[index - 1].place.end : 0,
                                 index < jumps->count ? jumps->items[index].place.start : regex.length});
}

static bool has_greedy_repeat(const struct tree *tree)
{
    for (size_t i = 0; i < tree->nodes.count; i++)
        if (tree->nodes.items[i].kind == NODE_REPEAT && !tree->nodes.items[i].lazy &&
            tree->nodes.items[i].min != tree->nodes.items[i].max)
            return true;
    return false;
}

/* A part is found at one length for each start, and never empty. So a regex stays whole if a part may be
 * empty, or has a greedy repeat, which YARA refuses beside a lazy one. */
static bool can_be_split(struct tree *tree, struct text regex, const struct regex_jumps *jumps,
                         unsigned flags)
{
    struct pattern_list alone = {0};
    bool can = true;
    for (size_t i = 0; can && i <= jumps->count; i++)
        can = parse_alone(tree, part_of(regex, jumps, i), flags, &alone, &(struct error){0}) &&
              tree_node(tree, tree->root)->shortest > 0 && !has_greedy_repeat(tree);
    pattern_list_free(&alone);
    return can;
}

/* YARA applies wide and fullword to each part, and counts a jump in bytes. Without those, one pattern finds
 * all that the parts would, if it is short enough. */
static bool must_be_split(const struct regex_jumps *jumps, unsigned flags)
{
    uint64_t sum = 0;
    for (size_t i = 0; i < jumps->count; i++)
        sum += MIN(jumps->items[i].gap.most, MOST_JUMPED_IN_A_PART + 1);
    return flags & (WIDE | FULLWORD) || sum > MOST_JUMPED_IN_A_PART;
}

/* A jump goes over newlines too, whatever the flags say. */
static void write_whole(struct bytes *whole, struct text regex, const struct regex_jumps *jumps)
{
    for (size_t i = 0; i <= jumps->count; i++) {
        struct text part = part_of(regex, jumps, i);
        bytes_append(whole, part.bytes, part.length);
        if (i < jumps->count) {
            struct text repeat = text_after(text_in(regex, jumps->items[i].place), strlen("."));
            bytes_format(whole, "[\\x00-\\xff]%.*s", (int)repeat.length, (const char *)repeat.bytes);
        }
    }
}

bool add_regex_string(struct reading *reading, unsigned flags, bool is_yaras)
{
    struct text regex = {(const uint8_t *)bytes_string(&reading->body), reading->body.count};
    struct regex_jumps jumps =
        is_yaras && reading->listener ? find_regex_jumps(regex) : (struct regex_jumps){0};
    struct syntax syntax;
    struct tree *tree = create_tree(&syntax);
    struct pattern_list alone = {0};
    struct bytes whole = {0};
    reading->is_literal = is_only_bytes(part_of(regex, &jumps, 0));
    if (jumps.count > 0 && !(must_be_split(&jumps, flags) && can_be_split(tree, regex, &jumps, flags))) {
        write_whole(&whole, regex, &jumps);
        regex = (struct text){whole.items, whole.count};
        jumps.count = 0;
    }
    bool is_added = true;
    for (size_t i = 0; is_added && i <= jumps.count; i++) {
        reading->signature.spelling = 0;
        is_added = parse_alone(tree, part_of(regex, &jumps, i), flags, &alone, reading->error) &&
                   write_regex(reading, tree, &alone, flags, is_yaras);
        if (i < jumps.count)
            ARRAY_PUSH(reading->gaps, jumps.items[i].gap);
    }
    tree_free(tree);
    pattern_list_free(&alone);
    free(whole.items);
    free(jumps.items);
    return is_added;
}
