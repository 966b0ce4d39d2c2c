#include "match/search/field_searcher.h"

#include <assert.h>

enum { NUL_IN_VALUE = 0x1a }; /* ASCII's SUB */

static const struct syntax *syntax_of(const struct field_searcher *own)
{
    return own->collector.cache->compiled->syntax;
}

/* A line of context may be from an earlier chunk, and then its place is past the end. */
static size_t place_in_chunk(const struct event_chunk *chunk, struct text line)
{
    return (uintptr_t)line.bytes - (uintptr_t)chunk->text.bytes;
}

static const struct event_chunk *chunk_of(const struct event_chunk *first, struct text line)
{
    size_t low = 0;
    for (size_t high = first->later_count; low < high;)
        if (first->later[(low + high) / 2].text.bytes <= line.bytes)
            low = (low + high) / 2 + 1;
        else
            high = (low + high) / 2;
    return low > 0 ? &first->later[low - 1] : first;
}

static const struct columns *columns_of(const struct event_chunk *chunk, struct text line)
{
    chunk = chunk_of(chunk, line);
    size_t place = place_in_chunk(chunk, line);
    return columns_at(chunk->columns, place < chunk->text.length ? place : 0);
}

static void clear_values(struct field_searcher *own)
{
    for (struct scope_searcher *scope = own->scopes; scope < own->scopes + own->scope_count; scope++) {
        scope->values.count = scope->copy.count = 0;
        memset(bytes_room(&scope->copy, TEXT_MARGIN), 0, TEXT_MARGIN);
        scope->copy.count = TEXT_MARGIN;
    }
}

static void add_value(struct scope_searcher *scope, struct text value, uint32_t field, size_t line_end)
{
    uint8_t *copy = bytes_room(&scope->copy, value.length + 1);
    bytes_append(&scope->copy, value.bytes, value.length);
    for (uint8_t *nul = copy; (nul = memchr(nul, '\0', value.length - (size_t)(nul - copy)));)
        *nul = NUL_IN_VALUE;
    ARRAY_PUSH(scope->values, (struct value_place){.field = field,
                                                   .end = (uint32_t)(scope->copy.count - TEXT_MARGIN),
                                                   .line_end = (uint32_t)line_end});
    bytes_put(&scope->copy, '\0');
}

struct text value_text(const struct scope_searcher *scope, size_t value)
{
    size_t start = value > 0 ? scope->values.items[value - 1].end + 1 : 0;
    return (struct text){scope->copy.items + TEXT_MARGIN + start, scope->values.items[value].end - start};
}

/* Most fields end in another byte than the name does. */
static bool is_named(struct scope *scope, const struct event *event, const struct event_field *field)
{
    bool is_found = false;
    for (struct field_name *name = scope->names.items; name < scope->names.items + scope->names.count;
         name++) {
        if (field->name.length == 0 ||
            field->name.bytes[field->name.length - 1] != name->text.bytes[name->text.length - 1] ||
            !field_has_name(event, field, name->text))
            continue;
        is_found = true;
        if (!name->was_seen)
            name->was_seen = true;
    }
    return is_found;
}

enum choice { NOT_CHOSEN, CHOSEN, CHOSEN_BUT_ATTRIBUTES };

static bool is_inherited(enum choice parent, struct text name)
{
    return parent == CHOSEN || (parent == CHOSEN_BUT_ATTRIBUTES && !starts_with(name, "@", 1) &&
                                !starts_with(name, "#attributes", strlen("#attributes")));
}

/* An object or an array stands for all the values in it, but an element with a #text not for its attributes.
 */
static void add_values(struct field_searcher *own, struct scope_searcher *scope, size_t line_end)
{
    const struct event *event = &own->event;
    uint8_t *is_chosen = bytes_room(&own->is_chosen, event->fields.count);
    for (uint32_t i = 0; i < event->fields.count; i++) {
        const struct event_field *field = &event->fields.items[i];
        is_chosen[i] = !is_named(scope->scope, event, field) ? NOT_CHOSEN
                       : element_text(event, field) == field ? CHOSEN
                                                             : CHOSEN_BUT_ATTRIBUTES;
        if (field->parent != NO_ID && is_inherited(is_chosen[field->parent], field->name))
            is_chosen[i] = CHOSEN;
        if (is_chosen[i] && field->type != DATA_OBJECT && field->type != DATA_ARRAY)
            add_value(scope, field_value(event, field, &own->value), i, line_end);
    }
}

