/* The text is a row of documents. An array is split into its elements, and so is a wrapper's array
 * (json_wrapper.h), which is followed by a line of the wrapper without them. Any other object is an event.
 *
 * Lines are left as they are for as long as each is one event. If one is not JSON at all, so is all the rest,
 * with no error: that is a text log. Once something has had to be split, damage is an error. The damaged text
 * is passed on up to the next brace that seems to start an event, and documents are sought again from there.
 *
 * A step takes one thing whole or takes nothing, so the result does not depend on how the text arrives. */
#include "input/log/json_split.h"

#include <inttypes.h>

#include "base/utf8.h"
#include "input/log/json_wrapper.h"

enum {
    WRAPPER_SAMPLE = 1 << 20, /* an object that is longer is judged by this much */
    LOOKAHEAD = 4 << 10,      /* for what starts a document, and for what follows one */
};

#define WRAPPER_START "{\"Records\""

/* One call's work. Each step returns false if it must wait for more text. */
struct split {
    struct json_splitter *splitter;
    struct json_scanner scanner;
    struct text text;
    size_t at;
    enum text_to_come to_come;
};

/* What follows a document. */
struct sequel {
    size_t line_end; /* after the newline, if only blanks come before that; otherwise 0 */
    size_t next;     /* the first byte that is no white space */
    bool is_known, is_nothing;
};

static void limit_scan(struct split *split, size_t start, size_t most)
{
    split->scanner.limit = MIN(split->text.length, start + most);
}

/* Whether a scan that was limited so has only run out of what has come. */
static bool needs_more(const struct split *split, struct json_scan scan, size_t start, size_t most)
{
    return scan.outcome == JSON_SHORT && scan.end < start + most && split->to_come != NO_MORE_COMES;
}

static bool has_newline(const struct split *split, struct span span)
{
    return memchr(split->text.bytes + span.start, '\n', span.end - span.start);
}

static struct sequel sequel_at(const struct split *split, size_t end)
{
    struct text seen = {split->text.bytes, MIN(split->text.length, end + LOOKAHEAD)};
    size_t next = skip_json_space(seen, end);
    const uint8_t *newline = memchr(seen.bytes + end, '\n', next - end);
    bool is_nothing = next == seen.length;
    return (struct sequel){.line_end = newline ? (size_t)(newline - seen.bytes) + 1 : 0,
                           .next = next,
                           .is_known = !is_nothing || next == end + LOOKAHEAD || split->to_come != MORE_COMES,
                           .is_nothing = is_nothing};
}

static void put_event(struct split *split, size_t start, struct json_scan scan)
{
    struct bytes *out = &split->splitter->out;
    if (scan.has_space)
        append_compact_json(out, &split->scanner, (struct span){start, scan.end});
    else
        bytes_append(out, split->text.bytes + start, scan.end - start);
    bytes_put(out, '\n');
    split->at = scan.end;
}

/* The wrapper's text must have been closed. */
static void put_wrapper(struct json_splitter *splitter)
{
    struct text wrapper = {splitter->wrapper.items, splitter->wrapper.count};
    if (has_json_content(splitter->simd, wrapper)) {
        bytes_append(&splitter->out, wrapper.bytes, wrapper.length);
        bytes_put(&splitter->out, '\n');
    }
    splitter->wrapper.count = 0;
}

/* A line is not started for the punctuation between events. A NUL ends a line, so that the events stay text.
 */
static void put_damaged_byte(struct json_splitter *splitter, uint8_t byte)
{
    bool ends_line = byte == '\n' || byte == '\0';
    if (splitter->has_open_line || !(ends_line || strchr(" \t\r,]}", byte))) {
        bytes_put(&splitter->out, ends_line ? '\n' : byte);
        splitter->has_open_line = !ends_line;
    }
    if (ends_line || !is_json_space(byte)) {
        splitter->last_bytes[1] = ends_line ? splitter->last_bytes[1] : splitter->last_bytes[0];
        splitter->last_bytes[0] = ends_line ? splitter->last_bytes[0] : byte;
    }
}

