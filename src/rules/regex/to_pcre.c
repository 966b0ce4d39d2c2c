#include "rules/regex/to_pcre.h"

/* In UTF-8 a class such as [[:alpha:]] is hundreds of ranges, so it is defined once and then called. A
 * pattern with a part of a character has to be written in bytes, and then its classes and word edges are left
 * to callouts. */
struct writer {
    struct tree *tree;
    const struct syntax *syntax;
    struct bytes out;
    struct ids called_sets;
    bool in_bytes;
};

#define WORD_SET NO_ID

static bool is_member(const struct writer *writer, uint32_t set, uint32_t code)
{
    if (code >= 0xd800 && code < 0xe000)
        return false;
    return set == WORD_SET ? syntax_context(writer->syntax, code) == CONTEXT_WORD
                           : charset_contains(&writer->tree->sets, set, code);
}

static size_t write_ranges(struct writer *writer, uint32_t set, uint32_t limit)
{
    size_t count = 0;
    for (uint32_t code = 0; code < limit; code++) {
        if (!is_member(writer, set, code))
            continue;
        uint32_t first = code;
        while (code + 1 < limit && is_member(writer, set, code + 1))
            code++;
        bytes_format(&writer->out, "\\x{%x}-\\x{%x}", first, code);
        count++;
    }
    return count;
}

static void write_call(struct writer *writer, uint32_t set)
{
    ARRAY_PUSH(writer->called_sets, set);
    bytes_format(&writer->out, "(?&s%u)", set);
}

/* The question is `s` and a set, or `a` and an assertion. */
static bool answer(const void *context, const char *question, struct text subject, size_t at)
{
    const struct charsets *sets = context;
    uint32_t value = (uint32_t)strtoul(question + 1, NULL, 10), code;
    if (question[0] == 'a')
        return value & CONTEXT_PAIR(syntax_context_before(sets->syntax, subject.bytes, subject.length, at),
                                    syntax_context_after(sets->syntax, subject.bytes, subject.length, at));
    return at < subject.length && utf8_decode(subject.bytes + at, subject.length - at, &code) > 0 &&
           code < INVALID_BYTE && charset_contains(sets, value, code);
}

static void write_set(struct writer *writer, uint32_t set)
{
    const struct charset *members = charset_at(&writer->tree->sets, set);
    if (writer->in_bytes && charset_has_wide(members)) {
        bytes_format(&writer->out,
                     "(?C's%u')(?s:[\\x00-\\x7f]|[\\xc2-\\xdf].|[\\xe0-\\xef]..|[\\xf0-\\xf4]...)", set);
        return;
    }
    if (members->open && members->rule) {
        write_call(writer, set);
        return;
    }
    size_t start = writer->out.count;
    bytes_put(&writer->out, '[');
    size_t count = write_ranges(writer, set, syntax_narrow_limit(writer->syntax)) + members->open;
    bytes_append_string(&writer->out, members->open ? "\\x{80}-\\x{10ffff}" : "");
    for (unsigned i = 0; i < members->listed_count; i++) {
        if (members->listed[i] < INVALID_BYTE) {
            bytes_format(&writer->out, "\\x{%x}", members->listed[i]);
            count++;
        }
    }
    bytes_put(&writer->out, ']');
    if (count == 0) {
        writer->out.count = start;
        bytes_append_string(&writer->out, "(?:(?!))");
    }
}

/* `form` is a regex in which W stands for a word character. */
static void write_with_words(struct writer *writer, const char *form)
{
    for (; *form; form++) {
        if (*form == 'W')
            write_call(writer, WORD_SET);
        else
            bytes_put(&writer->out, (uint8_t)*form);
    }
}

static const char *assertion_form(enum assertion assertion)
{
    switch (assertion) {
    case ASSERT_LINE_START:
        return "\\A";
    case ASSERT_LINE_END:
        return "\\z";
    case ASSERT_NO_WORD_BEFORE:
        return "(?<!W)";
    case ASSERT_NO_WORD_AFTER:
        return "(?!W)";
    case ASSERT_WORD_START:
        return "(?<!W)(?=W)";
    case ASSERT_WORD_END:
        return "(?<=W)(?!W)";
    case ASSERT_WORD_EDGE:
        return "(?(?<=W)(?!W)|(?=W))";
    default:
        return "(?(?<=W)(?=W)|(?!W))";
    }
}

