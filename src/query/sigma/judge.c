/* Most of Windows's events are of kinds that few rules are about. So the Channel and the EventID are picked
 * out of such a line without parsing it, and only the first event that has those two goes by the signs. */
#include "query/sigma/judge.h"

#include "query/sigma/derived.h"
#include "rules/regex/cursor.h"

enum { MOST_REMEMBERED = 1 << 16, LONGEST_CHANNEL = 200, SYSTEM_BYTES = 1500 };

struct judge {
    struct catalog *catalog;
    struct evaluator *evaluator;
    struct event event;
    struct derived derived;
    struct bytes key;
    uint32_t call_field; /* the rules' SYSCALL, or NO_ID */
    struct intern keys;  /* kinds, and what was picked out of lines */
    ARRAY(const struct rule_set *) sets;
};

struct judge *judge_create(const struct sigma_rules *rules, struct catalog *catalog)
{
    struct judge *judge = allocate(1, sizeof *judge);
    *judge = (struct judge){
        .catalog = catalog, .evaluator = evaluator_create(rules), .call_field = find_field(rules, "syscall")};
    ARRAY_RESERVE(judge->event.fields, 1);
    return judge;
}

void judge_free(struct judge *judge)
{
    evaluator_free(judge->evaluator);
    event_free(&judge->event);
    intern_free(&judge->keys);
    free(judge->key.items);
    derived_free(&judge->derived);
    free(judge->sets.items);
    free(judge);
}

/* Steps past the words, which it looks for by the rare letter at `place` in them. */
static inline bool skip_past(struct cursor *cursor, const char *words, size_t place)
{
    for (const uint8_t *start = cursor->at; cursor_skip_past(cursor, words[place]);) {
        struct cursor here = {cursor->at - 1 - place, cursor->end};
        if (here.at >= start && cursor_take(&here, words)) {
            *cursor = here;
            return true;
        }
    }
    return false;
}

/* Makes an event that has only the two fields, which is the key of all that have those. */
static bool pick_key(struct text line, struct bytes *key)
{
    struct cursor cursor = cursor_over((struct text){line.bytes, MIN(line.length, SYSTEM_BYTES)});
    if (!cursor_take(&cursor, "{\"Event\":{") || !skip_past(&cursor, "\"System\":{", 2) ||
        !skip_past(&cursor, "\"EventID\":", 6))
        return false;
    if (cursor_take(&cursor, "{\"#attributes\":{") &&
        !(cursor_skip_past(&cursor, '}') && cursor_take(&cursor, ",\"#text\":")))
        return false;
    const uint8_t *number = cursor.at;
    size_t digits = cursor_number(&cursor, 10, 5, &(uint64_t){0});
    if (digits == 0 || !is_one_of(cursor_peek(&cursor, 0), ",}") || !skip_past(&cursor, "\"Channel\":\"", 2))
        return false;
    const uint8_t *channel = cursor.at;
    if (!cursor_skip_past(&cursor, '"') || cursor.at - channel > LONGEST_CHANNEL || cursor.at[-2] == '\\')
        return false;
    key->count = 0;
    bytes_append_string(key, "{\"Channel\":\"");
    bytes_append(key, channel, (size_t)(cursor.at - channel));
    bytes_append_string(key, ",\"EventID\":");
    bytes_append(key, number, digits);
    bytes_put(key, '}');
    return true;
}

static const struct rule_set *remember(struct judge *own, const void *key, size_t length,
                                       const struct rule_set *set)
{
    if (own->sets.count == MOST_REMEMBERED) {
        intern_free(&own->keys);
        own->sets.count = 0;
    }
    intern_add(&own->keys, key, length);
    ARRAY_PUSH(own->sets, set);
    return set;
}

/* An event that has a Channel and a number is nothing else, and one of Linux's is none of Windows's. */
static struct event_kind kind_of(struct judge *own, const struct judged_line *line)
{
    const struct event *event = &own->event;
    const struct rule_set *signs = catalog_signs(own->catalog);
    struct event_kind kind = {.number = NO_ID, .takes_given = !line->is_in_binary};
    bool is_text = !is_all_json(event) && event->syntax != EVENT_TABLE,
         has_keywords = (event->syntax == EVENT_UNPARSED || event->syntax == EVENT_PAIRS) &&
                        passes_gate(own->evaluator, signs->keyword_gate, event->line);
    if (event->syntax == EVENT_UNPARSED && event->fields.count == 0 && !has_keywords)
        return kind;
    const struct ids *rows = &evaluate_event(own->evaluator, signs, event, has_keywords)->holding;
    const char *only_product = NULL;
    kind.number = last_event_number(own->evaluator);
    for (size_t i = 0; i < rows->count && kind.number != NO_ID; i++)
        if (source_rows[rows->items[i]].naming & WINDOWS_NAMES)
            only_product = source_rows[rows->items[i]].product;
    for (size_t i = 0; i < rows->count; i++) {
        const struct source_row *row = &source_rows[rows->items[i]];
        if (only_product ? strcmp(row->product, only_product) == 0
                         : !(row->naming & WINDOWS_NAMES) && (is_text || !(row->flags & IS_OF_TEXT)))
            bit_set(kind.rows, rows->items[i]);
    }
    return kind;
}