/* A string that was cut short ends at the first quote of what follows it, so the next document may start a
 * little before the fault. */
static bool meet_damage(struct split *split, size_t start, struct json_scan scan)
{
    struct json_splitter *splitter = split->splitter;
    bool is_cut = scan.outcome == JSON_SHORT && scan.end - start < LARGEST_JSON_EVENT;
    if (splitter->damaged_places++ == 0) {
        splitter->first_damage =
            splitter->offset + (scan.outcome == JSON_SHORT && !is_cut ? start : scan.end);
        splitter->first_problem = is_cut                          ? "is truncated"
                                  : scan.outcome == JSON_SHORT    ? "has an event over the limit of 64 MiB"
                                  : scan.outcome == JSON_TOO_DEEP ? "nests deeper than the limit of 1024"
                                                                  : "is malformed";
    }
    if (splitter->wrapper.count > 0) {
        bytes_append_string(&splitter->wrapper, splitter->is_nested ? "]}}" : "]}");
        put_wrapper(splitter);
    }
    size_t end = scan.end;
    if (scan.outcome == JSON_MALFORMED && end > start + 2 &&
        memcmp(split->text.bytes + end - 2, "{\"", 2) == 0)
        end -= 2;
    for (split->at = start; split->at < end; split->at++)
        put_damaged_byte(splitter, split->text.bytes[split->at]);
    bool is_at_brace =
        end < split->text.length && split->text.bytes[end] == '{' && scan.outcome == JSON_MALFORMED;
    splitter->last_bytes[0] = is_at_brace ? '}' : splitter->last_bytes[0];
    splitter->state = SPLIT_IN_DAMAGE;
    return true;
}

static bool meet_wrong_byte(struct split *split)
{
    return meet_damage(
        split, split->at,
        (struct json_scan){.end = split->at,
                           .outcome = split->at < split->text.length ? JSON_MALFORMED : JSON_SHORT});
}

static enum json_start judge_start(const struct split *split, size_t start)
{
    struct text rest = text_after(split->text, start);
    enum json_start verdict = judge_json_start((struct text){rest.bytes, MIN(rest.length, LOOKAHEAD)});
    return verdict == MAY_BE_JSON && rest.length >= LOOKAHEAD ? IS_NO_JSON : verdict;
}

/* An event starts after another, or at the start of a line. A key's value does neither. */
static bool pass_damage(struct split *split)
{
    struct json_splitter *splitter = split->splitter;
    bool may_wait = split->to_come != NO_MORE_COMES;
    for (; split->at < split->text.length; put_damaged_byte(splitter, split->text.bytes[split->at++])) {
        struct text rest = text_after(split->text, split->at);
        const uint8_t *last = splitter->last_bytes;
        if (rest.bytes[0] != '{' && (rest.bytes[0] != '[' || splitter->has_open_line))
            continue;
        enum json_start verdict = judge_start(split, split->at);
        if (may_wait && (verdict == MAY_BE_JSON || (rest.length < strlen(WRAPPER_START) &&
                                                    memcmp(rest.bytes, WRAPPER_START, rest.length) == 0)))
            return false;
        if (verdict == IS_JSON && (last[0] == '}' || last[0] == ']' || (last[0] == ',' && last[1] == '}') ||
                                   (!splitter->has_open_line && last[0] != ':' && last[0] != '[') ||
                                   starts_with(rest, WRAPPER_START, strlen(WRAPPER_START))))
            break;
    }
    if (split->at == split->text.length && may_wait)
        return false;
    put_damaged_byte(splitter, '\n');
    splitter->state = SPLIT_BEFORE_DOCUMENT;
    return true;
}

static bool leave_unchanged(struct split *split)
{
    split->splitter->state = SPLIT_UNCHANGED;
    return true;
}

