#include "rules/signature/keywords.h"

#include "rules/regex/cursor.h"
#include "rules/regex/parse.h"
#include "rules/signature/speller.h"

/* One way of reading the patterns. */
struct reading {
    struct syntax syntax;
    struct tree *tree;
    struct speller *own, *wide;
};

struct encoding {
    const char *name;
    struct speller *speller;
};

struct adding {
    struct pattern_list *list;
    const struct pattern_list *patterns;
    const struct syntax *syntax;
    struct reading bytes, characters;
    ARRAY(struct encoding) encodings;
    struct bytes regex;
    struct error *error;
};

/* Its parts that stand for bytes could not be told from those that stand for characters. */
static bool has_high_escape(const struct syntax *syntax, struct text text)
{
    for (struct cursor cursor = cursor_over(text);
         syntax->dialect == DIALECT_PERL && cursor_skip_past(&cursor, '\\') && cursor_left(&cursor) > 0;
         cursor.at++)
        if ((cursor_sees(&cursor, "x") && digit_value(cursor_peek(&cursor, 1)) - 8 < 8) ||
            (is_one_of(*cursor.at, "23") && digit_value(cursor_peek(&cursor, 2)) < 8))
            return true;
    return false;
}

static bool has_letters(const struct syntax *syntax, struct text text)
{
    return syntax->locale_is_utf8 && utf8_is_valid(text.bytes, text.length) &&
           (syntax->unicode || (!is_ascii(text.bytes, text.length) && !has_high_escape(syntax, text)));
}

bool keywords_need_characters(const struct pattern_list *patterns, const struct syntax *syntax)
{
    for (uint32_t pattern = 0; pattern < pattern_count(patterns); pattern++)
        if (has_letters(syntax, pattern_text(patterns, pattern)) &&
            (syntax->ignore_case || syntax->whole_words || !pattern_is_plain(syntax, patterns, pattern)))
            return true;
    return false;
}

static void open_reading(struct reading *reading, const struct syntax *syntax, bool as_characters)
{
    reading->syntax = *syntax;
    reading->syntax.whole_words = false;
    reading->syntax.utf8 = as_characters && syntax->locale_is_utf8;
    reading->tree = tree_create(&reading->syntax);
    reading->own = speller_of_locale(&reading->tree->sets);
    reading->wide = syntax->also_wide ? speller_of_wide_text(&reading->tree->sets) : NULL;
}

static void close_reading(struct reading *reading)
{
    speller_free(reading->own);
    speller_free(reading->wide);
    tree_free(reading->tree);
}

/* The tree says all that the pattern does, unless it has what only PCRE2 knows. */
static bool is_whole(const struct tree *tree)
{
    return !tree->moves_start && !tree->opaque &&
           (!tree->widened || tree->sets.syntax->dialect != DIALECT_PERL);
}

static void add_signature(struct adding *adding, uint32_t pattern, uint32_t spelling, const char *encoding)
{
    struct signature signature = {.spelling = spelling,
                                  .wants_longest = adding->syntax->dialect != DIALECT_PERL,
                                  .encoding = encoding,
                                  .may_be_wide = !encoding && adding->syntax->also_wide,
                                  .last_offset = INT64_MAX};
    pattern_list_add_signature(adding->list, (struct text){adding->regex.items, adding->regex.count},
                               pattern_name(adding->patterns, pattern), signature,
                               pattern_origin(adding->patterns, pattern));
}

static void begin_regex(struct adding *adding)
{
    adding->regex.count = 0;
    bytes_append_string(&adding->regex, "(?-i)");
}

static bool refuse(struct adding *adding, uint32_t pattern, const char *why)
{
    error_set(adding->error, "%s", why);
    return pattern_blame(adding->patterns, pattern, adding->error);
}

