#include "query/sigma/catalog.h"

#include <pthread.h>

#include "rules/sigma/operands.h"
#include "rules/sigma/selection.h"

struct catalog {
    const struct sigma_rules *rules;
    struct log_source sources[MOST_SOURCE_ROWS];
    uint32_t given_product, given_kind; /* words; the first is 0 if none was given */
    struct rule_set *signs;

    pthread_mutex_t lock; /* of the rest */
    struct set_builder builder;
    struct intern keys; /* a naming, and then rules */
    ARRAY(struct rule_set *) sets;
    uint64_t *has_met; /* by rule */
};

static void push_presence(struct translator *translator, const char *names)
{
    struct sigma_rules *rules = translator->rules;
    size_t first = translator->stack.count;
    bool is_negated = *names == '!';
    names += is_negated;
    for (struct text name; *names; names += name.length + (names[name.length] == '|')) {
        name = (struct text){(const uint8_t *)names, strcspn(names, "|")};
        uint32_t test = add_test(rules, (struct test){.kind = TEST_EXISTS, .field = add_field(rules, name)});
        ARRAY_PUSH(translator->stack, test);
    }
    uint32_t any = add_group(rules, TEST_ANY, &translator->stack, first);
    ARRAY_PUSH(translator->stack, is_negated ? add_negation(rules, any) : any);
}

static uint32_t translate_signs(struct translator *translator, const char *signs)
{
    translator->stack.count = 0;
    for (size_t length; *signs; signs += length + (signs[length] ? strlen("; ") : 0)) {
        length = strcspn(signs, ";");
        char *name = format_string("%.*s", (int)length, signs), *equals = strchr(name, '=');
        if (equals) {
            *equals = '\0';
            push_strings(translator, name, text_of(equals + 1));
        } else {
            push_presence(translator, name);
        }
        free(name);
    }
    return add_group(translator->rules, TEST_ALL, &translator->stack, 0);
}

struct catalog *catalog_create(struct sigma_rules *rules, const char *given, const struct simd *simd)
{
    struct catalog *own = allocate(1, sizeof *own);
    struct translator translator = {.rules = rules};
    struct candidate rows[MOST_SOURCE_ROWS];
    size_t count = 0, length = given ? strcspn(given, "/") : 0;
    *own = (struct catalog){.rules = rules,
                            .lock = PTHREAD_MUTEX_INITIALIZER,
                            .builder = {.rules = rules, .simd = simd},
                            .has_met = allocate(bitmap_words(rules->all.count), sizeof *own->has_met)};
    if (given) {
        own->given_product = add_source_word(rules, (struct text){(const uint8_t *)given, length});
        own->given_kind = add_source_word(rules, text_after(text_of(given), length + 1));
    }
    for (uint32_t id = 0; id < source_row_count; id++) {
        const struct source_row *row = &source_rows[id];
        own->sources[id] = (struct log_source){.product = add_word(rules, text_of(row->product)),
                                               .category = add_word(rules, text_of(row->category)),
                                               .service = add_word(rules, text_of(row->service))};
        if (*row->signs)
            rows[count++] = (struct candidate){
                .id = id, .detection = translate_signs(&translator, row->signs), .filter = NO_ID};
    }
    translator_free(&translator);
    own->signs = rule_set_build(&own->builder, rows, count, SIGN_NAMES);
    return own;
}

void catalog_free(struct catalog *catalog)
{
    if (!catalog)
        return;
    for (size_t i = 0; i < catalog->sets.count; i++)
        rule_set_free(catalog->sets.items[i]);
    rule_set_free(catalog->signs);
    intern_free(&catalog->keys);
    pthread_mutex_destroy(&catalog->lock);
    free(catalog->sets.items);
    free(catalog->has_met);
    free(catalog);
}

const struct rule_set *catalog_signs(const struct catalog *catalog)
{
    return catalog->signs;
}

/* One word alone is a product, or the category or service of something that has none. */
static bool is_given(const struct catalog *own, struct log_source source)
{
    uint32_t kind = own->given_kind ? own->given_kind : own->given_product;
    bool is_of_kind = source.category == kind || source.service == kind,
         is_of_product = source.product == own->given_product;
    if (!own->given_kind)
        return own->given_product && (is_of_product || is_of_kind);
    return (is_of_product || !source.product) && (is_of_kind || (!source.category && !source.service));
}

static bool has_number(const char *numbers, uint32_t number)
{
    for (char *end; *numbers; numbers = end)
        if (strtoul(numbers, &end, 10) == number)
            return true;
    return false;
}

/* The log sources of one kind of event. */
struct placing {
    struct log_source sources[MOST_SOURCE_ROWS];
    size_t count;
    unsigned naming;
    bool takes_given;
};

static bool is_placed(const struct placing *placing, struct log_source wanted)
{
    for (size_t i = 0; i < placing->count; i++)
        if (source_is_within(placing->sources[i], wanted))
            return true;
    return false;
}

