/* Most of a log's bytes are in strings. A vector loop marks, a block at a time, the bytes that matter in one:
 * the quote, the backslash, and the newline and NUL, which no string may hold. The scan goes through the
 * grammar byte by byte, and crosses each string with a look at those marks.
 *
 * Programs write other control characters, unknown escapes and NaN into their JSON, and these pass. */
#include "input/log/json_scan.h"

#include "base/utf8.h"

#define INLINE static inline __attribute__((always_inline))

enum { BITS_IN_VIEW = 56 }; /* of a word that is loaded from any byte of a bitmap */

/* Each function that takes this returns false at a fault, and leaves `at` there. */
struct cursor {
    struct json_scanner *scanner;
    const uint8_t *bytes;
    size_t at, limit;
    size_t block_start, block_length; /* the scanner's, where they stay in registers */
    bool has_space;
};

void json_scanner_begin(struct json_scanner *scanner, const struct simd *simd, struct text text)
{
    scanner->simd = simd;
    scanner->text = text;
    scanner->limit = text.length;
    scanner->block = (struct span){0, 0};
}

static void mark_block(struct json_scanner *scanner, size_t at)
{
#define ROW_OF(byte) [(byte)&15] = 1 << ((byte) >> 4)
    static const struct bitstream_class marked = {
        .test = TEST_ASCII, .rows = {{ROW_OF('"'), ROW_OF('\\'), ROW_OF('\n'), ROW_OF('\0')}}};
    struct text rest = text_after(scanner->text, at);
    size_t words = MIN(rest.length / 64, BLOCK_WORDS);
    uint8_t last[64];
    if (words == 0) {
        memset(last, ' ', sizeof last);
        rest.bytes = memcpy(last, rest.bytes, rest.length);
        words = 1;
    }
    scanner->simd->find_class(&marked, rest.bytes, words, scanner->bits);
    scanner->bits[words] = 0;
    scanner->block = (struct span){at, at + words * 64};
}

/* Goes to the next marked byte. If there is none before the limit, it goes to the limit or further. */
INLINE void go_to_mark(struct cursor *cursor)
{
    for (;;) {
        size_t bit = cursor->at - cursor->block_start;
        if (__builtin_expect(bit >= cursor->block_length, 0)) {
            if (cursor->at >= cursor->limit)
                return;
            mark_block(cursor->scanner, cursor->at);
            cursor->block_start = cursor->at;
            cursor->block_length = cursor->scanner->block.end - cursor->at;
            bit = 0;
        }
        uint64_t word;
        memcpy(&word, (const uint8_t *)cursor->scanner->bits + bit / 8, sizeof word);
        if (__builtin_expect((word >>= bit % 8) != 0, 1)) {
            cursor->at += lowest_bit(word);
            return;
        }
        cursor->at += MIN(BITS_IN_VIEW, cursor->block_length - bit);
    }
}

INLINE struct cursor cursor_at(struct json_scanner *scanner, size_t at)
{
    return (struct cursor){.scanner = scanner,
                           .bytes = scanner->text.bytes,
                           .at = at,
                           .limit = scanner->limit,
                           .block_start = scanner->block.start,
                           .block_length = scanner->block.end - scanner->block.start};
}

INLINE uint8_t here(const struct cursor *cursor)
{
    return __builtin_expect(cursor->at < cursor->limit, 1) ? cursor->bytes[cursor->at] : 0;
}

/* Steps over white space, and returns the byte after it. */
INLINE uint8_t next_byte(struct cursor *cursor)
{
    uint8_t byte = here(cursor);
    for (; __builtin_expect(byte <= ' ', 0) && is_json_space(byte); byte = here(cursor)) {
        cursor->has_space = true;
        cursor->at++;
    }
    return byte;
}

INLINE bool take(struct cursor *cursor, uint8_t byte)
{
    if (__builtin_expect(here(cursor) != byte, 0) && next_byte(cursor) != byte)
        return false;
    cursor->at++;
    return true;
}

/* From after its first quote. */
INLINE bool pass_string(struct cursor *cursor)
{
    for (;; cursor->at++) {
        go_to_mark(cursor);
        uint8_t byte = here(cursor);
        if (__builtin_expect(byte == '"', 1))
            break;
        if (byte != '\\')
            return false;
        cursor->at++;
        if (here(cursor) == '\n' || here(cursor) == '\0')
            return false;
    }
    cursor->at++;
    return true;
}

INLINE bool pass_key(struct cursor *cursor)
{
    return take(cursor, '"') && pass_string(cursor) && take(cursor, ':');
}

INLINE bool pass_digits(struct cursor *cursor)
{
    size_t start = cursor->at;
    while ((unsigned)(here(cursor) - '0') < 10)
        cursor->at++;
    return cursor->at > start;
}

INLINE bool pass_word(struct cursor *cursor, const char *word, size_t length)
{
    if (cursor->at + length <= cursor->limit && memcmp(cursor->bytes + cursor->at, word, length) == 0) {
        cursor->at += length;
        return true;
    }
    for (; *word && here(cursor) == (uint8_t)*word; word++)
        cursor->at++;
    return false;
}

