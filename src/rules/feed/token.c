/* A token is a scheme, a host and a path, of which any may be missing. The host ends at the first byte that
 * no name, address or e-mail address has. The path ends at a blank, a quote or markup, and gives back the
 * punctuation that ends its sentence. A fang, such as [.], is read as the byte that it stands for. */
#include "rules/feed/token.h"

#include "rules/feed/fang.h"
#include "rules/feed/indicator.h"
#include "rules/feed/topic.h"
#include "rules/regex/cursor.h"
#include "rules/regex/indicators.h"

enum { LONGEST_HOST = 400, LONGEST_PATH = 4096, SHORTEST_HEX_WORD = 30 };

struct cutting {
    struct cursor rest;
    struct token token;
    struct bytes *value;
};

/* Word processors put a hyphen of their own where a line must not break. */
static bool take_hyphen(struct cutting *own)
{
    bool is_next = cursor_take(&own->rest, "\xe2\x80\x90") || cursor_take(&own->rest, "\xe2\x80\x91");
    if (is_next)
        bytes_put(own->value, '-');
    own->token.is_tidied |= is_next;
    return is_next;
}

static struct text text_left(struct cursor cursor)
{
    return (struct text){cursor.at, cursor_left(&cursor)};
}

/* The length of a letter beyond ASCII, or 0. Chinese and Japanese have no blanks around a value, so theirs do
 * not count. */
static size_t letter_length(const struct cursor *cursor)
{
    uint32_t code;
    size_t length = utf8_decode(cursor->at, cursor_left(cursor), &code);
    bool is_spaced = (code >= 0xc0 && code < 0x800) || (code >= 0x1e00 && code < 0x2000);
    return is_spaced && punctuation_length(text_left(*cursor)) == 0 ? length : 0;
}

/* The length of a run of the other scripts' letters. Only a fang beside it shows that it is part of a name.
 */
static size_t unspaced_length(struct cursor rest)
{
    const uint8_t *start = rest.at;
    uint32_t code;
    while (cursor_peek(&rest, 0) >= 0xe0 && !letter_length(&rest) && !punctuation_length(text_left(rest)) &&
           !has_invisible_at(text_left(rest), 0) && rest.at - start < LONGEST_HOST)
        rest.at += utf8_decode(rest.at, cursor_left(&rest), &code);
    return (size_t)(rest.at - start);
}

/* Digits may come first, unless they start an address. */
static bool has_fang_after(struct cursor rest, size_t length)
{
    uint64_t number;
    rest.at += length;
    size_t digits = cursor_number(&rest, 10, 10, &number);
    return cursor_take(&rest, "[.]") && (digits == 0 || digit_value(cursor_peek(&rest, 0)) >= 10);
}

size_t find_token(struct text text, size_t at)
{
    for (; at < text.length; at++) {
        struct cursor rest = cursor_over(text_after(text, at));
        uint8_t byte = text.bytes[at];
        if (is_alphanumeric(byte) || (byte > 127 && letter_length(&rest)) ||
            (byte == '_' && is_alphanumeric(cursor_peek(&rest, 1)) &&
             (at == 0 || text.bytes[at - 1] != '_')) ||
            cursor_sees(&rest, "*.") || cursor_sees(&rest, "*[.]"))
            break;
        size_t run = unspaced_length(rest);
        if (run > 0 && has_fang_after(rest, run))
            break;
        at += run - (run > 0);
        const char *fang =
            byte == '[' && at > 0 && is_one_of(text.bytes[at - 1], "}]>") ? take_fang(&rest) : NULL;
        if (fang && *fang == '.')
            break;
    }
    return at;
}