/* Whether a document is followed on its line by text that is no JSON, as in `[] started`. */
static enum json_start judge_rest_of_line(const struct split *split, struct sequel sequel)
{
    enum json_start verdict =
        sequel.line_end || (sequel.is_nothing && sequel.is_known) ? IS_JSON : judge_start(split, sequel.next);
    return verdict == MAY_BE_JSON && split->to_come != MORE_COMES ? IS_JSON : verdict;
}

static bool start_array(struct split *split, size_t start)
{
    if (split->splitter->state == SPLIT_UNCHANGED_SO_FAR) {
        limit_scan(split, start, LOOKAHEAD);
        struct json_scan scan = scan_json_value(&split->scanner, start);
        enum json_start rest =
            scan.outcome == JSON_WHOLE ? judge_rest_of_line(split, sequel_at(split, scan.end)) : IS_JSON;
        if (rest == MAY_BE_JSON ||
            (needs_more(split, scan, start, LOOKAHEAD) && split->to_come == MORE_COMES))
            return false;
        if (rest == IS_NO_JSON && !has_newline(split, (struct span){start, scan.end}) &&
            !strchr(",]}", split->text.bytes[sequel_at(split, scan.end).next]))
            return leave_unchanged(split);
    }
    split->at = start + 1;
    split->splitter->state = SPLIT_BEFORE_ELEMENTS;
    return true;
}

static bool open_wrapper(struct split *split, const struct json_object *object)
{
    split->at = object->array.start + 1;
    split->splitter->is_nested = object->is_nested;
    append_compact_json(&split->splitter->wrapper, &split->scanner, (struct span){object->start, split->at});
    split->splitter->state = SPLIT_BEFORE_ELEMENTS;
    return true;
}

static bool is_first(const struct split *split)
{
    return split->splitter->state == SPLIT_UNCHANGED_SO_FAR && split->splitter->offset + split->at == 0;
}

static enum json_setting setting_of(const struct split *split, bool is_line, bool may_be_last)
{
    if (split->splitter->state == SPLIT_UNCHANGED_SO_FAR && !is_first(split) && is_line)
        return AFTER_EVENTS;
    return is_first(split) && may_be_last ? STANDS_ALONE : is_line ? AMONG_LINES : AMONG_DOCUMENTS;
}

static bool take_whole_object(struct split *split, const struct json_object *object)
{
    struct json_splitter *splitter = split->splitter;
    struct sequel sequel = sequel_at(split, object->scan.end);
    bool is_one_line =
             !object->scan.has_space || !has_newline(split, (struct span){object->start, object->scan.end}),
         is_line = is_one_line && (sequel.line_end || sequel.is_nothing),
         is_live_line = is_line && sequel.line_end && split->to_come == MORE_IS_LATE;
    bool is_in_doubt = is_wrapper(object, STANDS_ALONE) && !is_wrapper(object, AMONG_LINES);
    if (is_in_doubt && !sequel.is_known && (is_first(split) || !sequel.line_end))
        return false;
    if (splitter->state == SPLIT_UNCHANGED_SO_FAR && is_one_line && !sequel.line_end && !sequel.is_known)
        return false;
    if (is_wrapper(object, setting_of(split, is_line, sequel.is_nothing && !is_live_line)))
        return open_wrapper(split, object);
    if (splitter->state == SPLIT_UNCHANGED_SO_FAR && is_one_line) {
        enum json_start rest = judge_rest_of_line(split, sequel);
        if (rest == MAY_BE_JSON)
            return false;
        if (rest == IS_NO_JSON || (!sequel.line_end && sequel.is_nothing && split->to_come == NO_MORE_COMES))
            return leave_unchanged(split);
        if (sequel.line_end) {
            bytes_append(&splitter->out, split->text.bytes + split->at, sequel.line_end - split->at);
            split->at = sequel.line_end;
            return true;
        }
    }
    put_event(split, object->start, object->scan);
    splitter->state = SPLIT_BEFORE_DOCUMENT;
    return true;
}

