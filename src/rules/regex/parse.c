#include "rules/regex/parse.h"

#include <assert.h>

#include "rules/regex/cursor.h"
#include "rules/regex/edges.h"
#include "rules/regex/perl.h"
#include "rules/regex/posix.h"
#include "rules/regex/to_pcre.h"

static bool is_only_text(const struct syntax *syntax, const struct pattern_list *list, uint32_t pattern)
{
    enum {
        BASIC = 1 << DIALECT_BASIC,
        EXTENDED = 1 << DIALECT_EXTENDED | 1 << DIALECT_PERL,
        ALL = BASIC | EXTENDED
    };
    static const uint8_t special_in[256] = {
        ['\\'] = ALL,     ['.'] = ALL,      ['['] = ALL,      ['*'] = ALL,
        ['^'] = ALL,      ['$'] = ALL,      ['+'] = EXTENDED, ['?'] = EXTENDED,
        ['('] = EXTENDED, [')'] = EXTENDED, ['{'] = EXTENDED, ['|'] = EXTENDED};
    struct text text = pattern_text(list, pattern);
    if (text.length == 0 || (syntax->ignore_case && !syntax->plain_folding) ||
        (syntax->terminator == '\0' && memchr(text.bytes, '\0', text.length)))
        return false;
    unsigned special = 0;
    for (size_t i = 0; syntax->dialect != DIALECT_FIXED && i < text.length; i++)
        special |= special_in[text.bytes[i]];
    return !(special >> syntax->dialect & 1);
}

bool pattern_is_plain(const struct syntax *syntax, const struct pattern_list *list, uint32_t pattern)
{
    struct text text = pattern_text(list, pattern);
    return is_only_text(syntax, list, pattern) &&
           (!syntax->utf8 || (!syntax->ignore_case && syntax->dialect != DIALECT_PERL) ||
            is_ascii(text.bytes, text.length));
}

bool pattern_is_foldable(const struct syntax *syntax, const struct pattern_list *list, uint32_t pattern)
{
    return syntax->utf8 && syntax->ignore_case && syntax->dialect != DIALECT_PERL &&
           is_only_text(syntax, list, pattern);
}

bool pattern_is_fragment(const struct syntax *syntax, const struct pattern_list *list, uint32_t pattern)
{
    struct text text = pattern_text(list, pattern);
    return syntax->utf8 && !utf8_is_valid(text.bytes, text.length) && pattern_is_plain(syntax, list, pattern);
}

static void parse_fixed(struct tree *tree, struct text text)
{
    tree->root = tree_list(tree, NODE_SEQUENCE);
    for (struct cursor cursor = cursor_over(text); cursor_left(&cursor) > 0;)
        tree_append(tree, tree->root, tree_character(tree, cursor_character(&cursor, tree->sets.syntax)));
}

static bool parse(struct tree *tree, const struct pattern_list *list, uint32_t pattern, struct error *error)
{
    const struct syntax *syntax = tree->sets.syntax;
    struct text text = pattern_text(list, pattern);
    tree_reset(tree);
    tree->max_length = pattern_signature(list, pattern) ? pattern_signature(list, pattern)->max_length : 0;
    if (text.length > MAX_PATTERN_SIZE)
        return FAIL(error, "the pattern is longer than %d bytes", MAX_PATTERN_SIZE);
    assert(!indicator_kind_of(list, pattern));
    if (pattern_is_fragment(syntax, list, pattern)) {
        tree->root = tree_anything(tree);
        tree->widened = tree->opaque = true;
    } else if (syntax->dialect == DIALECT_FIXED) {
        parse_fixed(tree, text);
    } else if (syntax->dialect == DIALECT_PERL) {
        parse_perl(tree, text);
    } else if (!parse_posix(tree, text, error)) {
        return false;
    }
    if (tree_node(tree, tree->root)->height > MAX_NESTING)
        return FAIL(error, "operators are nested more than %d deep", MAX_NESTING);
    if (tree_node(tree, tree->root)->size > MAX_PATTERN_SIZE)
        return FAIL(error, "Regular expression too big: over %d states with its repeats written out",
                    MAX_PATTERN_SIZE);
    return true;
}

void pattern_reparse(struct tree *tree, const struct pattern_list *list, uint32_t pattern)
{
    struct error error;
    if (!parse(tree, list, pattern,
               &error)) /* it parsed before, so only the C library's memory can have failed */
        out_of_memory();
}

static struct pcre *compile_as_given(const struct syntax *syntax, struct text text, unsigned flags,
                                     struct error *error)
{
    return pcre_compile(syntax, text, flags | PCRE_WHOLE | (syntax->ignore_case ? PCRE_CASELESS : 0), error);
}

bool pattern_parse(struct tree *tree, const struct pattern_list *list, uint32_t pattern, struct error *error)
{
    const struct syntax *syntax = tree->sets.syntax;
    if (syntax->dialect == DIALECT_PERL &&
        !pattern_signature(list, pattern)) { /* those were checked as they were read */
        struct pcre *pcre = compile_as_given(syntax, pattern_text(list, pattern), 0, error);
        if (!pcre)
            return pattern_blame(list, pattern, error);
        pcre_free(pcre);
    }
    return parse(tree, list, pattern, error) || pattern_blame(list, pattern, error);
}

struct pcre *pattern_to_pcre(struct tree *tree, const struct pattern_list *list, uint32_t pattern,
                             struct error *error)
{
    const struct syntax *syntax = tree->sets.syntax;
    unsigned flags = PCRE_FOR_SEARCH | (pattern_wants_longest(list, pattern) ? PCRE_LONGEST : 0);
    struct pcre *pcre = syntax->dialect == DIALECT_PERL
                            ? compile_as_given(syntax, pattern_text(list, pattern), flags, error)
                            : tree_to_pcre(tree, error);
    if (pcre && pattern_signature(list, pattern))
        pcre_set_test(pcre, edge_test, NULL);
    if (!pcre)
        pattern_blame(list, pattern, error);
    return pcre;
}