/* Returns whether it could be parsed. A blank line is an event with no fields. */
static bool add_event(struct field_searcher *own, struct text line, size_t line_end)
{
    bool is_parsed = event_parse(&own->event, line, columns_of(own->chunk, line)) || line.length == 0 ||
                     (line.length == 1 && line.bytes[0] == '\r');
    for (struct scope_searcher *scope = own->scopes; scope < own->scopes + own->scope_count; scope++)
        if (is_parsed && scope->scope->names.count > 0)
            add_values(own, scope, line_end);
        else
            add_value(scope, line, NO_ID, line_end);
    return is_parsed;
}

static void search_values(struct field_searcher *own, struct scope_searcher *scope)
{
    struct cache *cache = scope->searcher.cache;
    memset(bytes_room(&scope->copy, TEXT_MARGIN), 0, TEXT_MARGIN);
    cache->bytes_read = 0;
    searcher_find(&scope->searcher,
                  window_of_lines(
                      (struct text){scope->copy.items + TEXT_MARGIN, scope->copy.count - TEXT_MARGIN}, false),
                  NEED_COUNT, NULL, &scope->found);
    own->collector.cache->bytes_read += cache->bytes_read;
}

bool search_event(struct field_searcher *own, struct text line)
{
    uint64_t bytes_read = own->collector.cache->bytes_read;
    clear_values(own);
    add_event(own, line, 0);
    for (struct scope_searcher *scope = own->scopes; scope < own->scopes + own->scope_count; scope++) {
        search_values(own, scope);
        own->collector.cache->bytes_read = bytes_read;
        if (failed(&scope->found.error)) {
            own->collector.cache->error = scope->found.error;
            return false;
        }
    }
    return true;
}

/* The values after one on which PCRE2 gave up are not known, and so its line is undecided. */
static void mark_lines(const struct field_searcher *own, const struct scope_searcher *scope,
                       struct text lines, struct found *found)
{
    const struct found *in_values = &scope->found;
    for (size_t i = 0; i < scope->values.count && (in_values->marks.count > 0 || failed(&in_values->error));
         i++) {
        struct value_place value = scope->values.items[i];
        if (value.end >= in_values->decided) {
            size_t start = line_start_at(syntax_of(own), lines, value.line_end);
            found->error = start < found->decided ? in_values->error : found->error;
            found->decided = MIN(found->decided, start);
            return;
        }
        if (bit_test(in_values->marks.bits, value.end) && !bit_test(found->marks.bits, value.line_end)) {
            bit_set(found->marks.bits, value.line_end);
            found->marks.count++;
        }
    }
}

static void select_lines(struct field_searcher *own, struct text lines, const struct marks *candidates,
                         struct found *found)
{
    clear_values(own);
    for (size_t end = 0;
         candidates->count > 0 && (end = bit_next(candidates->bits, end, lines.length)) < lines.length;
         end++) {
        struct text line = text_in(lines, (struct span){line_start_at(syntax_of(own), lines, end), end});
        const struct event_chunk *chunk = chunk_of(own->chunk, line);
        own->collector.cache->bytes_read += line.length;
        if (!add_event(own, line, end) && place_in_chunk(chunk, line) < chunk->text.length)
            ARRAY_PUSH(*chunk->unparsed, (uint32_t)place_in_chunk(chunk, line));
    }
    for (struct scope_searcher *scope = own->scopes; scope < own->scopes + own->scope_count; scope++) {
        search_values(own, scope);
        mark_lines(own, scope, lines, found);
    }
}