/* A line of JSON Lines may be cut short anywhere, and then the next starts with a brace. */
static bool take_damaged_object(struct split *split, const struct json_object *object)
{
    struct text rest = text_after(split->text, object->start);
    size_t length = object->scan.end - object->start;
    const uint8_t *newline = memchr(rest.bytes, '\n', MIN(rest.length, length + LOOKAHEAD));
    size_t next = newline ? (size_t)(newline - rest.bytes) + 1 : rest.length;
    if (next == rest.length && rest.length <= length + LOOKAHEAD && split->to_come == MORE_COMES)
        return false;
    bool is_last = !newline || (next == rest.length && split->to_come != MORE_IS_LATE),
         is_line = is_last || next >= MIN(length + 1, rest.length) || rest.bytes[next] == '{';
    bool has_key = memmem(rest.bytes, MIN(length, LOOKAHEAD), ":", 1);
    if (is_wrapper(object, setting_of(split, is_line, is_last || !is_line)))
        return open_wrapper(split, object);
    if (split->splitter->state == SPLIT_UNCHANGED_SO_FAR && is_line &&
        !(is_first(split) && is_last && has_key))
        return leave_unchanged(split);
    return meet_damage(split, object->start, object->scan);
}

/* A live writer that pauses in an array is not waited for, if the array has the signs that a line would need.
 */
static bool take_object(struct split *split, size_t start)
{
    static const size_t samples[] = {WRAPPER_SAMPLE, LARGEST_JSON_EVENT};
    struct json_object object;
    for (size_t i = 0; i < COUNT_OF(samples); i++) {
        limit_scan(split, start, samples[i]);
        object = scan_json_object(&split->scanner, start);
        if (object.scan.outcome == JSON_WHOLE && split->text.bytes[object.scan.end - 1] == '[')
            return open_wrapper(split, &object);
        if (needs_more(split, object.scan, start, samples[i]))
            return split->to_come == MORE_IS_LATE && object.array.end == object.scan.end &&
                   is_wrapper(&object,
                              setting_of(split, true, object.key != UNKNOWN_KEY && !object.has_time)) &&
                   open_wrapper(split, &object);
        if (object.scan.outcome != JSON_SHORT || object.scan.end < start + samples[i])
            break;
        if (is_wrapper(&object, setting_of(split, false, true)))
            return open_wrapper(split, &object);
    }
    return (object.scan.outcome == JSON_WHOLE ? take_whole_object : take_damaged_object)(split, &object);
}

/* After damage, the punctuation of the array that it was in comes between the events. */
static bool take_document(struct split *split)
{
    struct json_splitter *splitter = split->splitter;
    bool is_unchanged = splitter->state == SPLIT_UNCHANGED_SO_FAR;
    size_t start = skip_json_space(split->text, split->at);
    if (is_unchanged && (splitter->offset + start >= JSON_LINES_SAMPLE ||
                         (start == split->text.length && split->to_come == NO_MORE_COMES)))
        return leave_unchanged(split);
    split->at = is_unchanged ? split->at : start;
    struct text rest = text_after(split->text, start);
    if (!is_unchanged && starts_with(rest, UTF8_MARK, strlen(UTF8_MARK))) {
        split->at += strlen(UTF8_MARK);
        return true;
    }
    enum json_start verdict = judge_start(split, start);
    bool may_be_mark =
        !is_unchanged && rest.length < strlen(UTF8_MARK) && rest.length > 0 && rest.bytes[0] > 127;
    if (rest.length == 0 || ((verdict == MAY_BE_JSON || may_be_mark) && split->to_come != NO_MORE_COMES))
        return false;
    if (verdict == IS_JSON && rest.bytes[0] == 'R') { /* evtx_dump's label */
        split->at = (size_t)((const uint8_t *)memchr(rest.bytes, '{', rest.length) - split->text.bytes);
        splitter->state = SPLIT_BEFORE_DOCUMENT;
        return true;
    }
    if (verdict == IS_JSON)
        return (rest.bytes[0] == '[' ? start_array : take_object)(split, start);
    if (is_unchanged)
        return leave_unchanged(split);
    if (splitter->damaged_places > 0 && rest.bytes[0] != 0 && strchr(",]}", rest.bytes[0])) {
        split->at++;
        return true;
    }
    return meet_wrong_byte(split);
}