static void write_assertion(struct writer *writer, enum assertion assertion)
{
    if (writer->in_bytes)
        bytes_format(&writer->out, "(?C'a%u')", assertion);
    else
        write_with_words(writer, assertion_form(assertion));
}

static void write_node(struct writer *writer, uint32_t id);

static void write_repeat(struct writer *writer, const struct tree_node *node)
{
    bytes_append_string(&writer->out, "(?:");
    write_node(writer, node->first);
    bytes_format(&writer->out, "){%u,", node->min);
    if (node->max != UNBOUNDED)
        bytes_append_number(&writer->out, node->max, 0);
    bytes_append_string(&writer->out, node->lazy ? "}?" : "}");
}

static void write_reference(struct writer *writer, uint32_t group)
{
    const struct syntax *syntax = writer->syntax;
    if (syntax->ignore_case && syntax->utf8 && !writer->in_bytes && syntax->dialect != DIALECT_PERL)
        bytes_format(&writer->out, "(?>(?C%u)(?:(?C%d)(?s:.))*+(?C%d))", CALLOUT_BEGIN_REFERENCE + group,
                     CALLOUT_NEXT_IS_SAME, CALLOUT_ALL_WAS_SAME);
    else
        bytes_format(&writer->out, syntax->ignore_case ? "(?i:\\g{%u})" : "\\g{%u}", group);
}

static void write_node(struct writer *writer, uint32_t id)
{
    const struct tree_node *node = tree_node(writer->tree, id);
    bool is_group = node->kind == NODE_GROUP,
         is_choice = node->kind == NODE_CHOICE && node->first != node->last;
    if (node->kind == NODE_SET) {
        write_set(writer, node->value);
    } else if (node->kind == NODE_ASSERT) {
        write_assertion(writer, node->value);
    } else if (node->kind == NODE_BYTE) {
        bytes_format(&writer->out, "\\x%02x", node->value);
    } else if (node->kind == NODE_REFERENCE) {
        write_reference(writer, node->value);
    } else if (node->kind == NODE_REPEAT) {
        write_repeat(writer, node);
    } else {
        bytes_append_string(&writer->out, is_group ? "(" : is_choice ? "(?:" : "");
        FOR_EACH_CHILD (child, writer->tree, node) {
            bytes_append_string(&writer->out, is_choice && child != node->first ? "|" : "");
            write_node(writer, child);
        }
        bytes_append_string(&writer->out, is_group || is_choice ? ")" : "");
    }
}

static void write_definitions(struct writer *writer)
{
    ids_make_set(&writer->called_sets);
    for (size_t i = 0; i < writer->called_sets.count; i++) {
        bytes_format(&writer->out, "(?(DEFINE)(?<s%u>[", writer->called_sets.items[i]);
        size_t count =
            write_ranges(writer, writer->called_sets.items[i], writer->syntax->utf8 ? INVALID_BYTE : 256);
        bytes_append_string(&writer->out, count ? "]))" : "^\\s\\S]))");
    }
}

struct pcre *tree_to_pcre(struct tree *tree, struct error *error)
{
    const struct syntax *syntax = tree->sets.syntax;
    struct writer writer = {.tree = tree, .syntax = syntax};
    bool longest = syntax->dialect != DIALECT_PERL;
    for (uint32_t id = 0; id < tree->nodes.count; id++)
        writer.in_bytes |= tree_node(tree, id)->kind == NODE_BYTE;
    if (syntax->whole_lines || syntax->whole_words)
        write_assertion(&writer, syntax->whole_lines ? ASSERT_LINE_START : ASSERT_NO_WORD_BEFORE);
    write_node(&writer, tree->root);
    if (syntax->whole_lines || syntax->whole_words)
        write_assertion(&writer, syntax->whole_lines ? ASSERT_LINE_END : ASSERT_NO_WORD_AFTER);
    if (longest)
        bytes_format(&writer.out, "(?C%d)", CALLOUT_MATCHED);
    write_definitions(&writer);
    struct pcre *pcre = pcre_compile(
        syntax, (struct text){writer.out.items, writer.out.count},
        PCRE_FOR_SEARCH | (longest ? PCRE_LONGEST : 0) | (writer.in_bytes ? PCRE_BYTES : 0), error);
    if (pcre)
        pcre_set_test(pcre, answer, &tree->sets);
    free(writer.out.items);
    free(writer.called_sets.items);
    return pcre;
}