static bool add_encoded(struct adding *adding, uint32_t pattern)
{
    const struct tree *tree = adding->characters.tree;
    if (!pattern_parse(adding->characters.tree, adding->patterns, pattern, adding->error))
        return false;
    if (!is_whole(tree))
        return refuse(adding, pattern,
                      "look-around, \\K, Perl's back-references and bytes that are no characters cannot be "
                      "spelled in another encoding");
    uint32_t count = 0;
    for (size_t i = 0; i < adding->encodings.count; i++) {
        begin_regex(adding);
        if (spell_tree(adding->encodings.items[i].speller, tree, adding->syntax->whole_words, &adding->regex))
            add_signature(adding, pattern, count++, adding->encodings.items[i].name);
    }
    return count > 0 || refuse(adding, pattern, "none of the encodings has all its characters");
}

/* The wide form goes first, so that it is the one that Perl prefers. */
static bool add_plain(struct adding *adding, uint32_t pattern)
{
    const struct syntax *syntax = adding->syntax;
    struct text text = pattern_text(adding->patterns, pattern);
    struct reading *wide = utf8_is_valid(text.bytes, text.length) ? &adding->characters : &adding->bytes,
                   *narrow = has_letters(syntax, text) ? &adding->characters : &adding->bytes;
    begin_regex(adding);
    if (syntax->also_wide) {
        if (!pattern_parse(wide->tree, adding->patterns, pattern, adding->error))
            return false;
        if (!is_whole(wide->tree) || !wide->wide)
            return refuse(adding, pattern, "look-around, \\K and Perl's back-references have no UTF-16 form");
        bytes_append_string(&adding->regex, wide->tree->widened ? "(?|" : "");
        spell_tree(wide->wide, wide->tree, syntax->whole_words, &adding->regex);
        bytes_put(&adding->regex, '|');
    }
    if (!pattern_parse(narrow->tree, adding->patterns, pattern, adding->error))
        return false;
    if (is_whole(narrow->tree)) {
        spell_tree(narrow->own, narrow->tree, syntax->whole_words, &adding->regex);
        bytes_append_string(&adding->regex, syntax->also_wide && wide->tree->widened ? ")" : "");
    } else if (syntax->unicode) {
        return refuse(adding, pattern,
                      "with --offsets, --unicode cannot take look-around, \\K or Perl's back-references");
    } else {
        adding->regex.count = 0;
        bytes_append_string(&adding->regex, syntax->whole_words ? "(?<!\\w)(?:" : "");
        bytes_append(&adding->regex, text.bytes, text.length);
        bytes_append_string(&adding->regex, syntax->whole_words ? "\\E)(?!\\w)" : "");
    }
    add_signature(adding, pattern, 0, NULL);
    return true;
}

static bool add_encoding(struct adding *adding, struct text name)
{
    struct encoding encoding = {
        pattern_list_keep(adding->list, format_string("%.*s", (int)name.length, (const char *)name.bytes)),
        NULL};
    encoding.speller = speller_create(encoding.name, &adding->characters.tree->sets, adding->error);
    ARRAY_PUSH(adding->encodings, encoding);
    return encoding.speller != NULL;
}

bool keywords_add(struct pattern_list *list, const struct pattern_list *patterns, const struct syntax *syntax,
                  const char *encodings, struct error *error)
{
    struct adding adding = {.list = list, .patterns = patterns, .syntax = syntax, .error = error};
    bool added = true;
    open_reading(&adding.bytes, syntax, false);
    open_reading(&adding.characters, syntax, true);
    for (const char *name = encodings, *end; added && name; name = *end ? end + 1 : NULL) {
        end = strchrnul(name, ',');
        added = add_encoding(&adding, (struct text){(const uint8_t *)name, (size_t)(end - name)});
    }
    added = added && (!encodings || !syntax->also_wide || add_encoding(&adding, text_of("UTF-16LE")));
    for (uint32_t pattern = 0; added && pattern < pattern_count(patterns); pattern++)
        added = (encodings ? add_encoded : add_plain)(&adding, pattern);
    for (size_t i = 0; i < adding.encodings.count; i++)
        speller_free(adding.encodings.items[i].speller);
    close_reading(&adding.bytes);
    close_reading(&adding.characters);
    free(adding.encodings.items);
    free(adding.regex.items);
    return added;
}