static const struct rule_set *set_by_signs(struct judge *own, const struct judged_line *line)
{
    struct event_kind kind = kind_of(own, line);
    uint32_t id = intern_find(&own->keys, &kind, sizeof kind);
    return id != NO_ID ? own->sets.items[id]
                       : remember(own, &kind, sizeof kind, catalog_find(own->catalog, kind));
}

static const struct rule_set *set_by_key(struct judge *own)
{
    struct bytes *key = &own->key;
    uint32_t id = intern_find(&own->keys, key->items, key->count);
    if (id != NO_ID)
        return own->sets.items[id];
    uint8_t *memory = allocate(key->count + 2 * (size_t)TEXT_MARGIN, 1);
    event_parse(&own->event, (struct text){memcpy(memory + TEXT_MARGIN, key->items, key->count), key->count},
                NULL);
    const struct rule_set *set = set_by_signs(own, &(struct judged_line){0});
    free(memory);
    return remember(own, key->items, key->count, set);
}

static bool passes(struct judge *own, const struct literal_table *gate, const struct judged_line *line)
{
    return !gate || own->derived.is_respelled ||
           (!line->is_unmarked && passes_gate(own->evaluator, gate, line->text)) ||
           !(line->is_ascii || is_ascii(line->text.bytes, line->text.length));
}

static bool is_blank(struct text text)
{
    while (text.length > 0 && is_one_of(text.bytes[0], " \t\r"))
        text = text_after(text, 1);
    return text.length == 0;
}

/* A line that was cut short may have lost the strings of the gate. */
static bool is_closed(struct text json)
{
    while (is_one_of(json.bytes[json.length - 1], " \t\r\n,"))
        json.length--;
    return json.bytes[json.length - 1] == '}';
}

/* An event in the form that .evtx files give has its fields by their own names. Outside Windows, keywords
 * may be all that a source's rules need. */
static void note_shortfalls(struct judge *own, const struct rule_set *set, bool has_key,
                            struct shortfalls *found)
{
    found->has_unnamed_call |=
        own->derived.has_unnamed_call && own->call_field != NO_ID && set->tables[own->call_field];
    if (found->has_fitting || !set->names.has_fields)
        return;
    found->has_fitting = has_key || (set->tables[KEYWORDS] && !(set->names.naming & WINDOWS_NAMES)) ||
                         has_tested_field(own->evaluator, set, &own->event);
    found->has_unfitting |= !found->has_fitting;
}

enum line_kind judge_line(struct judge *judge, const struct judged_line *line,
                          const struct evaluation_result **result)
{
    struct event *event = &judge->event;
    bool has_key = !line->columns && pick_key(line->text, &judge->key);
    *result = NULL;
    if (!has_key && (is_blank(line->text) || (event_parse(event, line->text, line->columns) &&
                                              event->syntax == EVENT_TABLE && event->fields.count == 0)))
        return NO_EVENT;
    if (!has_key && line->is_in_binary && event->syntax == EVENT_UNPARSED)
        return UNKNOWN_EVENT;
    bool is_json = has_key || is_all_json(event);
    judge->derived.is_respelled = judge->derived.has_unnamed_call = false;
    if (!has_key)
        derive_fields(&judge->derived, event);
    const struct rule_set *set = has_key ? set_by_key(judge) : set_by_signs(judge, line);
    if (!set)
        return line->text.bytes[0] == '#' ? NO_EVENT : UNKNOWN_EVENT;
    if (line->shortfalls)
        note_shortfalls(judge, set, has_key, line->shortfalls);
    if (set->candidates.count == 0 || (is_json && !passes(judge, set->gate, line)))
        return has_key && !is_closed(line->text) ? UNKNOWN_EVENT : KNOWN_EVENT;
    if (has_key && !event_parse(event, line->text, NULL))
        return UNKNOWN_EVENT;
    *result = evaluate_event(judge->evaluator, set, event,
                             set->tables[KEYWORDS] && (!is_json || passes(judge, set->keyword_gate, line)));
    return KNOWN_EVENT;
}
