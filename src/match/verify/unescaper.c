/* A vector filter flags the places where an escape may start. Most escapes in a log stand for a slash, a
 * space or other punctuation, and cannot hide a name from the literal pass. The word around each of the
 * others is copied, with all its escapes decoded once. That copy is then treated as the text was, which
 * undoes a second layer, and a third.
 *
 * Quoted-printable is the doubtful kind: in ip=45%2E1%2E2%2E3, =45 is no escape. So each layer is decoded
 * both without it and with it. The second copy has only the words for which that makes a difference. */
#include "match/verify/unescaper.h"

enum { SHORTEST_HASH = 32, LONGEST_NAME_OF_ENTITY = 6 };

/* One call of visit_copies. */
struct visit {
    struct unescaper *unescaper;
    const struct compiled *compiled;
    const uint8_t *roles;
    enum copied_words words;
    struct copy_visitor *visitor;
};

/* Steps over a byte or an escape, and returns the first byte that it stands for. */
static int take_decoded(struct text text, size_t *at)
{
    if (*at >= text.length)
        return END_OF_TEXT;
    struct escape escape = may_start_escape(text.bytes[*at]) ? read_escape(text, *at) : (struct escape){0};
    int byte = escape.length ? escape.bytes[0] : text.bytes[*at];
    *at += MAX(escape.length, 1);
    return byte;
}

/* Whether `at` is in an escape such as %252F, after which an indicator may start as it is. */
static bool has_escaped_percent(struct text text, size_t at)
{
    return memcmp(text.bytes + at - 3, "%25", 3) == 0 && digit_value(text.bytes[at]) < 16 &&
           digit_value(text.bytes[at + 1]) < 16;
}

/* Whether `sign`, which has been decoded, starts an escape of the next layer that could matter. The rest of
 * that is from `at` on. */
static bool starts_inner_escape(const struct visit *own, int sign, struct text text, size_t at)
{
    bool is_known_edge = has_escaped_percent(text, at);
    int first = take_decoded(text, &at);
    if (sign == '\\')
        return is_one_of(first, "uxtnrfe");
    if (sign == '&') {
        for (size_t length = 0; length < LONGEST_NAME_OF_ENTITY && is_alphanumeric(first); length++)
            first = take_decoded(text, &at);
        return is_one_of(first, "#;");
    }
    unsigned high = digit_value(first), low = high < 16 ? digit_value(take_decoded(text, &at)) : 16;
    return low < 16 && (!is_known_edge || own->roles[high << 4 | low] & (IS_IN_NAME | STARTS_ESCAPE));
}

/* Most that seems to be quoted-printable is in a word such as pid=2345, which is too plain to be a name. */
static bool is_in_plain_word(const uint8_t *roles, const uint8_t *sign)
{
    const uint8_t *before = sign - 1, *after = sign + 3;
    if (!is_digit(sign[2]) || (sign[1] == '2' && is_one_of(sign[2], "568")))
        return false; /* it may stand for a dot, or start an escape */
    while (after - before <= SHORTEST_HASH && (roles[*after] & IS_IN_LABEL))
        after++;
    while (after - before <= SHORTEST_HASH && (roles[*before] & IS_IN_LABEL))
        before--;
    return after - before <= SHORTEST_HASH &&
           !((roles[*before] | roles[*after]) & (IS_IN_NAME | STARTS_ESCAPE)) && *after != ':';
}

/* A quick look at what the filter cannot see. It may read the text's margins. */
static bool is_ruled_out(const uint8_t *roles, const uint8_t *sign)
{
    const uint64_t ones = 0x0101010101010101, semicolons = little_endian(sign + 1, 8) ^ ones * ';';
    return *sign == '=' ? is_in_plain_word(roles, sign)
           : *sign == '('
               ? (sign[2] == ')' ? !(roles[sign[3]] & IS_IN_LABEL) : sign[3] != ')')
               : *sign == '&' && sign[1] != '#' && !((semicolons - ones) & ~semicolons & ones * 0x80);
}

