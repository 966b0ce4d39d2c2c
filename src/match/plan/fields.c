#include "match/plan/fields.h"

#include "match/plan/field_prefilter.h"

static struct scope *scope_for(struct field_plan *plan, const char *names)
{
    for (size_t i = 0; i < plan->scopes.count; i++) {
        const char *own = plan->scopes.items[i]->names_as_given;
        if (own && names ? strcmp(own, names) == 0 : own == names)
            return plan->scopes.items[i];
    }
    struct scope *scope = allocate(1, sizeof *scope);
    ARRAY_PUSH(plan->scopes, scope);
    scope->names_as_given = names;
    for (const char *name = names, *end; name && *name; name = end + (*end == ',')) {
        end = strchrnul(name, ',');
        ARRAY_PUSH(scope->names, (struct field_name){.text = {(const uint8_t *)name, (size_t)(end - name)}});
    }
    return scope;
}

static void take_pattern(struct scope *scope, const struct pattern_list *whole, uint32_t pattern)
{
    struct pattern_list *list = &scope->list;
    if (pattern < first_indicator(whole)) { /* only those can be blamed for anything */
        struct pattern_origin origin = pattern_origin(whole, pattern);
        origin.first = pattern_count(list);
        ARRAY_PUSH(list->origins, origin);
    }
    if (pattern < whole->notes.count)
        ARRAY_PUSH(list->notes, whole->notes.items[pattern]);
    ARRAY_PUSH(list->places, whole->places.items[pattern]);
    ARRAY_PUSH(scope->patterns, pattern);
    list->indicator_count += pattern >= first_indicator(whole);
}

static void take_blocks(struct block_table *own, const struct block_table *whole, uint32_t first,
                        uint32_t end)
{
    for (size_t i = 0; first < end && i < whole->count; i++)
        if (whole->items[i].number >= first && whole->items[i].number < end)
            ARRAY_PUSH(*own, whole->items[i]);
}

static void divide_into_scopes(const struct compiled *whole, struct field_plan *plan)
{
    const struct pattern_list *list = whole->list;
    for (size_t i = 0; i < list->field_ranges.count; i++) {
        struct field_range range = list->field_ranges.items[i],
                           next =
                               i + 1 < list->field_ranges.count
                                   ? list->field_ranges.items[i + 1]
                                   : (struct field_range){.first = pattern_count(list),
                                                          .first_other = (uint32_t)list->other_names.count};
        if (range.first == next.first && range.first_other == next.first_other)
            continue;
        struct scope *scope = scope_for(plan, range.names);
        for (uint32_t pattern = range.first; pattern < next.first; pattern++)
            take_pattern(scope, list, pattern);
        if (whole->blocks) {
            take_blocks(&scope->blocks.ipv4, &whole->blocks->ipv4, range.first_other, next.first_other);
            take_blocks(&scope->blocks.ipv6, &whole->blocks->ipv6, range.first_other, next.first_other);
        }
    }
}

static bool compile_scope(struct compiled *whole, struct scope *scope, struct error *error)
{
    bool has_blocks = scope->blocks.ipv4.count + scope->blocks.ipv6.count > 0;
    scope->list.text = whole->list->text;
    scope->list.other_names.items = whole->list->other_names.items;
    scope->list.other_names.count = whole->list->other_names.count;
    if (has_blocks) {
        scope->blocks.fenced_count = whole->blocks->fenced_count;
        blocks_finish(&scope->blocks);
    }
    struct compiled *own = &scope->compiled;
    *own = (struct compiled){.syntax = &whole->fields->value_syntax,
                             .list = &scope->list,
                             .simd = whole->simd,
                             .choice = whole->choice,
                             .choice_seed = whole->choice_seed,
                             .blocks = has_blocks ? &scope->blocks : NULL,
                             .exceptions = whole->exceptions,
                             .threads = whole->threads};
    if (!compile_patterns(own, error))
        return false;
    whole->shortest = MIN(whole->shortest, own->shortest);
    whole->has_wide_sets |= own->has_wide_sets;
    whole->uses_line_end |= own->uses_line_end && scope->names.count == 0;
    return true;
}

bool compile_for_fields(struct compiled *compiled, struct error *error)
{
    struct field_plan *plan = compiled->fields = allocate(1, sizeof *plan);
    plan->value_syntax = *compiled->syntax;
    plan->value_syntax.terminator = '\0';
    compiled->shortest = UNBOUNDED;
    compiled->widened = true; /* what a line's bytes say is never the whole answer */
    divide_into_scopes(compiled, plan);
    bool is_compiled = syntax_read_locale(&plan->value_syntax, error);
    for (size_t i = 0; is_compiled && i < plan->scopes.count; i++)
        is_compiled = compile_scope(compiled, plan->scopes.items[i], error);
    return is_compiled && compile_prefilter(compiled, error);
}

void field_plan_free(struct field_plan *plan)
{
    if (!plan)
        return;
    for (size_t i = 0; i < plan->scopes.count; i++) {
        struct scope *scope = plan->scopes.items[i];
        compiled_free(&scope->compiled);
        blocks_free(&scope->blocks);
        void *owned[] = {scope->names.items,      scope->list.places.items, scope->list.origins.items,
                         scope->list.notes.items, scope->patterns.items,    scope};
        for (size_t k = 0; k < COUNT_OF(owned); k++)
            free(owned[k]);
    }
    compiled_free(&plan->prefilter);
    pattern_list_free(&plan->prefilter_list);
    free(plan->scopes.items);
    free(plan);
}
