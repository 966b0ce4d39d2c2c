#include "query/sigma/rule_set.h"

#include "query/sigma/cover.h"

enum { MOST_IN_GATE = 600 /* with more strings than this, nearly every event has one */ };

struct listed_use {
    uint32_t literal;
    struct string_use use;
};

/* Of one field, while a set is built. */
struct column {
    struct intern literals;
    struct ids popularity; /* by literal: its uses */
    ARRAY(struct listed_use) uses;
};

struct building {
    struct cover_costs costs;
    struct set_builder *builder;
    const struct sigma_rules *rules;
    struct rule_set *set;
    struct column *columns;
    struct intern tests;  /* those of strings, numbered as they are met */
    struct ids first_use; /* by that number, in the test's column */
    struct ids fields;
    struct bytes folded;
};

static void add_use(struct building *own, uint32_t id, uint32_t string)
{
    const struct test *test = &own->rules->tests.items[id];
    struct column *column = &own->columns[test->field];
    struct text pattern = string_at(own->rules, string), literal = longest_literal(pattern);
    if (test->flags & IS_CASED) {
        own->folded.count = 0;
        fold_pattern(own->rules->locale, literal, &own->folded);
        literal = (struct text){own->folded.items, own->folded.count};
    }
    literal.length = MIN(literal.length, MAX_LITERAL);
    uint32_t number = intern_add(&column->literals, literal.bytes, literal.length);
    if (number == column->popularity.count)
        ARRAY_PUSH(column->popularity, 0);
    column->popularity.items[number]++;
    bool is_exact = literal.length == pattern.length && !(test->flags & IS_CASED);
    ARRAY_PUSH(column->uses, (struct listed_use){
                                 .literal = number,
                                 .use = {.test = id, .pattern = is_exact ? NO_ID : string, .wakes = NO_ID}});
}

static void take_leaf(struct building *own, uint32_t id)
{
    const struct test *test = &own->rules->tests.items[id];
    ids_add_to_set(&own->fields, test->field);
    for (uint32_t i = 0; test->kind == TEST_REFERENCE && i < test->count; i++)
        ids_add_to_set(&own->fields, own->rules->children.items[test->first + i]);
    if (test->kind != TEST_STRINGS || intern_add(&own->tests, &id, sizeof id) < own->first_use.count)
        return;
    ARRAY_PUSH(own->first_use, (uint32_t)own->columns[test->field].uses.count);
    for (uint32_t i = 0; i < test->count; i++)
        add_use(own, id, test->first + i);
}

static struct listed_use *uses_of(const struct building *own, const struct test *test)
{
    uint32_t id = (uint32_t)(test - own->rules->tests.items);
    return own->columns[test->field].uses.items +
           own->first_use.items[intern_find(&own->tests, &id, sizeof id)];
}

/* What many rules look for, such as \cmd.exe, is what many events have. */
static double cost_of_waking(const struct cover_costs *costs, const struct test *test)
{
    enum { RARE_LENGTH = 16 };
    const struct building *own = (const struct building *)costs;
    const struct column *column = &own->columns[test->field];
    double cost = 0;
    for (const struct listed_use *use = uses_of(own, test), *end = use + test->count; use < end; use++) {
        double length = (double)MIN(intern_length(&column->literals, use->literal), RARE_LENGTH);
        cost += column->popularity.items[use->literal] / (length * length * length);
    }
    return cost;
}

static void choose_wakers(struct building *own, struct ids *tests)
{
    struct rule_set *set = own->set;
    for (uint32_t candidate = 0; candidate < set->candidates.count; candidate++) {
        tests->count = 0;
        if (!add_cover(own->rules, set->candidates.items[candidate].detection, &own->costs, tests))
            ARRAY_PUSH(set->always_awake, candidate);
        for (size_t i = 0; i < tests->count; i++) {
            const struct test *test = &own->rules->tests.items[tests->items[i]];
            ids_add_to_set(&set->waking_fields, test->field);
            for (struct listed_use *use = uses_of(own, test), *end = use + test->count; use < end; use++)
                use->use.wakes = candidate;
        }
    }
}

