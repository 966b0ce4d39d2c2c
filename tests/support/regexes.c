#include "regexes.h"

struct drawing {
    const struct generator *generator;
    struct random *random;
    struct bytes *out;
};

static const char *draw_character(const struct generator *generator)
{
    static const char *const ascii[] = {"a", "b", " ", "c", "A", "1", "_", "s", "B", "-", "k", "0", "S", ":"};
    if (generator->multibyte && one_in(generator->random, 5))
        return PICK(generator->random, "é", "É", "ж", "Ж", "ſ", "→", "日", "𝐀", "\xe2\x84\xaa");
    return ascii[below(generator->random, MIN(generator->letters, COUNT_OF(ascii)))];
}

void draw_literal(const struct generator *generator, unsigned length, struct bytes *out)
{
    for (; length > 0; length--) {
        const char *character = draw_character(generator);
        bytes_append_string(
            out, generator->words_only && (strstr(" -:→", character) || character[1]) ? "a" : character);
    }
}

void draw_line(const struct generator *generator, struct bytes *out)
{
    struct random *random = generator->random;
    for (unsigned length = below(random, one_in(random, 12)  ? 700
                                         : one_in(random, 2) ? 30
                                                             : 7);
         length > 0; length--)
        bytes_append_string(out, draw_character(generator));
}

static void put(struct drawing *drawing, const char *text)
{
    bytes_append_string(drawing->out, text);
}

/* Writes an ERE operator in the dialect's spelling. */
static void put_operator(struct drawing *drawing, const char *text)
{
    for (; *text; text++) {
        if (drawing->generator->dialect == DIALECT_BASIC && strchr("()|+?{}", *text))
            put(drawing, "\\");
        bytes_put(drawing->out, (uint8_t)*text);
    }
}

static void draw_class(struct drawing *drawing)
{
    struct random *random = drawing->random;
    if (drawing->generator->words_only) {
        put(drawing, PICK(random, "\\w", "[a-c]", "[[:alpha:]1]"));
        return;
    }
    if (one_in(random, 2)) {
        bool is_perl = drawing->generator->dialect == DIALECT_PERL;
        const char *class = is_perl && one_in(random, 3)
                                ? PICK(random, "\\d", "\\D", "\\h", "\\x61", "\\N", "\\p{Lu}", "\\141")
                                : PICK(random, ".", ".", "\\w", "\\W", "\\s", "\\S");
        /* GNU grep 3.8 gets a bare \D, \S or \W wrong on multibyte characters. */
        bytes_format(drawing->out,
                     is_perl && drawing->generator->multibyte && strpbrk(class, "DSW") ? "[%s]" : "%s",
                     class);
        return;
    }
    put(drawing, one_in(random, 3) ? "[^" : "[");
    for (unsigned items = 1 + below(random, 3); items > 0; items--) {
        const char *character = draw_character(drawing->generator);
        put(drawing, one_in(random, 3) || strchr("-:", *character)
                         ? PICK(random, "a-c", "0-9", "A-C", "[:alpha:]", "[:upper:]", "[:digit:]",
                                "[:space:]", "[:punct:]")
                         : character);
    }
    put(drawing, "]");
}

static void draw_repeat(struct drawing *drawing)
{
    struct random *random = drawing->random;
    put_operator(drawing, one_in(random, 3) ? PICK(random, "{2}", "{1,3}", "{0,2}", "{2,}", "{0}", "{9}",
                                                   "{8,11}", "{0,9}", "{10,}")
                                            : PICK(random, "*", "+", "?"));
    if (drawing->generator->dialect == DIALECT_PERL && one_in(random, 3))
        put(drawing, drawing->generator->look_around && one_in(random, 3) ? "+" : "?");
}

static void draw_choice(struct drawing *drawing, unsigned depth);

static void draw_assertion(struct drawing *drawing, unsigned depth)
{
    const struct generator *generator = drawing->generator;
    struct random *random = drawing->random;
    if (generator->look_around && one_in(random, 2)) {
        put(drawing, PICK(random, "(?=", "(?!", "(?<=", "(?<!"));
        draw_literal(generator, 1 + below(random, 2), drawing->out);
        put(drawing, ")");
    } else if (generator->look_around && depth == 0 && one_in(random, 4)) {
        put(drawing, "\\K");
    } else if (generator->word_edges) {
        put(drawing, generator->dialect == DIALECT_PERL ? PICK(random, "\\b", "\\B", "(?!\\w)", "(?<!\\w)")
                                                        : PICK(random, "\\b", "\\B", "\\<", "\\>"));
    }
}