/* Brackets may stand anywhere in it, as in hxxp[s][://] and h[tt]p:[//]. */
static void take_scheme(struct cutting *own)
{
    struct cursor after = own->rest;
    uint8_t name[12];
    size_t length = 0, slashes = 0, colons = 0, brackets = 0;
    bool is_in_pieces = false;
    for (int byte; brackets < 12 && slashes < 2 && (byte = cursor_peek(&after, 0)) != END_OF_TEXT;
         after.at++) {
        if (is_one_of(byte, "[]()\\"))
            brackets++;
        else if (byte == '/' || (byte == ':' && slashes == 0))
            byte == '/' ? slashes++ : colons++;
        else if (colons + slashes == 0 && length < sizeof name && (is_alphanumeric(byte) || byte == '*'))
            name[length++] = (uint8_t)byte, is_in_pieces |= brackets > 0;
        else
            break;
    }
    if (slashes == 0 || length < 2 || !ascii_is_letter(name[0]))
        return;
    const char *real = refanged_scheme((struct text){name, length});
    bool is_web =
        real || text_is((struct text){name, length}, "http") || text_is((struct text){name, length}, "https");
    if (colons > 1 || (!is_web && (slashes < 2 || colons == 0 || is_in_pieces)) || slashes + colons < 2)
        return;
    take_brackets(&after, "])", 1);
    real ? bytes_append_string(own->value, real) : bytes_append(own->value, name, length);
    bytes_append_string(own->value, "://");
    own->token.has_scheme = true;
    own->token.is_defanged = real || memchr(own->rest.at, '[', (size_t)(after.at - own->rest.at));
    own->rest = after;
}

/* Takes a fang with any blanks around it, or a dot that is written \. or has a blank on each side. */
static bool take_fang_in_host(struct cutting *own, bool is_narrow)
{
    struct cursor after = own->rest;
    bool has_blank = cursor_take(&after, " ");
    const char *fang = take_fang(&after);
    if (fang && (*fang == '.' || !is_narrow) && (!has_blank || is_one_of(*fang, ".@"))) {
        if (cursor_sees(&after, " ") && is_alphanumeric(cursor_peek(&after, 1)) &&
            (has_blank || !own->token.is_defanged))
            after.at++;
        else if (has_blank && !is_alphanumeric(cursor_peek(&after, 0)))
            return false;
        if (*fang == '/')
            return false;
        own->token.is_defanged = true;
    } else {
        after = own->rest;
        bool may_be_spaced =
            !is_narrow && !own->token.is_defanged &&
            (own->token.may_be_defanged || !memchr(own->value->items, '.', own->value->count));
        if (!(cursor_take(&after, "\\.") || (may_be_spaced && cursor_take(&after, " . "))) ||
            !is_alphanumeric(cursor_peek(&after, 0)))
            return false;
        fang = ".";
        own->token.may_be_defanged = true;
    }
    bytes_append_string(own->value, fang);
    own->rest = after;
    return true;
}

/* An IPv6 address in a URL has brackets. */
static void take_bracketed_address(struct cutting *own)
{
    size_t length = 1;
    while (digit_value(cursor_peek(&own->rest, length)) < 16 ||
           is_one_of(cursor_peek(&own->rest, length), ":."))
        length++;
    if (cursor_sees(&own->rest, "[") && length > 3 && cursor_peek(&own->rest, length) == ']') {
        bytes_append(own->value, own->rest.at, length + 1);
        own->rest.at += length + 1;
    }
}

static void take_label(struct cutting *own)
{
    size_t length = 0, most = MIN(cursor_left(&own->rest), LONGEST_HOST);
    while (length < most && is_in_label(own->rest.at[length]))
        length++;
    bytes_append(own->value, own->rest.at, length);
    own->rest.at += length;
}

static bool is_dotted_address(struct text host)
{
    struct cursor rest = cursor_over(host);
    uint64_t number;
    size_t parts = 0;
    do
        parts += cursor_number(&rest, 10, 3, &number) > 0;
    while (cursor_take(&rest, "."));
    return parts == 4 && cursor_left(&rest) == 0;
}