static struct literal_table *build_table(struct set_builder *builder, const struct intern *strings,
                                         bool is_caseless)
{
    struct literal_table *table = allocate(1, sizeof *table);
    struct text *texts = allocate(intern_count(strings), sizeof *texts);
    for (uint32_t id = 0; id < intern_count(strings); id++)
        texts[id] = (struct text){intern_key(strings, id), intern_length(strings, id)};
    table->pfac = pfac_build(&(struct literal_set){.items = texts,
                                                   .count = (uint32_t)intern_count(strings),
                                                   .caseless = is_caseless},
                             &builder->rules->syntax, builder->simd);
    table->number = builder->table_count++;
    free(texts);
    return table;
}

static struct literal_table *build_column(struct set_builder *builder, struct column *column)
{
    struct literal_table *table = build_table(builder, &column->literals, false);
    size_t count = intern_count(&column->literals);
    table->first_uses = allocate(count + 1, sizeof *table->first_uses);
    table->uses = allocate(column->uses.count, sizeof *table->uses);
    for (size_t literal = 0; literal < count; literal++)
        table->first_uses[literal + 1] = table->first_uses[literal] + column->popularity.items[literal];
    for (const struct listed_use *use = column->uses.items; use < column->uses.items + column->uses.count;
         use++)
        table->uses[table->first_uses[use->literal] + --column->popularity.items[use->literal]] = use->use;
    return table;
}

static void build_gates(struct building *own)
{
    struct rule_set *set = own->set;
    struct intern all = {0}, keywords = {0};
    bool has_gate = true, has_keyword_gate = set->tables[KEYWORDS] != NULL;
    add_json_signs(&all);
    add_json_signs(&keywords);
    for (const struct candidate *one = set->candidates.items;
         one < set->candidates.items + set->candidates.count; one++) {
        has_gate =
            has_gate && add_gate(own->rules, one->detection, &all) && intern_count(&all) <= MOST_IN_GATE;
        has_keyword_gate = has_keyword_gate && add_keyword_gate(own->rules, one->detection, &keywords) &&
                           (one->filter == NO_ID || add_keyword_gate(own->rules, one->filter, &keywords));
    }
    set->gate = has_gate ? build_table(own->builder, &all, true) : NULL;
    set->keyword_gate = has_keyword_gate ? build_table(own->builder, &keywords, true) : NULL;
    intern_free(&all);
    intern_free(&keywords);
}

struct rule_set *rule_set_build(struct set_builder *builder, const struct candidate *candidates, size_t count,
                                unsigned naming)
{
    struct rule_set *set = allocate(1, sizeof *set);
    size_t field_count = set->field_count = intern_count(&builder->rules->fields);
    struct building own = {.costs.of = cost_of_waking,
                           .builder = builder,
                           .rules = builder->rules,
                           .set = set,
                           .columns = allocate(field_count, sizeof *own.columns)};
    struct ids tests = {0};
    ARRAY_RESERVE(set->candidates, count + 1);
    ids_add_to_set(&own.fields, EVENT_ID);
    for (const struct candidate *one = candidates; one < candidates + count; one++) {
        ARRAY_PUSH(set->candidates, *one);
        add_leaves(own.rules, one->detection, &tests);
        if (one->filter != NO_ID)
            add_leaves(own.rules, one->filter, &tests);
        while (tests.count > 0)
            take_leaf(&own, tests.items[--tests.count]);
    }
    choose_wakers(&own, &tests);
    set->names = names_build(own.rules, &own.fields, naming);
    set->tables = allocate(field_count, sizeof(struct literal_table *));
    for (const uint32_t *field = own.fields.items; field < own.fields.items + own.fields.count; field++) {
        struct column *column = &own.columns[*field];
        set->tables[*field] = column->uses.count > 0 ? build_column(builder, column) : NULL;
        intern_free(&column->literals);
        free(column->popularity.items);
        free(column->uses.items);
    }
    build_gates(&own);
    intern_free(&own.tests);
    void *owned[] = {own.columns, own.first_use.items, own.fields.items, own.folded.items, tests.items};
    for (size_t i = 0; i < COUNT_OF(owned); i++)
        free(owned[i]);
    return set;
}

static void free_table(struct literal_table *table)
{
    if (!table)
        return;
    pfac_free(table->pfac);
    free(table->first_uses);
    free(table->uses);
    free(table);
}

void rule_set_free(struct rule_set *set)
{
    for (size_t field = 0; field < set->field_count; field++)
        free_table(set->tables[field]);
    free_table(set->gate);
    free_table(set->keyword_gate);
    names_free(&set->names);
    free(set->tables);
    free(set->candidates.items);
    free(set->always_awake.items);
    free(set->waking_fields.items);
    free(set);
}
