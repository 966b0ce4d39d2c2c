/* A feed may have thousands of URLs on one host. Their paths are sorted, and each byte of the text narrows
 * the range of those that agree with it, as in a walk down a trie. */
#include "match/verify/urls.h"

#include "rules/regex/indicators.h"
#include "rules/regex/text_escapes.h"

/* Steps over a colon and a number. Returns 0 if there is none. */
static uint32_t take_port(struct cursor *cursor)
{
    struct cursor after = *cursor;
    uint64_t port;
    if (!cursor_take(&after, ":") || cursor_number(&after, 10, LONGEST_PORT, &port) == 0)
        return 0;
    *cursor = after;
    return (uint32_t)port;
}

/* In a URL, "?x" and "/?x" are the same. */
static void skip_slash_before_query(struct cursor *cursor)
{
    cursor->at += cursor_sees(cursor, "/?");
}

static struct cursor after_host(const struct pattern_list *list, uint32_t pattern)
{
    return cursor_over(text_after(pattern_text(list, pattern), indicator_literal(list, pattern).length));
}

/* The text has room for it. */
static void add_path(struct literal_indicators *own, uint32_t pattern, struct cursor path, bool is_decoded)
{
    uint8_t *bytes = memcpy(own->text.items + own->text.count, path.at, cursor_left(&path));
    size_t length = cursor_left(&path);
    for (size_t depth = 0; is_decoded && depth < DEEPEST_ESCAPES; depth++)
        length = undo_escapes(bytes, length, false);
    if (is_decoded && length == cursor_left(&path))
        return;
    for (size_t at = 0; at < length; at++)
        bytes[at] = ascii_lower(bytes[at]);
    own->text.count += length;
    ARRAY_PUSH(own->paths, (struct url_path){.text = {bytes, length}, .pattern = pattern});
}

static int compare_paths(const void *left, const void *right)
{
    struct text one = ((const struct url_path *)left)->text, other = ((const struct url_path *)right)->text;
    int order = memcmp(one.bytes, other.bytes, MIN(one.length, other.length));
    return order ? order : (one.length > other.length) - (one.length < other.length);
}

static struct literal_indicators *gather(const struct compiled *compiled, uint32_t literal)
{
    const struct literal_pass *pass = &compiled->literals;
    const struct pattern_list *list = compiled->list;
    struct literal_indicators *own = allocate(1, sizeof *own);
    size_t length = 0;
    for (uint32_t same = literal; same != NO_ID; same = pass->pfac->next_same[same])
        length += pattern_text(list, pass->uses.items[same].pattern).length;
    bytes_room(&own->text, 2 * length);
    for (uint32_t same = literal; same != NO_ID; same = pass->pfac->next_same[same]) {
        uint32_t pattern = pass->uses.items[same].pattern;
        if (!is_url(indicator_kind_of(list, pattern))) {
            ARRAY_PUSH(own->whole, pattern);
            continue;
        }
        struct cursor path = after_host(list, pattern);
        take_port(&path);
        skip_slash_before_query(&path);
        add_path(own, pattern, path, false);
        add_path(own, pattern, path, true);
        ids_add_to_set(&own->host_lengths, (uint32_t)indicator_literal(list, pattern).length);
    }
    sort(own->paths.items, own->paths.count, sizeof *own->paths.items, compare_paths);
    return own;
}

const struct literal_indicators *indicators_of_literal(struct indicator_index *index,
                                                       const struct compiled *compiled, uint32_t literal)
{
    uint32_t id = intern_add(&index->literals, &literal, sizeof literal);
    if (id == index->items.count)
        ARRAY_PUSH(index->items, gather(compiled, literal));
    return index->items.items[id];
}

void indicator_index_free(struct indicator_index *index)
{
    for (size_t i = 0; i < index->items.count; i++) {
        struct literal_indicators *own = index->items.items[i];
        void *owned[] = {own->whole.items, own->paths.items, own->host_lengths.items, own->text.items, own};
        for (size_t k = 0; k < COUNT_OF(owned); k++)
            free(owned[k]);
    }
    free(index->items.items);
    intern_free(&index->literals);
}

static bool ends_in_any_case(struct text text, const char *word)
{
    return has_in_any_case(text, text.length - strlen(word), text_of(word));
}

/* `before` is the text before the host. With no scheme there, the web's two ports count. */
static bool is_default_port(struct text before, uint32_t port)
{
    static const struct {
        const char *scheme;
        uint32_t port;
    } defaults[] = {{"http://", 80}, {"https://", 443}, {"ftp://", 21}, {"ws://", 80}, {"wss://", 443}};
    for (size_t i = 0; i < COUNT_OF(defaults); i++)
        if (ends_in_any_case(before, defaults[i].scheme))
            return port == defaults[i].port;
    return port == 80 || port == 443;
}