/* Any escape of quoted-printable hides the start of what follows it, because it ends in a letter or a digit.
 * The edges of indicators and addresses allow for the other kinds. */
static bool may_hide_name(const struct visit *own, struct text text, size_t at)
{
    bool is_quoted_printable = text.bytes[at] == '=';
    if (at + 2 >= text.length || is_ruled_out(own->roles, text.bytes + at))
        return false;
    struct escape escape = read_escape(text, at);
    if (escape.length == 0)
        return false;
    size_t end = at + escape.length;
    return (own->roles[escape.bytes[0]] & IS_IN_NAME) ||
           ((is_quoted_printable || (text.bytes[at] == '&' && text.bytes[end - 1] != ';')) &&
            end < text.length && !(own->roles[text.bytes[end]] & PARTS_WORDS)) ||
           (is_one_of(escape.bytes[0], "%\\&=") && starts_inner_escape(own, escape.bytes[0], text, end));
}

static void note_escape(struct unescaped *copy, struct text source, size_t at)
{
    ARRAY_PUSH(copy->escapes[source.bytes[at] == '='], (uint32_t)at);
}

static void list_escapes(const struct visit *own, struct text source, struct unescaped *copy)
{
    const struct simd *simd = own->compiled->simd;
    copy->escapes[0].count = copy->escapes[1].count = 0;
    for (size_t at = 0; own->words == WORDS_WITH_ESCAPES && at < source.length; at++)
        if ((own->roles[source.bytes[at]] & STARTS_ESCAPE) && read_escape(source, at).length > 0)
            note_escape(copy, source, at);
    for (size_t base = 0; own->words == WORDS_WITH_HIDDEN_NAMES && base < source.length;
         base += BLOCK_BYTES) {
        uint64_t bits[BLOCK_WORDS] __attribute__((aligned(64)));
        uint16_t offsets[BLOCK_BYTES + LISTING_SLACK];
        uint64_t summary = simd->buckets(&own->compiled->feeds->escapes, source.bytes + base,
                                         MIN(bitmap_words(source.length - base), BLOCK_WORDS), bits);
        for (size_t i = 0, count = summary ? simd->list(bits, summary, 0, offsets) : 0; i < count; i++)
            if (may_hide_name(own, source, base + offsets[i]))
                note_escape(copy, source, base + offsets[i]);
    }
}

/* A blank may have been decoded into a copy, so there only a newline parts words. */
static struct span word_around(const struct visit *own, const struct unescaped *source, size_t least,
                               size_t at)
{
    const uint8_t *bytes = source->text.bytes;
    struct span word = {at, at};
    if (source->source) {
        const uint8_t *before = memrchr(bytes + least, '\n', at - least);
        return (struct span){before ? (size_t)(before + 1 - bytes) : least,
                             (size_t)((const uint8_t *)rawmemchr(bytes + at, '\n') - bytes)};
    }
    while (word.start > least && !(own->roles[bytes[word.start - 1]] & PARTS_WORDS))
        word.start--;
    while (word.end < source->text.length && !(own->roles[bytes[word.end]] & PARTS_WORDS))
        word.end++;
    return word;
}

static void copy_word(const struct visit *own, struct unescaped *copy, struct span word,
                      bool with_quoted_printable)
{
    const struct text source = {copy->source->text.bytes, word.end};
    uint8_t *to = bytes_room(&copy->bytes, word.end - word.start + UTF8_MAX);
    const uint8_t *origin = copy->bytes.items + TEXT_MARGIN;
    ARRAY_PUSH(copy->segments, (struct unescaped_segment){(uint32_t)(to - origin), (uint32_t)word.start});
    for (size_t at = word.start; at < word.end;) {
        uint8_t byte = source.bytes[at];
        struct escape escape;
        if (!(own->roles[byte] & STARTS_ESCAPE) || (byte == '=' && !with_quoted_printable) ||
            (escape = read_escape(source, at)).length == 0) {
            *to++ = byte;
            at++;
            continue;
        }
        memcpy(to, escape.bytes, sizeof escape.bytes);
        to += escape.count;
        at += escape.length;
        ARRAY_PUSH(copy->segments, (struct unescaped_segment){(uint32_t)(to - origin), (uint32_t)at});
    }
    *to++ = '\n';
    copy->bytes.count = (size_t)(to - copy->bytes.items);
}

