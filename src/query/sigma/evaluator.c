/* The fields that can wake a rule are scanned at once, and any other when a test of it is first reached.
 *
 * Paths, parents, users and hashes come again and again in a log. So what the scan of a value raised is kept
 * for a while, by the value as the line has it. */
#include "query/sigma/evaluator.h"

#include "rules/regex/pcre.h"
#include "rules/sigma/operands.h"
#include "rules/sigma/scalar.h"

enum { LONGEST_KEPT = 4 << 10, MOST_KEPT = 512 << 10 /* bytes, of values and of what they raised */ };

/* A bitmap that is cleared in the time that it took to fill. */
struct flags {
    uint64_t *bits;
    struct ids raised;
};

struct evaluator {
    struct listener listener;
    const struct sigma_rules *rules;
    const struct rule_set *set;
    struct event_values values;
    struct flags holding, awake, seen; /* tests, candidates, and the literals of the value at hand */

    const struct literal_table *table; /* that is being scanned for */
    size_t value;                      /* likewise */
    struct bytes cased;
    ARRAY(struct pfac_tuning *) tunings; /* by table */

    struct intern kept_values; /* each after its table's number, its escapes and its event's syntax */
    struct ids kept_starts;    /* by value, in `kept` */
    struct ids kept;           /* a count of tests and those, and then the same for candidates */
    struct bytes key;
    struct ids woken; /* by the field at hand, perhaps more than once */

    struct intern regex_ids;
    ARRAY(struct pcre *) regexes;
    struct pcre_stack *stack;
    bool gave_up;
    struct error error;
    struct evaluation_result result;
};

/* Returns whether it is new. */
static inline bool raise_flag(struct flags *flags, uint32_t id)
{
    if (bit_test(flags->bits, id))
        return false;
    bit_set(flags->bits, id);
    ARRAY_PUSH(flags->raised, id);
    return true;
}

static void lower_flags(struct flags *flags)
{
    while (flags->raised.count > 0)
        flags->bits[flags->raised.items[--flags->raised.count] / 64] = 0;
}

static struct text framed_as(struct evaluator *own, size_t value, uint8_t flags)
{
    if (!(flags & IS_CASED))
        return folded_value(&own->values, value);
    own->cased.count = 0;
    frame_value(own->rules->locale, decoded_value(&own->values, value), true, &own->cased);
    return (struct text){own->cased.items, own->cased.count};
}

static size_t take_hit(struct listener *listener, size_t position, uint32_t literal)
{
    struct evaluator *own = (struct evaluator *)listener;
    const struct literal_table *table = own->table;
    if (!raise_flag(&own->seen, literal))
        return position;
    for (const struct string_use *use = table->uses + table->first_uses[literal],
                                 *end = table->uses + table->first_uses[literal + 1];
         use < end; use++) {
        if (use->pattern != NO_ID &&
            (bit_test(own->holding.bits, use->test) ||
             !pattern_matches(string_at(own->rules, use->pattern),
                              framed_as(own, own->value, own->rules->tests.items[use->test].flags))))
            continue;
        if (raise_flag(&own->holding, use->test) && use->wakes != NO_ID)
            ARRAY_PUSH(own->woken, use->wakes);
    }
    return position;
}

static struct pfac_tuning *tuning_of(struct evaluator *own, const struct literal_table *table)
{
    while (own->tunings.count <= table->number)
        ARRAY_PUSH(own->tunings, NULL);
    struct pfac_tuning **tuning = &own->tunings.items[table->number];
    return *tuning ? *tuning : (*tuning = allocate(1, sizeof **tuning));
}

static void scan_values(struct evaluator *own, uint32_t field)
{
    struct span values = values_of(&own->values, field);
    own->woken.count = 0;
    for (own->value = values.start; own->value < values.end; own->value++) {
        struct text text = folded_value(&own->values, own->value);
        pfac_scan(own->table->pfac, tuning_of(own, own->table), text, (struct span){0, text.length},
                  &own->listener);
        lower_flags(&own->seen);
    }
    for (size_t i = 0; i < own->woken.count; i++)
        raise_flag(&own->awake, own->woken.items[i]);
}

static void keep_ids(struct ids *kept, const struct ids *ids, size_t first)
{
    ARRAY_PUSH(*kept, (uint32_t)(ids->count - first));
    for (size_t i = first; i < ids->count; i++)
        ARRAY_PUSH(*kept, ids->items[i]);
}

/* Returns what follows them. */
static inline const uint32_t *raise_kept(struct flags *flags, const uint32_t *kept)
{
    for (uint32_t count = *kept++; count > 0; count--)
        raise_flag(flags, *kept++);
    return kept;
}