void find_in_fields(struct searcher *searcher, struct text lines, const struct marks *candidates,
                    struct found *found)
{
    found_reset(found, lines.length, NEED_COUNT);
    select_lines((struct field_searcher *)searcher->collector, lines, candidates, found);
}

/* Without columns, a line can have a field only if it spells the last part of its name, or if its format
 * gives that name. */
static void look_for_name(struct field_searcher *own, struct field_name *name, struct text lines)
{
    const struct column_changes *changes = own->chunk->columns;
    const uint8_t *dot = memrchr(name->text.bytes, '.', name->text.length);
    struct text last = text_after(name->text, dot ? (size_t)(dot + 1 - name->text.bytes) : 0);
    bool tries_all = may_be_implied(name->text) || (changes && (changes->first || changes->count > 0));
    for (size_t at = 0; at < lines.length && !name->was_seen;) {
        const uint8_t *hit = tries_all ? lines.bytes + at
                                       : memmem(lines.bytes + at, lines.length - at, last.bytes, last.length);
        if (!hit)
            return;
        struct span line = line_around(syntax_of(own), lines, (size_t)(hit - lines.bytes));
        const struct columns *columns = columns_of(own->chunk, text_in(lines, line));
        event_parse(&own->event, text_in(lines, line), columns);
        if (event_find(&own->event, name->text) ||
            (own->event.fields.count == 0 && has_column(columns, name->text)))
            name->was_seen = true;
        at = line.end + 1;
    }
}

void look_for_field_names(struct searcher *searcher, struct text lines)
{
    struct field_searcher *own = (struct field_searcher *)searcher->collector;
    for (size_t i = 0; i < own->scope_count; i++) {
        struct scope *scope = own->scopes[i].scope;
        for (size_t k = 0; k < scope->names.count; k++)
            look_for_name(own, &scope->names.items[k], lines);
    }
}

static void collect(struct collector *collector, struct scanner *scanner, const struct findings *findings,
                    struct found *found)
{
    (void)scanner;
    struct field_searcher *own = (struct field_searcher *)collector;
    assert(found->need != NEED_PATTERNS);
    own->prefilter.cache->bytes_read = 0;
    searcher_find(&own->prefilter, collector->window, NEED_COUNT, findings, &own->candidates);
    collector->cache->bytes_read += own->prefilter.cache->bytes_read;
    found->gpu_bytes = own->candidates.gpu_bytes;
    select_lines(own, collector->window.text, &own->candidates.marks, found);
}

static struct collector *create(struct raw_options options)
{
    (void)options;
    struct field_searcher *own = allocate(1, sizeof *own);
    return &own->collector;
}

static void release(struct collector *collector)
{
    struct field_searcher *own = (struct field_searcher *)collector;
    for (struct scope_searcher *scope = own->scopes; scope < own->scopes + own->scope_count; scope++) {
        searcher_free(&scope->searcher);
        found_free(&scope->found);
        free(scope->copy.items);
        free(scope->values.items);
    }
    searcher_free(&own->prefilter);
    found_free(&own->candidates);
    event_free(&own->event);
    free(own->value.items);
    free(own->is_chosen.items);
    free(own->scopes);
    free(own);
}

struct searcher searcher_for_events(const struct compiled *compiled, struct raw_options options,
                                    const struct event_chunk *chunk)
{
    static const struct collector_kind kind = {.create = create, .collect = collect, .free = release};
    const struct field_plan *plan = compiled->fields;
    if (!plan)
        return searcher_create(compiled, options);
    struct searcher searcher = searcher_of_kind(compiled, &kind, options);
    struct field_searcher *own = (struct field_searcher *)searcher.collector;
    own->chunk = chunk;
    own->prefilter = searcher_create(&plan->prefilter, options);
    own->scope_count = plan->scopes.count;
    own->scopes = allocate(own->scope_count, sizeof *own->scopes);
    for (size_t i = 0; i < own->scope_count; i++)
        own->scopes[i] =
            (struct scope_searcher){.scope = plan->scopes.items[i],
                                    .searcher = searcher_create(&plan->scopes.items[i]->compiled, options)};
    return searcher;
}