/* A number that reaches the limit may go on. */
INLINE bool pass_number(struct cursor *cursor)
{
    cursor->at += here(cursor) == '-';
    if (!pass_digits(cursor))
        return here(cursor) == 'N' ? pass_word(cursor, "NaN", 3) : pass_word(cursor, "Infinity", 8);
    if (here(cursor) == '.' && (cursor->at++, !pass_digits(cursor)))
        return false;
    if (ascii_lower(here(cursor)) != 'e')
        return cursor->at < cursor->limit;
    cursor->at++;
    cursor->at += here(cursor) == '-' || here(cursor) == '+';
    return pass_digits(cursor) && cursor->at < cursor->limit;
}

INLINE bool pass_scalar(struct cursor *cursor, uint8_t first)
{
    if (__builtin_expect(first == '"', 1)) {
        cursor->at++;
        return pass_string(cursor);
    }
    return first == 't'   ? pass_word(cursor, "true", 4)
           : first == 'f' ? pass_word(cursor, "false", 5)
           : first == 'n' ? pass_word(cursor, "null", 4)
                          : pass_number(cursor);
}

INLINE struct json_scan stop(const struct cursor *cursor, enum json_outcome outcome)
{
    bool is_short = outcome == JSON_MALFORMED && cursor->at >= cursor->limit;
    return (struct json_scan){.end = MIN(cursor->at, cursor->limit),
                              .outcome = is_short ? JSON_SHORT : outcome,
                              .has_space = cursor->has_space};
}

/* `closer` is the bracket that ends the innermost array or object, or NUL outside all. Inside one, the scan
 * starts after a value. */
static struct json_scan scan(struct json_scanner *scanner, size_t at, uint8_t closer)
{
    struct cursor cursor = cursor_at(scanner, at);
    uint8_t outer[DEEPEST_JSON];
    size_t depth = closer != 0;
    outer[0] = 0;
    for (bool has_value = depth > 0;; has_value = false) {
        uint8_t byte = has_value ? 0 : next_byte(&cursor);
        if ((byte | 0x20) == '{') { /* or [, and each is two before its closer */
            if (depth == DEEPEST_JSON)
                return stop(&cursor, JSON_TOO_DEEP);
            outer[depth++] = closer;
            closer = byte + 2;
            cursor.at++;
            has_value = next_byte(&cursor) == closer;
        } else if (!has_value && !(has_value = pass_scalar(&cursor, byte))) {
            return stop(&cursor, JSON_MALFORMED);
        }
        for (; has_value && (closer == 0 || !take(&cursor, ',')); closer = outer[--depth]) {
            if (closer == 0)
                return stop(&cursor, JSON_WHOLE);
            if (!take(&cursor, closer))
                return stop(&cursor, JSON_MALFORMED);
        }
        if (closer == '}' && !pass_key(&cursor))
            return stop(&cursor, JSON_MALFORMED);
    }
}

struct json_scan scan_json_value(struct json_scanner *scanner, size_t at)
{
    return scan(scanner, at, 0);
}

struct json_scan scan_rest_of_json_object(struct json_scanner *scanner, size_t at)
{
    return scan(scanner, at, '}');
}

void append_compact_json(struct bytes *out, struct json_scanner *scanner, struct span span)
{
    struct cursor cursor = cursor_at(scanner, span.start);
    uint8_t *to = bytes_room(out, span.end - span.start);
    cursor.limit = span.end;
    for (uint8_t byte; (byte = next_byte(&cursor)) != 0;) {
        size_t start = cursor.at++;
        if (byte == '"' && pass_string(&cursor))
            to = mempcpy(to, cursor.bytes + start, cursor.at - start);
        else
            *to++ = byte;
    }
    out->count = (size_t)(to - out->items);
}

/* Whether the text has the word at `*at`, which then moves past it, or may have once more comes. */
static enum json_start take_word(struct text text, size_t *at, const char *word)
{
    size_t length = MIN(strlen(word), text.length - *at);
    if (memcmp(text.bytes + *at, word, length) != 0)
        return IS_NO_JSON;
    *at += length;
    return length == strlen(word) ? IS_JSON : MAY_BE_JSON;
}

static enum json_start judge_labelled(struct text text, size_t at)
{
    enum json_start verdict = take_word(text, &at, "Record ");
    while (at < text.length && text.bytes[at] >= '0' && text.bytes[at] <= '9')
        at++;
    at = skip_json_space(text, at);
    verdict = verdict == IS_JSON ? take_word(text, &at, "{") : verdict;
    at = skip_json_space(text, at);
    return verdict == IS_JSON ? take_word(text, &at, "\"Event\"") : verdict;
}

enum json_start judge_json_start(struct text text)
{
    size_t at = skip_json_space(text, 0);
    if (at < text.length && text.bytes[at] == 'R')
        return judge_labelled(text, at);
    bool is_array = at < text.length && text.bytes[at] == '[';
    at = is_array ? skip_json_space(text, at + 1) : at;
    if (at == text.length)
        return MAY_BE_JSON;
    if (text.bytes[at] != '{')
        return is_array && text.bytes[at] == ']' ? IS_JSON : IS_NO_JSON;
    at = skip_json_space(text, at + 1);
    return at == text.length                                ? MAY_BE_JSON
           : text.bytes[at] == '"' || text.bytes[at] == '}' ? IS_JSON
                                                            : IS_NO_JSON;
}