static void make_copy(const struct visit *own, struct unescaped *copy, bool with_quoted_printable)
{
    const struct ids *escapes = &copy->escapes[with_quoted_printable];
    copy->segments.count = copy->bytes.count = 0;
    memset(bytes_room(&copy->bytes, TEXT_MARGIN), '\n', TEXT_MARGIN);
    copy->bytes.count = TEXT_MARGIN;
    struct span word = {0, 0};
    for (size_t i = 0; i < escapes->count; i++)
        if (escapes->items[i] >= word.end)
            copy_word(own, copy, word = word_around(own, copy->source, word.end, escapes->items[i]),
                      with_quoted_printable);
    memset(bytes_room(&copy->bytes, TEXT_MARGIN), '\n', TEXT_MARGIN);
    copy->text = (struct text){copy->bytes.items + TEXT_MARGIN, copy->bytes.count - TEXT_MARGIN};
}

static void decode_layer(const struct visit *own, const struct unescaped *source, size_t depth)
{
    struct unescaped *copy = &own->unescaper->copies[depth];
    list_escapes(own, source->text, copy);
    copy->source = source;
    for (size_t kind = 0; kind < COUNT_OF(copy->escapes); kind++) {
        if (copy->escapes[kind].count == 0)
            continue;
        make_copy(own, copy, kind);
        own->unescaper->copied_bytes += copy->text.length;
        own->visitor->visit(own->visitor, copy);
        if (depth + 1 < DEEPEST_ESCAPES)
            decode_layer(own, copy, depth + 1);
    }
    copy->source = NULL;
}

void visit_copies(struct unescaper *unescaper, const struct compiled *compiled, struct text text,
                  enum copied_words words, struct copy_visitor *visitor)
{
    decode_layer(&(struct visit){.unescaper = unescaper,
                                 .compiled = compiled,
                                 .roles = compiled->feeds->roles,
                                 .words = words,
                                 .visitor = visitor},
                 &(struct unescaped){.text = text}, 0);
}

/* The last segment that starts at the place or before it, or else the first. */
static struct unescaped_segment segment_at(const struct unescaped *copy, size_t at, bool is_in_source)
{
    size_t low = 0;
    for (size_t high = copy->segments.count; high - low > 1;) {
        size_t middle = (low + high) / 2;
        struct unescaped_segment segment = copy->segments.items[middle];
        *((is_in_source ? segment.source : segment.copy) <= at ? &low : &high) = middle;
    }
    return copy->segments.items[low];
}

static size_t place_in_source(const struct unescaped *copy, size_t at)
{
    struct unescaped_segment segment = segment_at(copy, at, false);
    return segment.source + (at - segment.copy);
}

size_t place_in_copy(const struct unescaped *copy, size_t at)
{
    if (!copy->source || (at = place_in_copy(copy->source, at)) == SIZE_MAX)
        return at;
    struct unescaped_segment segment = segment_at(copy, at, true);
    size_t place = segment.copy + (at - segment.source);
    return at >= segment.source && place < copy->text.length && place_in_source(copy, place) == at ? place
                                                                                                   : SIZE_MAX;
}

struct span span_in_source(const struct unescaped *copy, struct span span)
{
    for (; copy->source; copy = copy->source)
        span = (struct span){place_in_source(copy, span.start), place_in_source(copy, span.end)};
    return span;
}

void unescaper_free(struct unescaper *unescaper)
{
    for (struct unescaped *copy = unescaper->copies; copy < unescaper->copies + DEEPEST_ESCAPES; copy++) {
        free(copy->bytes.items);
        free(copy->segments.items);
        free(copy->escapes[0].items);
        free(copy->escapes[1].items);
    }
}
