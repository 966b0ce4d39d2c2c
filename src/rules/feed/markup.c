#include "rules/feed/markup.h"

#include "rules/feed/indicator.h"
#include "rules/regex/cursor.h"

struct text bare_words(struct text text)
{
    text = trim_blanks(text);
    while (text.length > 0 && is_one_of(text.bytes[0], " \t`*_+#=-:,;|"))
        text = text_after(text, 1);
    while (text.length > 0 && is_one_of(text.bytes[text.length - 1], " \t`*_+#=-:,;|"))
        text.length--;
    return text;
}

size_t count_words(struct text text)
{
    size_t count = 0;
    for (size_t at = 0; at < text.length; at++)
        count += text.bytes[at] > ' ' && (at == 0 || text.bytes[at - 1] <= ' ');
    return count;
}

static size_t run_of(struct text text, const char *bytes)
{
    size_t length = 0;
    while (length < text.length && is_one_of(text.bytes[length], bytes))
        length++;
    return length;
}

/* The length of a bullet or of a number such as "1.", with the blank after it; or 0. */
static size_t bullet_length(struct text line)
{
    size_t digits = run_of(line, "0123456789"), length = run_of(line, "-*+.>");
    if (starts_with(line, "\xe2\x80\xa2", 3) || starts_with(line, "\xe2\x80\x93", 3) ||
        starts_with(line, "\xef\x82\xb7", 3))
        return 3;
    if (digits > 0)
        length = digits < 4 && digits < line.length && is_one_of(line.bytes[digits], ".)") ? digits + 1 : 0;
    return length > 0 && length < 5 && length < line.length && is_one_of(line.bytes[length], " \t")
               ? length + 1
               : 0;
}

struct marked_line read_markup(struct text line)
{
    line = trim_blanks(line);
    size_t signs = run_of(line, "#="), bullet = bullet_length(line);
    bool has_bar = memchr(line.bytes, '|', line.length);
    if (line.length == 0)
        return (struct marked_line){.text = line, .kind = LINE_BLANK};
    if (starts_with(line, "```", 3) && !memchr(line.bytes + 3, '`', line.length - 3) &&
        !memchr(line.bytes, '.', line.length) && line.length < 20)
        return (struct marked_line){.text = line, .kind = LINE_FENCE};
    if (line.length >= 3 && run_of(line, "-=_*~.+#|: ") == line.length)
        return (struct marked_line){
            .text = line,
            .kind = has_bar && (text_has(line, "--") || text_has(line, "===")) ? LINE_TABLE_RULE : LINE_RULE};
    if (signs > 0 && signs < line.length && (line.bytes[signs] == ' ' || signs > 1))
        return (struct marked_line){
            .text = bare_words(line), .kind = LINE_HEADING, .level = (unsigned)MIN(signs, LOWEST_LEVEL)};
    if (bullet > 0)
        return (struct marked_line){.text = trim_blanks(text_after(line, bullet)), .kind = LINE_ITEM};
    bool is_caption = line.length > 2 && line.bytes[0] == '.' && line.bytes[1] >= 'A' && line.bytes[1] <= 'Z',
         is_bold = starts_with(line, "**", 2) && is_one_of(line.bytes[line.length - 1], "*:") &&
                   !memchr(line.bytes, '.', line.length) && !text_has(bare_words(line), "**");
    if (is_caption || is_bold)
        return (struct marked_line){
            .text = bare_words(text_after(line, 1)), .kind = LINE_HEADING, .level = LOWEST_LEVEL};
    return (struct marked_line){
        .text = line,
        .kind = has_bar && (line.bytes[0] == '|' || text_has(line, " | ")) ? LINE_CELLS : LINE_TEXT};
}
