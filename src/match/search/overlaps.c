#include "match/search/overlaps.h"

enum {
    LONGEST_SMALL_REPEAT = 64,   /* bytes; a longer one counts as a loop */
    STEPS_BETWEEN_COASTS = 2048, /* to set one up takes about as long as 500 steps */
};

void overlaps_free(struct overlaps *overlaps)
{
    free(overlaps->open.items);
    intern_free(&overlaps->alphabets);
}

/* Adds the bytes of the node's loops to the alphabet, and returns the most bytes that it matches besides. */
static uint32_t find_slack(const struct tree *tree, uint32_t id, bool is_in_loop, struct byteset *alphabet)
{
    const struct tree_node *node = tree_node(tree, id);
    if (!is_in_loop && node->longest <= LONGEST_SMALL_REPEAT)
        return node->longest;
    if (node->kind == NODE_SET) {
        const struct charset *set = tree_charset(tree, node);
        *alphabet = byteset_union(*alphabet, set->narrow);
        if (charset_has_wide(set))
            alphabet->words[2] = alphabet->words[3] = UINT64_MAX;
    }
    uint32_t slack = 0;
    FOR_EACH_CHILD (child, tree, node) {
        uint32_t own = find_slack(tree, child, is_in_loop || node->kind == NODE_REPEAT, alphabet);
        slack = node->kind == NODE_CHOICE ? MAX(slack, own) : add_lengths(slack, own);
    }
    return slack;
}

static void study_patterns(struct overlaps *overlaps, struct cache *cache)
{
    const struct compiled *compiled = cache->compiled;
    for (uint32_t pattern = 0; pattern < pattern_count(compiled->list); pattern++) {
        if (!(compiled->traits[pattern] & TRAIT_OPEN))
            continue;
        struct byteset alphabet = {0};
        pattern_reparse(cache->tree, compiled->list, pattern);
        uint32_t slack = find_slack(cache->tree, cache->tree->root, false, &alphabet);
        ARRAY_PUSH(overlaps->open, (struct open_pattern){
                                       pattern, intern_add(&overlaps->alphabets, &alphabet, sizeof alphabet),
                                       cache->tree->sight > LONGEST_CLOSED ? UNBOUNDED : slack});
    }
}

void list_crossing(struct overlaps *overlaps, struct cache *cache, struct text zone, struct ids *crossing)
{
    crossing->count = 0;
    if (!cache->compiled->has_open)
        return;
    if (overlaps->open.count == 0)
        study_patterns(overlaps, cache);
    uint32_t counts[256] = {0}, *strangers = allocate(intern_count(&overlaps->alphabets), sizeof *strangers);
    for (size_t i = 0; i < zone.length; i++)
        counts[zone.bytes[i]]++;
    for (unsigned byte = 0; byte < 256; byte++)
        for (uint32_t id = 0; counts[byte] > 0 && id < intern_count(&overlaps->alphabets); id++)
            strangers[id] += byteset_has(intern_key(&overlaps->alphabets, id), byte) ? 0 : counts[byte];
    for (const struct open_pattern *open = overlaps->open.items;
         open < overlaps->open.items + overlaps->open.count; open++)
        if (strangers[open->alphabet] <= open->slack)
            ARRAY_PUSH(*crossing, open->pattern);
    free(strangers);
}

void carry_build(struct carry *carry, struct cache *cache, struct ids patterns)
{
    carry_free(carry);
    program_build(&carry->program, cache_group(cache, patterns), (struct program_options){0});
    carry->simd = cache->compiled->simd;
    carry->dfa = lazy_dfa_create(&carry->program, &cache->tree->sets);
}

void carry_free(struct carry *carry)
{
    lazy_dfa_free(carry->dfa);
    program_free(&carry->program);
    *carry = (struct carry){0};
}

void carry_begin(struct carry *carry, struct text window, size_t at)
{
    carry->run = lazy_dfa_begin(carry->dfa, window, at, LAZY_SEARCH);
}

bool carry_on(struct carry *carry, struct text window, size_t at, size_t limit, struct ids *matched)
{
    struct lazy_run *run = &carry->run;
    *run = (struct lazy_run){.line = window, .at = at, .state = run->state, .match_end = 0};
    for (size_t coasted_to = 0;;) {
        if (run->at >= coasted_to) {
            lazy_dfa_coast(carry->dfa, run, MIN(limit, window.length), carry->simd);
            coasted_to = run->at + STEPS_BETWEEN_COASTS;
        }
        enum lazy_event event = lazy_dfa_next_match(carry->dfa, run, MIN(limit, coasted_to));
        if (event == LAZY_AT_LIMIT && run->at <= limit)
            continue;
        if (event != LAZY_MATCHED)
            return event == LAZY_AT_LIMIT;
        struct ids matches = lazy_dfa_matches(carry->dfa, run);
        for (size_t i = 0; i < matches.count; i++)
            ids_add_to_set(matched, carry->program.code.items[matches.items[i]].value);
    }
}

bool carry_outlives(struct carry *carry, struct text window, struct starts starts, size_t limit)
{
    carry_begin(carry, window, starts.first);
    if (!lazy_dfa_run_to(carry->dfa, &carry->run, starts.last))
        return false;
    lazy_dfa_anchor(carry->dfa, &carry->run);
    return lazy_dfa_run_to(carry->dfa, &carry->run, limit);
}