/* As in "bad[.]example.The next", where a blank is missing. */
static bool starts_sentence(const struct cutting *own)
{
    struct cursor after = own->rest;
    if (!own->token.is_defanged || !cursor_take(&after, ".") || cursor_peek(&after, 0) < 'A' ||
        cursor_peek(&after, 0) > 'Z')
        return false;
    for (after.at++; cursor_peek(&after, 0) >= 'a' && cursor_peek(&after, 0) <= 'z';)
        after.at++;
    struct text host = {own->value->items, own->value->count};
    return !is_in_label(cursor_peek(&after, 0)) && !is_one_of(cursor_peek(&after, 0), "./[") &&
           (ending_of(host) != ENDING_RARE || is_dotted_address(host));
}

static size_t unspaced_label_length(const struct cutting *own)
{
    size_t run = unspaced_length(own->rest), count = own->value->count;
    bool starts_label = count > 0 && own->value->items[count - 1] == '.';
    if (run == 0 || (starts_label && own->rest.at[-1] == ']'))
        return run;
    return (starts_label || !own->token.is_defanged || !memchr(own->value->items, '.', count)) &&
                   has_fang_after(own->rest, run)
               ? run
               : 0;
}

static void take_host(struct cutting *own, bool is_narrow)
{
    struct cursor *rest = &own->rest;
    for (take_label(own); cursor_left(rest) > 0 && own->value->count < LONGEST_HOST; take_label(own)) {
        if (((is_one_of(*rest->at, " []({\\") || cursor_sees(rest, ".]")) &&
             take_fang_in_host(own, is_narrow)) ||
            take_invisible(rest) || take_hyphen(own))
            continue;
        if (starts_sentence(own)) {
            own->token.is_tidied = true;
            break;
        }
        rest->at += cursor_sees(rest, "\\_") || cursor_sees(rest, "\\-");
        uint8_t byte = *rest->at;
        bool is_inner = is_one_of(byte, ":@") || (byte == '+' && is_alphanumeric(cursor_peek(rest, 1))) ||
                        (byte == '*' && (own->value->count == 0 || is_one_of(rest->at[-1], ".]/")));
        size_t length =
            byte > 127 ? letter_length(rest) : is_in_label(byte) || byte == '.' || (is_inner && !is_narrow);
        if (length == 0 && (length = unspaced_label_length(own)) == 0)
            break;
        bytes_append(own->value, rest->at, length);
        rest->at += length;
    }
}

/* In a[.]example/b[.]example the slash means "or". */
static bool is_next_host(const struct cutting *own)
{
    struct text word = text_after(text_left(own->rest), 1);
    size_t length = 0;
    while (length < MIN(word.length, LONGEST_HOST) &&
           (is_in_label(word.bytes[length]) || is_one_of(word.bytes[length], "[.]")))
        length++;
    if (own->token.has_scheme || !own->token.is_defanged || !memmem(word.bytes, length, "[.]", 3) ||
        starts_with(word, "255", 3))
        return false;
    struct bytes name = {0}, scratch = {0};
    struct indicator next = read_indicator(take_token(word, 0, true, &name).value, &scratch);
    bool is_host =
        next.class == CLASS_ADDRESS || (next.class == CLASS_DOMAIN && ending_of(next.host) == ENDING_COMMON);
    free(name.items);
    free(scratch.items);
    return is_host;
}

/* Whether another value follows a comma or a semicolon in a path. */
static bool starts_value(struct cursor rest)
{
    struct text word = {rest.at + 1, 0};
    while (word.length < 100 && cursor_peek(&rest, word.length + 1) > ' ')
        word.length++;
    struct span hex = find_hex_word(word, 0);
    const uint8_t *fang = memmem(word.bytes, word.length, "[.]", 3);
    return text_has(word, "://") || text_has(word, ":]//") || (hex.start == 0 && hex.end > 0) ||
           (fang && !memchr(word.bytes, '/', (size_t)(fang - word.bytes)));
}