/* The rows with events come after those of their services. */
static void place(const struct catalog *own, struct event_kind kind, struct placing *placing)
{
    *placing = (struct placing){.takes_given = kind.takes_given && own->given_product};
    for (size_t id = 0; id < source_row_count; id++)
        placing->takes_given &= !bit_test(kind.rows, id) || source_rows[id].flags & IS_VAGUE;
    for (size_t id = 0; id < source_row_count; id++) {
        const struct source_row *row = &source_rows[id];
        struct log_source source = own->sources[id];
        bool is_said = placing->takes_given && is_given(own, source),
             fits = *row->events ? has_number(row->events, kind.number) &&
                                       is_placed(placing, (struct log_source){.product = source.product,
                                                                              .service = source.service})
                                 : bit_test(kind.rows, id) ||
                                       (is_said && (own->given_kind || source.product == own->given_product));
        if (fits)
            placing->sources[placing->count++] = source;
        placing->naming |= fits || (is_said && (own->given_kind || !*row->events)) ? row->naming : 0;
    }
}

/* If only the product was given, an EventID still tells the categories apart. */
static bool applies(const struct catalog *own, const struct placing *placing, uint32_t number,
                    struct log_source wanted)
{
    if (is_placed(placing, wanted))
        return true;
    if (!placing->takes_given || !is_given(own, wanted))
        return false;
    bool may_go_by_number = !own->given_kind && wanted.product == own->given_product && number != NO_ID;
    for (size_t id = 0; may_go_by_number && id < source_row_count; id++)
        if (*source_rows[id].events && source_is_within(own->sources[id], wanted))
            return false;
    return true;
}

static const struct rule_set *find_set(struct catalog *own, const struct ids *key)
{
    uint32_t id = intern_add(&own->keys, key->items, key->count * sizeof *key->items);
    if (id < own->sets.count)
        return own->sets.items[id];
    struct candidate *candidates = allocate(key->count, sizeof *candidates);
    for (size_t i = 1; i < key->count; i++) {
        const struct sigma_rule *rule = &own->rules->all.items[key->items[i]];
        candidates[i - 1] =
            (struct candidate){.id = key->items[i], .detection = rule->detection, .filter = rule->filter};
    }
    ARRAY_PUSH(own->sets, rule_set_build(&own->builder, candidates, key->count - 1, key->items[0]));
    free(candidates);
    return own->sets.items[id];
}

const struct rule_set *catalog_find(struct catalog *catalog, struct event_kind kind)
{
    const struct sigma_rules *rules = catalog->rules;
    struct placing placing;
    struct ids key = {0}, met = {0};
    struct log_source last = {0};
    bool last_applies = false;
    place(catalog, kind, &placing);
    if (placing.count == 0 && !placing.takes_given)
        return NULL;
    ARRAY_PUSH(key, placing.naming);
    for (uint32_t id = 0; id < rules->all.count; id++) {
        const struct sigma_rule *rule = &rules->all.items[id];
        if (memcmp(&rule->source, &last, sizeof last) != 0)
            last_applies = applies(catalog, &placing, kind.number, last = rule->source);
        if (!last_applies)
            continue;
        ARRAY_PUSH(met, id);
        if (kind.number == NO_ID || !(placing.naming & WINDOWS_NAMES) ||
            may_hold(rules, rule->detection, kind.number))
            ARRAY_PUSH(key, id);
    }
    pthread_mutex_lock(&catalog->lock);
    for (size_t i = 0; i < met.count; i++)
        bit_set(catalog->has_met, met.items[i]);
    const struct rule_set *set = find_set(catalog, &key);
    pthread_mutex_unlock(&catalog->lock);
    free(key.items);
    free(met.items);
    return set;
}

static bool has_given_kind(const struct catalog *own, struct log_source source)
{
    return is_given(own, source) && (!own->given_kind || source.category || source.service);
}

struct catalog_counts catalog_count(const struct catalog *catalog)
{
    struct catalog_counts counts = {0};
    struct placing all = {.count = source_row_count}, given;
    memcpy(all.sources, catalog->sources, sizeof all.sources);
    place(catalog, (struct event_kind){.number = NO_ID, .takes_given = true}, &given);
    for (uint32_t id = 0; id < catalog->rules->all.count; id++) {
        struct log_source source = catalog->rules->all.items[id].source;
        bool is_said = applies(catalog, &given, NO_ID, source);
        for (size_t row = 0; row < source_row_count && given.count > 0 && !is_said; row++)
            is_said = *source_rows[row].events && is_given(catalog, catalog->sources[row]) &&
                      source_is_within(catalog->sources[row], source);
        counts.met += bit_test(catalog->has_met, id);
        counts.given += is_said;
        counts.knows_kind |= has_given_kind(catalog, source);
        counts.unplaced += !is_said && !is_placed(&all, source);
    }
    for (size_t row = 0; row < source_row_count; row++)
        counts.knows_kind |= has_given_kind(catalog, catalog->sources[row]);
    return counts;
}
