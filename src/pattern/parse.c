#include "pattern/parse.h"

#include "pattern/cursor.h"
#include "pattern/perl.h"
#include "pattern/posix.h"
#include "pattern/to_pcre.h"

static unsigned forms_of(const struct syntax *syntax, const struct pattern_list *list, uint32_t pattern)
{
    const struct signature *signature = pattern_signature(list, pattern);
    unsigned forms = signature ? signature->forms : FORM_NARROW;
    return syntax->also_wide && !(forms & FORM_BINARY) ? forms | FORM_WIDE : forms;
}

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
    if (text.length == 0 || forms_of(syntax, list, pattern) & FORM_WIDE ||
        (syntax->ignore_case && !syntax->plain_folding) ||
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

static bool add_wide_form(struct tree *tree, unsigned forms, struct error *error)
{
    bool has_word_edge = false;
    for (uint32_t id = 0; id < tree->nodes.count; id++)
        has_word_edge |= node_is_word_assertion(tree_node(tree, id));
    if (tree->widened || tree->moves_start || has_word_edge || tree->sets.syntax->whole_words)
        return FAIL(error, "back-references, look-around and word edges have no UTF-16 form");
    uint32_t choice = tree_list(tree, NODE_CHOICE);
    tree_append(tree, choice, tree_copy_wide(tree, tree->root));
    if (forms & FORM_NARROW)
        tree_append(tree, choice, tree->root);
    tree->root = choice;
    return true;
}

static bool parse(struct tree *tree, const struct pattern_list *list, uint32_t pattern, struct error *error)
{
    const struct syntax *syntax = tree->sets.syntax;
    struct text text = pattern_text(list, pattern);
    tree_reset(tree);
    if (text.length > MAX_PATTERN_SIZE)
        return FAIL(error, "the pattern is longer than %d bytes", MAX_PATTERN_SIZE);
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
    unsigned forms = forms_of(syntax, list, pattern);
    return !(forms & FORM_WIDE) || add_wide_form(tree, forms, error);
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
    bool as_given = syntax->dialect == DIALECT_PERL && !(forms_of(syntax, list, pattern) & FORM_WIDE);
    struct pcre *pcre = as_given
                            ? compile_as_given(syntax, pattern_text(list, pattern), PCRE_FOR_SEARCH, error)
                            : tree_to_pcre(tree, error);
    if (!pcre)
        pattern_blame(list, pattern, error);
    return pcre;
}