/* An arrow, or a dash before a hash. */
static bool leads_to_value(struct cursor rest)
{
    if (cursor_sees(&rest, "->") || cursor_sees(&rest, "-->") || cursor_sees(&rest, "=>"))
        return true;
    if (!cursor_take(&rest, "- "))
        return false;
    struct span hex = find_hex_word((struct text){rest.at, MIN(cursor_left(&rest), SHORTEST_HEX_WORD)}, 0);
    return hex.end > 0;
}

/* Whether the rest of the path is left out, or cannot be told from the sentence after it. */
static bool is_elided(const struct cutting *own)
{
    struct cursor rest = own->rest;
    return own->value->items[own->value->count - 1] == '/' &&
           (cursor_sees(&rest, "\xe2\x80\xa6") ||
            (cursor_sees(&rest, "...") && !is_alphanumeric(cursor_peek(&rest, 3))) ||
            unspaced_length(rest) > 0);
}

static void take_path(struct cutting *own)
{
    struct cursor *rest = &own->rest;
    for (size_t open = 0; cursor_left(rest) > 0 && own->value->count < LONGEST_PATH;) {
        const char *fang = is_one_of(*rest->at, "[({\\") ? take_fang(rest) : NULL;
        if (fang)
            bytes_append_string(own->value, fang);
        own->token.is_defanged |= fang != NULL;
        if (fang || take_invisible(rest) || take_hyphen(own))
            continue;
        if (cursor_take(rest, "&amp;")) {
            bytes_put(own->value, '&');
            own->token.is_tidied = true;
            continue;
        }
        own->token.is_cut = is_elided(own);
        if (own->token.is_cut || leads_to_value(*rest)) {
            own->token.is_tidied |= *rest->at < 128;
            break;
        }
        rest->at += *rest->at == '\\' && is_one_of(cursor_peek(rest, 1), "_-.*#&~/");
        uint8_t byte = *rest->at;
        size_t length = byte > 127 ? letter_length(rest) : 1;
        if (length == 0 || byte <= ' ' || is_one_of(byte, "\"`|<>[]{}\\") || (byte == ')' && open == 0) ||
            (is_one_of(byte, ",;") && starts_value(*rest))) {
            own->token.is_cut =
                is_one_of(byte, "<[{") && !cursor_sees(rest, "</") && !cursor_sees(rest, "<br");
            own->token.is_tidied |= own->token.is_cut && is_one_of(rest->at[-1], "/=");
            break;
        }
        open += (byte == '(') - (byte == ')');
        bytes_append(own->value, rest->at, length);
        rest->at += length;
    }
}

struct token take_token(struct text text, size_t at, bool is_narrow, struct bytes *scratch)
{
    struct cutting own = {.rest = cursor_over(text_after(text, at)), .value = scratch};
    scratch->count = 0;
    bytes_room(scratch, 0);
    if (!is_narrow)
        take_scheme(&own);
    if (own.token.has_scheme)
        take_bracketed_address(&own);
    take_host(&own, is_narrow);
    bool has_path = !is_narrow &&
                    (own.token.has_scheme || memchr(scratch->items, '.', scratch->count) ||
                     memmem(scratch->items, scratch->count, "::", 2)) &&
                    (cursor_sees(&own.rest, "/") || cursor_sees(&own.rest, "[/]") ||
                     cursor_sees(&own.rest, "\\/") || (own.token.has_scheme && cursor_sees(&own.rest, "?")));
    if (has_path && is_next_host(&own)) {
        has_path = false;
        own.token.is_tidied = true;
    }
    if (has_path)
        take_path(&own);
    struct text value = {scratch->items, scratch->count};
    bool is_emphasised =
        starts_with(value, "_", 1) && value.length > 2 && value.bytes[value.length - 1] == '_';
    value = text_after(value, is_emphasised);
    is_emphasised |= at > 0 && text.bytes[at - 1] == '_';
    for (; value.length > 1 && !own.token.is_cut; value.length--) {
        uint8_t last = value.bytes[value.length - 1];
        if (!(has_path ? is_one_of(last, ".,;:!?*'+(") || (last == '_' && is_emphasised)
                       : is_one_of(last, ".:@_-")) ||
            (!has_path && last == ':' && value.bytes[value.length - 2] == ':'))
            break;
    }
    own.token.value = value;
    own.token.span = (struct span){at, MAX((size_t)(own.rest.at - text.bytes), at + 1)};
    return own.token;
}

