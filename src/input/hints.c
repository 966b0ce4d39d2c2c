#include "input/hints.h"

#include "base/utf8.h"
#include "input/encoding.h"
#include "unpack/decompress.h"

static bool has_only_crs(struct text text)
{
    const uint8_t *cr = memchr(text.bytes, '\r', text.length);
    return cr && cr + 1 < text.bytes + text.length && !memchr(text.bytes, '\n', text.length) &&
           !memchr(text.bytes, '\0', text.length);
}

static const char *hint_for_wide_text(struct text head)
{
    const char *utf16 = guess_utf16(head);
    if (head.length >= 4 &&
        (memcmp(head.bytes, "\xff\xfe\0\0", 4) == 0 || memcmp(head.bytes, "\0\0\xfe\xff", 4) == 0))
        return "it looks like UTF-32; try --encoding=UTF-32";
    if (!utf16)
        return NULL;
    return strchr(utf16, 'B') ? "it looks like UTF-16; try --encoding=UTF-16BE"
                              : "it looks like UTF-16; try --encoding=UTF-16LE";
}

struct hint hint_for_input(struct text head, const struct hint_options *options)
{
    if (!options->decompresses && recognise_format(head) != FORMAT_PLAIN)
        return (struct hint){"it is compressed or an archive; --decompress searches inside", false};
    if (!options->has_newlines)
        return (struct hint){0};
    if (!options->decodes && hint_for_wide_text(head))
        return (struct hint){hint_for_wide_text(head), false};
    if (options->needs_bare_line_ends && memmem(head.bytes, head.length, "\r\n", 2) &&
        !memchr(head.bytes, '\0', head.length))
        return (struct hint){"it has CRLF line ends; --crlf lets $ and -x match before the CR",
                             options->has_several_patterns};
    if (!options->decodes && (options->is_utf8 || options->has_foreign_patterns) &&
        looks_like_code_page(head))
        return (struct hint){
            "it is not UTF-8; if it is in a legacy code page, name that, as in --encoding=CP1252",
            options->is_utf8 && options->has_several_patterns && options->has_foreign_patterns};
    if (has_only_crs(head))
        return (struct hint){
            "its lines seem to end in CR alone, so it is one line; tr '\\r' '\\n' would mend that", true};
    return (struct hint){0};
}

const char *hint_for_patterns(struct text text, bool blank_matches_all, bool is_utf8, size_t *line)
{
    *line = 1;
    if (has_only_crs(text))
        return "the lines seem to end in CR alone, so they are one pattern";
    bool may_be_code_page = is_utf8 && looks_like_code_page(text), all_are_padded = true;
    for (const uint8_t *start = text.bytes, *end, *last = text.bytes + text.length; start < last;
         start = end + (end < last), ++*line) {
        end = memchr(start, '\n', (size_t)(last - start));
        end = end ? end : last;
        if (end == start && blank_matches_all)
            return "a blank pattern matches every line";
        if (end - start > 1 && end[-1] == '\r')
            return "this line ends in CRLF and others do not, so its CR is part of the pattern";
        if (may_be_code_page && !utf8_is_valid(start, (size_t)(end - start)))
            return "this is not UTF-8; if the file is in a legacy code page, convert it with iconv";
        all_are_padded &= end > start && (end[-1] == ' ' || end[-1] == '\t');
    }
    all_are_padded &= *line > 2;
    *line = 1;
    return all_are_padded ? "every line ends in a space or tab, which is part of its pattern" : NULL;
}