static void draw_group(struct drawing *drawing, unsigned depth)
{
    struct random *random = drawing->random;
    bool is_special = drawing->generator->dialect == DIALECT_PERL && one_in(random, 2);
    put_operator(drawing, !is_special ? "("
                          : drawing->generator->look_around && one_in(random, 3)
                              ? "(?>"
                              : PICK(random, "(?:", "(?i:", "(?-i:", "(?U:"));
    draw_choice(drawing, depth + 1);
    put_operator(drawing, ")");
}

/* Assertions are left out of groups, which may be repeated: the C library that GNU grep uses for spans
 * loses track of them there. */
static void draw_branch(struct drawing *drawing, unsigned depth)
{
    const struct generator *generator = drawing->generator;
    struct random *random = drawing->random;
    bool may_assert = generator->assertions && (depth == 0 || generator->dialect == DIALECT_PERL);
    put(drawing, may_assert && one_in(random, 6) ? "^" : "");
    if (generator->non_empty && depth == 0)
        draw_literal(generator, 1, drawing->out);
    for (unsigned atoms = one_in(random, 25) ? 0 : 1 + below(random, depth ? 2 : 4); atoms > 0; atoms--) {
        unsigned kind = below(random, 10);
        if (may_assert && one_in(random, 8))
            draw_assertion(drawing, depth);
        if (kind < 2 && depth < 2)
            draw_group(drawing, depth);
        else if (kind < 5)
            draw_class(drawing);
        else
            draw_literal(generator, one_in(random, 3) ? 2 + below(random, 4) : 1, drawing->out);
        if (one_in(random, 3))
            draw_repeat(drawing);
    }
    if (may_assert && one_in(random, 8))
        draw_assertion(drawing, depth);
    put(drawing, may_assert && one_in(random, 6) ? "$" : "");
}

static void draw_choice(struct drawing *drawing, unsigned depth)
{
    for (draw_branch(drawing, depth); one_in(drawing->random, depth ? 3 : 6); draw_branch(drawing, depth))
        put_operator(drawing, "|");
}

/* Kept simple, because the C library gets back-references into repeats and alternatives wrong. */
static void draw_with_reference(struct drawing *drawing)
{
    struct random *random = drawing->random;
    put_operator(drawing, "(");
    draw_class(drawing);
    put_operator(drawing, PICK(random, "", "", "+", "{2}"));
    put_operator(drawing, ")");
    draw_literal(drawing->generator, below(random, 2), drawing->out);
    put(drawing, "\\1");
    draw_literal(drawing->generator, below(random, 2), drawing->out);
}

/* Like an address or a date: what the window filters are for. */
static void draw_row_of_classes(struct drawing *drawing)
{
    struct random *random = drawing->random;
    bool asserts = drawing->generator->assertions && one_in(random, 3);
    put(drawing, asserts ? PICK(random, "", "^", drawing->generator->word_edges ? "\\b" : "") : "");
    for (unsigned classes = 3 + below(random, 5); classes > 0; classes--) {
        put(drawing, PICK(random, "[aq]", "[aq]", "[bxz]", "[bxz]", "[ #%]", "[ab]", "[A-C1]", "[^ab]"));
        put_operator(drawing, PICK(random, "", "", "{1,3}", "{2,4}", "{1,2}", "{2}"));
    }
    put(drawing, asserts ? PICK(random, "", "$", drawing->generator->word_edges ? "\\b" : "") : "");
}

void draw_pattern(const struct generator *generator, struct bytes *out)
{
    struct drawing drawing = {.generator = generator, .random = generator->random, .out = out};
    if (generator->dialect == DIALECT_FIXED)
        draw_literal(generator,
                     !generator->non_empty && one_in(drawing.random, 30)
                         ? 0
                         : 1 + below(drawing.random, one_in(drawing.random, 3) ? 12 : 4),
                     out);
    else if (generator->references && one_in(drawing.random, 2))
        draw_with_reference(&drawing);
    else if (!generator->words_only && one_in(drawing.random, 7))
        draw_row_of_classes(&drawing);
    else
        draw_choice(&drawing, 0);
}