/* A word that is long enough has a digit at one of every so many places, so most text is stepped over. */
struct span find_hex_word(struct text text, size_t at)
{
    for (size_t probe = at + SHORTEST_HEX_WORD - 1; probe < text.length; probe += SHORTEST_HEX_WORD) {
        struct span word = {probe, probe};
        while (word.end < text.length && digit_value(text.bytes[word.end]) < 16)
            word.end++;
        while (word.end > probe && word.start > at && digit_value(text.bytes[word.start - 1]) < 16)
            word.start--;
        if (word.end - word.start >= SHORTEST_HEX_WORD &&
            (word.start == 0 || !is_alphanumeric(text.bytes[word.start - 1])) &&
            (word.end == text.length || !is_alphanumeric(text.bytes[word.end])))
            return word;
        probe = word.end;
    }
    return (struct span){0};
}

bool may_hold_indicator(struct text text)
{
    if (text.length < sizeof "a.bc" - 1)
        return false;
    if (memchr(text.bytes, '.', text.length) || find_hex_word(text, 0).end > 0)
        return true;
    size_t colons = 0;
    for (size_t at = 1; at < text.length; at++) {
        uint8_t byte = text.bytes[at], before = text.bytes[at - 1];
        colons += byte == ':';
        if ((byte == ':' && (before == ':' || colons == 7)) ||
            ((is_one_of(byte, "])}") && (before == ':' || (before | 0x20) == 't'))) ||
            has_invisible_at(text, at))
            return true;
    }
    return false;
}

/* Whether the dot at `at` may be in a defanged value or an address, or comes before a common ending. */
static bool is_telling_dot(struct text text, size_t at)
{
    struct cursor rest = cursor_over(text_after(text, at + 1));
    uint64_t number;
    if (at > 0 && (is_one_of(text.bytes[at - 1], "({\\ ") || is_one_of(cursor_peek(&rest, 0), "]")))
        return true;
    if (cursor_number(&rest, 10, 3, &number) > 0)
        return cursor_take(&rest, ".") && cursor_number(&rest, 10, 3, &number) > 0 && cursor_sees(&rest, ".");
    while (cursor_peek(&rest, 0) >= 'a' && cursor_peek(&rest, 0) <= 'z')
        rest.at++;
    struct text ending = {text.bytes + at, (size_t)(rest.at - text.bytes) - at};
    return ending.length > 2 && ending_of(ending) == ENDING_COMMON;
}

bool may_hold_more_than_links(struct text text)
{
    for (size_t at = 0; at < text.length; at++) {
        uint8_t byte = text.bytes[at];
        if (at > 0 && has_invisible_at(text, at) && digit_value(text.bytes[at - 1]) < 16)
            return true;
        if (!is_one_of(byte, ".:[({@"))
            continue;
        struct cursor rest = cursor_over(text_after(text, at));
        bool is_link = cursor_sees(&rest, "://") && at >= 4 &&
                       (memcmp(rest.at - 4, "http", 4) == 0 || memcmp(rest.at - 4, "ttps", 4) == 0);
        while (is_link && at + 1 < text.length && text.bytes[at + 1] > ' ' && text.bytes[at + 1] != '[')
            at++;
        if (byte == '.' ? is_telling_dot(text, at)
                        : byte == '[' || byte == '@' || cursor_sees(&rest, "::") ||
                              (!is_link && cursor_sees(&rest, "://")) || take_fang(&rest))
            return true;
    }
    return find_hex_word(text, 0).end > 0;
}