/* Returns the value's number among those kept. */
static uint32_t keep_value(struct evaluator *own, const struct event_field *value)
{
    if (own->kept_values.text.count + own->kept.count * sizeof *own->kept.items > MOST_KEPT) {
        intern_free(&own->kept_values);
        own->kept_starts.count = own->kept.count = 0;
    }
    own->key.count = 0;
    bytes_append(&own->key,
                 (uint32_t[]){own->table->number, value->escapes | (uint32_t)own->values.event->syntax << 8},
                 2 * sizeof(uint32_t));
    bytes_append(&own->key, own->values.event->line.bytes + value->start, value->end - value->start);
    return intern_add(&own->kept_values, own->key.items, own->key.count);
}

static void scan_field(struct evaluator *own, uint32_t field)
{
    const struct event_field *value = only_value(&own->values, field);
    own->values.binding.slots[field].is_scanned = true;
    own->table = own->set->tables[field];
    if (!value || value->end - value->start > LONGEST_KEPT) {
        scan_values(own, field);
        return;
    }
    uint32_t id = keep_value(own, value);
    size_t first_test = own->holding.raised.count;
    if (id < own->kept_starts.count) {
        raise_kept(&own->awake, raise_kept(&own->holding, own->kept.items + own->kept_starts.items[id]));
        return;
    }
    scan_values(own, field);
    ARRAY_PUSH(own->kept_starts, (uint32_t)own->kept.count);
    keep_ids(&own->kept, &own->holding.raised, first_test);
    keep_ids(&own->kept, &own->woken, 0);
}

struct gate_listener {
    struct listener listener;
    size_t end;
    bool has_hit;
};

static size_t note_passing(struct listener *listener, size_t position, uint32_t literal)
{
    struct gate_listener *own = (struct gate_listener *)listener;
    (void)position, (void)literal;
    own->has_hit = true;
    return own->end;
}

bool passes_gate(struct evaluator *evaluator, const struct literal_table *gate, struct text line)
{
    struct gate_listener own = {.listener.hit = note_passing, .end = line.length};
    pfac_scan(gate->pfac, tuning_of(evaluator, gate), line, (struct span){0, line.length}, &own.listener);
    return own.has_hit;
}

/* It compiled when it was loaded. */
static bool matches_regex(struct evaluator *own, uint32_t string, struct text value)
{
    uint32_t id = intern_add(&own->regex_ids, &string, sizeof string);
    if (id == own->regexes.count)
        ARRAY_PUSH(own->regexes, pcre_compile(&own->rules->syntax, string_at(own->rules, string),
                                              PCRE_FOR_SEARCH | PCRE_DOLLAR_AS_PERL, &own->error));
    if (!own->regexes.items[id])
        out_of_memory();
    enum outcome outcome = pcre_find(
        own->regexes.items[id], own->stack,
        &(struct pcre_search){.subject = value, .starts = {0, value.length}, .any_span = true}, &own->error);
    own->gave_up |= outcome == MATCH_FAILED;
    return outcome == MATCH;
}

static struct text unframed(const struct evaluator *own, size_t value, uint8_t flags)
{
    struct text framed = folded_value(&own->values, value);
    return flags & IS_CASED ? decoded_value(&own->values, value)
                            : text_in(framed, (struct span){1, framed.length - 1});
}

static bool meets_reference(struct evaluator *own, const struct test *test, size_t value)
{
    for (uint32_t i = 0; i < test->count; i++)
        for (struct span others = values_of(&own->values, own->rules->children.items[test->first + i]);
             others.start < others.end; others.start++)
            if (has_part(unframed(own, value, test->flags), unframed(own, others.start, test->flags),
                         test->flags))
                return true;
    return false;
}

static bool meets_value(struct evaluator *own, const struct test *test, size_t value)
{
    switch (test->kind) {
    case TEST_WILDCARDS:
        return meets_patterns(own->rules, test, framed_as(own, value, test->flags));
    case TEST_REGEX:
        return matches_regex(own, test->first, decoded_value(&own->values, value));
    case TEST_NUMBERS:
        return meets_numbers(own->rules, test, decoded_value(&own->values, value));
    case TEST_BLOCKS:
        return is_in_blocks(own->rules, test, decoded_value(&own->values, value));
    default:
        return meets_reference(own, test, value);
    }
}

/* Zeek and web servers write a dash for a field that has no value. */
static bool is_null(struct evaluator *own, uint32_t field)
{
    const struct event *event = own->values.event;
    const struct event_field *value = only_value(&own->values, field);
    return own->values.binding.slots[field].first == NO_ID ||
           (value && own->set->names.naming & (ZEEK_NAMES | WEB_NAMES) && event->syntax != EVENT_JSON &&
            value->end - value->start == 1 && event->line.bytes[value->start] == '-');
}