struct url_host read_url_host(struct text text, struct span name)
{
    struct cursor cursor = cursor_over(text_after(text, name.end));
    cursor.at += cursor_peek(&cursor, 0) == '.' && is_one_of(cursor_peek(&cursor, 1), ":/?");
    struct url_host host = {.span = name, .port = take_port(&cursor)};
    host.end = (size_t)(cursor.at - text.bytes);
    host.has_path = is_one_of(cursor_peek(&cursor, 0), "/?");
    if (host.has_path && host.port == 0)
        return host;
    uint8_t room[NEIGHBOURHOOD], other_room[NEIGHBOURHOOD];
    struct text before = decoded_before(text, indicator_cover(INDICATOR_DOMAIN, text, name).start, room),
                after = decoded_after(text, host.end, other_room);
    host.port = is_default_port(before, host.port) ? 0 : host.port;
    bool is_in_url =
        ends_in_any_case(before, "/") || ends_in_any_case(before, "@") || ends_in_any_case(before, "(") ||
        (after.length > 0 && is_one_of(after.bytes[0], "/?#@") && !starts_with(after, "#011", 4)) ||
        (after.length > 1 && after.bytes[0] == ':' && is_digit(after.bytes[1]));
    host.is_field = !is_in_url && indicator_may_end(INDICATOR_DOMAIN, text, host.end);
    return host;
}

bool url_has_host(const struct pattern_list *list, uint32_t pattern, struct text text, struct url_host host)
{
    struct text own = indicator_literal(list, pattern);
    struct cursor rest = after_host(list, pattern);
    return own.length == host.span.end - host.span.start && has_in_any_case(text, host.span.start, own) &&
           (host.port == 0 || host.port == take_port(&rest));
}

/* In /login?next=/a the second path is a parameter. */
static bool follows_parameter(struct text text, size_t at)
{
    size_t key = at - 1;
    while (key > 0 && at - key < NEIGHBOURHOOD && is_in_label(text.bytes[key - 1]))
        key--;
    struct text name = {text.bytes, at - 1};
    return key > 0 && is_one_of(text.bytes[key - 1], "?&") && !ends_in_any_case(name, "path") &&
           !ends_in_any_case(name, "uri");
}

bool starts_path_field(struct text text, size_t at)
{
    uint8_t room[NEIGHBOURHOOD];
    if (has_in_any_case(text, at - 1, text_of("://")))
        return false;
    if (at > 0 && text.bytes[at - 1] == ';') /* it may end an escape */
        at = (text = decoded_before(text, at, room)).length;
    int byte = at > 0 ? text.bytes[at - 1] : ' ';
    bool follows_escaped_blank = (at >= 2 && text.bytes[at - 2] == '\\' && is_one_of(byte, "tnr")) ||
                                 ends_in_any_case((struct text){text.bytes, at}, "#011");
    return byte <= ' ' || is_one_of(byte, "\"',;:|([{>") || follows_escaped_blank ||
           (byte == '=' && !follows_parameter(text, at));
}

struct path_walk path_walk_begin(const struct literal_indicators *indicators, struct text text, size_t at)
{
    struct cursor cursor = cursor_over(text_after(text, at));
    skip_slash_before_query(&cursor);
    return (struct path_walk){.next = indicators->paths.items,
                              .last = indicators->paths.items + indicators->paths.count,
                              .text = text,
                              .start = (size_t)(cursor.at - text.bytes)};
}

/* The first of the walk's paths whose next byte is at least this. */
static const struct url_path *first_from(const struct path_walk *walk, unsigned byte)
{
    const struct url_path *low = walk->next;
    for (size_t count = (size_t)(walk->last - low); count > 0; count /= 2)
        low += low[count / 2].text.bytes[walk->length] < byte ? (count + 1) / 2 : 0;
    return low;
}

static bool step_over(struct path_walk *walk, uint8_t byte)
{
    const struct url_path *first = first_from(walk, byte), *last = first_from(walk, byte + 1U);
    if (first == last)
        return false;
    walk->next = first;
    walk->last = last;
    walk->length++;
    return true;
}

uint32_t path_walk_next(struct path_walk *walk, const struct pattern_list *list)
{
    while (walk->next < walk->last) {
        size_t at = walk->start + walk->length;
        if (walk->next->text.length == walk->length) {
            uint32_t pattern = walk->next++->pattern;
            if (list->notes.items[pattern].is_prefix || indicator_may_end(INDICATOR_URL, walk->text, at))
                return pattern;
            continue;
        }
        int byte = at < walk->text.length ? ascii_lower(walk->text.bytes[at]) : END_OF_TEXT;
        if (byte == END_OF_TEXT || !(step_over(walk, (uint8_t)byte) || (byte == '+' && step_over(walk, ' '))))
            break;
    }
    return NO_ID;
}

static bool parts_fields(int byte)
{
    return byte <= ' ' || is_one_of(byte, "\"',;|");
}

bool path_walk_to_query(const struct path_walk *walk, size_t *from, struct path_walk *query)
{
    struct text text = walk->text;
    size_t end = walk->start + walk->length;
    *query = *walk;
    if (end >= text.length || !parts_fields(text.bytes[end]) || walk->next == walk->last ||
        !step_over(query, '?'))
        return false;
    while (++*from < text.length &&
           !(parts_fields(text.bytes[*from - 1]) && !parts_fields(text.bytes[*from])))
        continue;
    query->start = *from + has_in_any_case(text, *from, text_of("?")) - query->length;
    return *from < text.length;
}