static bool take_in_array(struct split *split)
{
    struct json_splitter *splitter = split->splitter;
    size_t start = split->at = skip_json_space(split->text, split->at);
    if (start == split->text.length)
        return split->to_come == NO_MORE_COMES && meet_wrong_byte(split);
    uint8_t byte = split->text.bytes[start];
    if (byte == ']' && splitter->state != SPLIT_AFTER_COMMA) {
        splitter->state = splitter->wrapper.count > 0 ? SPLIT_AFTER_ARRAY : SPLIT_BEFORE_DOCUMENT;
        split->at++;
        return true;
    }
    if (splitter->state == SPLIT_AFTER_ELEMENT && byte != ',')
        return meet_wrong_byte(split);
    if (splitter->state == SPLIT_AFTER_ELEMENT) {
        splitter->state = SPLIT_AFTER_COMMA;
        split->at++;
        return true;
    }
    limit_scan(split, start, LARGEST_JSON_EVENT);
    struct json_scan scan = scan_json_value(&split->scanner, start);
    if (scan.outcome != JSON_WHOLE)
        return !needs_more(split, scan, start, LARGEST_JSON_EVENT) && meet_damage(split, start, scan);
    put_event(split, start, scan);
    splitter->state = SPLIT_AFTER_ELEMENT;
    return true;
}

static bool close_wrapper(struct split *split)
{
    struct json_splitter *splitter = split->splitter;
    limit_scan(split, split->at, LARGEST_JSON_EVENT);
    struct json_scan scan = scan_rest_of_json_object(&split->scanner, split->at);
    if (scan.outcome == JSON_WHOLE && splitter->is_nested)
        scan = scan_rest_of_json_object(&split->scanner, scan.end);
    if (scan.outcome != JSON_WHOLE)
        return !needs_more(split, scan, split->at, LARGEST_JSON_EVENT) && meet_damage(split, split->at, scan);
    bytes_put(&splitter->wrapper, ']');
    append_compact_json(&splitter->wrapper, &split->scanner, (struct span){split->at, scan.end});
    put_wrapper(splitter);
    split->at = scan.end;
    splitter->state = SPLIT_BEFORE_DOCUMENT;
    return true;
}

static bool step(struct split *split)
{
    switch (split->splitter->state) {
    case SPLIT_UNCHANGED:
        return false;
    case SPLIT_UNCHANGED_SO_FAR:
    case SPLIT_BEFORE_DOCUMENT:
        return take_document(split);
    case SPLIT_AFTER_ARRAY:
        return close_wrapper(split);
    case SPLIT_IN_DAMAGE:
        return pass_damage(split);
    default:
        return take_in_array(split);
    }
}

size_t split_json(struct json_splitter *splitter, struct text text, enum text_to_come to_come, size_t enough)
{
    struct split split; /* the scanner is too large to clear */
    split.splitter = splitter;
    split.text = text;
    split.at = 0;
    split.to_come = to_come;
    json_scanner_begin(&split.scanner, splitter->simd, text);
    while (splitter->out.count < enough && step(&split))
        continue;
    splitter->offset += split.at;
    return split.at;
}

void tell_json_damage(const struct json_splitter *splitter, struct error *error)
{
    if (splitter->damaged_places > 0)
        (void)REFUSE(error, strstr(splitter->first_problem, "limit") ? REASON_LIMIT : REASON_DAMAGED,
                     "the JSON %s at byte %" PRIu64 "%s; that text was searched as it is",
                     splitter->first_problem, splitter->first_damage,
                     splitter->damaged_places > 1 ? ", and is damaged further on" : "");
}

void json_splitter_free(struct json_splitter *splitter)
{
    free(splitter->out.items);
    free(splitter->wrapper.items);
}