static bool holds(struct evaluator *own, uint32_t id)
{
    const struct test *test = &own->rules->tests.items[id];
    if (has_children(test)) {
        bool decides = test->kind != TEST_ALL;
        for (const uint32_t *child = own->rules->children.items + test->first, *end = child + test->count;
             child < end; child++)
            if (holds(own, *child) == decides)
                return test->kind == TEST_ANY;
        return test->kind != TEST_ANY;
    }
    const struct slot *slot = slot_of(&own->values.binding, test->field);
    if (test->kind == TEST_STRINGS && !slot->is_scanned)
        scan_field(own, test->field);
    if (test->kind == TEST_STRINGS)
        return bit_test(own->holding.bits, id);
    if (test->kind == TEST_NULL || test->kind == TEST_EXISTS)
        return test->kind == TEST_NULL ? is_null(own, test->field) : slot->is_present;
    for (struct span values = values_of(&own->values, test->field); values.start < values.end; values.start++)
        if (meets_value(own, test, values.start))
            return true;
    return false;
}

static void decide(struct evaluator *own, const struct ids *candidates)
{
    for (size_t i = 0; i < candidates->count; i++) {
        const struct candidate *one = &own->set->candidates.items[candidates->items[i]];
        own->gave_up = false;
        bool is_true = holds(own, one->detection) && (one->filter == NO_ID || holds(own, one->filter));
        if (own->gave_up && one->id < own->result.undecided) {
            own->result.undecided = one->id;
            own->result.error = own->error;
        }
        if (is_true && !own->gave_up)
            ids_add_to_set(&own->result.holding, one->id);
    }
}

const struct evaluation_result *evaluate_event(struct evaluator *evaluator, const struct rule_set *set,
                                               const struct event *event, bool has_keywords)
{
    evaluator->set = set;
    evaluator->result.holding.count = 0;
    evaluator->result.undecided = NO_ID;
    event_values_begin(&evaluator->values, &set->names, event);
    slot_of(&evaluator->values.binding, KEYWORDS)->is_scanned = !has_keywords;
    for (size_t i = 0; i < set->waking_fields.count; i++)
        if (set->waking_fields.items[i] != KEYWORDS || has_keywords)
            scan_field(evaluator, set->waking_fields.items[i]);
    decide(evaluator, &set->always_awake);
    decide(evaluator, &evaluator->awake.raised);
    lower_flags(&evaluator->holding);
    lower_flags(&evaluator->awake);
    return &evaluator->result;
}

bool has_tested_field(struct evaluator *evaluator, const struct rule_set *set, const struct event *event)
{
    event_values_begin(&evaluator->values, &set->names, event);
    return has_bound_field(&evaluator->values.binding, &set->names);
}

uint32_t last_event_number(struct evaluator *evaluator)
{
    struct span values = values_of(&evaluator->values, EVENT_ID);
    struct text text =
        values.end - values.start == 1 ? decoded_value(&evaluator->values, values.start) : text_of("");
    long double number;
    return read_number(text, &number) && number >= 0 && number <= UINT16_MAX && number == (uint32_t)number
               ? (uint32_t)number
               : NO_ID;
}

static struct flags flags_for(size_t count)
{
    return (struct flags){.bits = allocate(bitmap_words(count), sizeof(uint64_t))};
}

struct evaluator *evaluator_create(const struct sigma_rules *rules)
{
    struct evaluator *own = allocate(1, sizeof *own);
    *own = (struct evaluator){.listener.hit = take_hit,
                              .rules = rules,
                              .values = event_values_create(rules),
                              .holding = flags_for(rules->tests.count),
                              .awake = flags_for(rules->all.count + MOST_SOURCE_ROWS),
                              .seen = flags_for(rules->strings.count),
                              .stack = pcre_stack_create()};
    return own;
}

void evaluator_free(struct evaluator *evaluator)
{
    for (size_t i = 0; i < evaluator->tunings.count; i++)
        free(evaluator->tunings.items[i]);
    for (size_t i = 0; i < evaluator->regexes.count; i++)
        pcre_free(evaluator->regexes.items[i]);
    pcre_stack_free(evaluator->stack);
    intern_free(&evaluator->regex_ids);
    intern_free(&evaluator->kept_values);
    event_values_free(&evaluator->values);
    void *owned[] = {
        evaluator->kept_starts.items, evaluator->kept.items,           evaluator->key.items,
        evaluator->woken.items,       evaluator->holding.bits,         evaluator->holding.raised.items,
        evaluator->awake.bits,        evaluator->awake.raised.items,   evaluator->seen.bits,
        evaluator->seen.raised.items, evaluator->cased.items,          evaluator->tunings.items,
        evaluator->regexes.items,     evaluator->result.holding.items, evaluator};
    for (size_t i = 0; i < COUNT_OF(owned); i++)
        free(owned[i]);
}
