#include "match/search/joint.h"

enum { STRIDE = 64, STEPS_BETWEEN_CHECKS = 1024, STEPS_OF_A_NEW_STATE = 128 };

/* Under -P, a pattern that prefers the empty string would hide the matches of those after it. */
void joint_sort_patterns(struct joint *joint, struct cache *cache, const uint64_t *skipped)
{
    const struct compiled *compiled = cache->compiled;
    const struct tree *tree = cache->tree;
    for (uint32_t pattern = 0; pattern < pattern_count(compiled->list); pattern++) {
        if (bit_test(skipped, pattern))
            continue;
        pattern_reparse(cache->tree, compiled->list, pattern);
        bool is_plain = !tree->widened && !tree->moves_start &&
                        (compiled->syntax->dialect != DIALECT_PERL ||
                         (tree_node(tree, tree->root)->shortest > 0 && !tree_has_empty_loop(tree)));
        if (is_plain)
            ARRAY_PUSH(joint->unit.patterns, pattern);
        else
            ARRAY_PUSH(joint->others, pattern);
    }
}

void joint_free(struct joint *joint)
{
    free(joint->unit.patterns.items);
    free(joint->others.items);
}

void joint_begin(struct joint *joint, struct cache *cache, struct text line, size_t last_start,
                 double deadline)
{
    joint->dfa = matcher_dfa(cache, matcher_of_unit(cache, &joint->unit));
    joint->cache = cache;
    joint->line = line;
    joint->end = MIN(last_start + 1, line.length);
    joint->deadline = deadline;
}

static struct lazy_run begin_run(const struct joint *joint, size_t start)
{
    bool is_perl = joint->cache->compiled->syntax->dialect == DIALECT_PERL;
    return lazy_dfa_begin(joint->dfa, joint->line, start, is_perl ? LAZY_PREFERRED : LAZY_ANCHORED);
}

static bool is_late(struct joint *joint, size_t steps)
{
    if ((joint->steps += steps) < STEPS_BETWEEN_CHECKS)
        return false;
    joint->steps = 0;
    return clock_read(&joint->cache->clock) > joint->deadline;
}

/* Returns the end of the match, or `start` if there is none, or SIZE_MAX if it is too late. */
static size_t try_start(struct joint *joint, size_t start)
{
    struct lazy_run run = begin_run(joint, start);
    size_t end = start;
    for (size_t at = start; !(run.state & LAZY_DEAD) && run.at <= joint->line.length; at = run.at) {
        size_t size = lazy_dfa_size(joint->dfa);
        lazy_dfa_follow_matches(joint->dfa, &run, joint->line.length, &end);
        if (!(run.state & LAZY_DEAD) && lazy_dfa_advance(joint->dfa, &run, run.at + STRIDE) == LAZY_MATCHED)
            end = run.match_end;
        if (is_late(joint, run.at - at + (size != lazy_dfa_size(joint->dfa) ? STEPS_OF_A_NEW_STATE : 0)))
            return SIZE_MAX;
    }
    return end;
}

enum outcome joint_next(struct joint *joint, size_t from, struct span *span)
{
    const struct syntax *syntax = joint->cache->compiled->syntax;
    struct text line = joint->line;
    for (size_t start = from; start < joint->end; start++) {
        if (!lazy_dfa_may_start(joint->dfa, line.bytes[start]) ||
            syntax_align(syntax, line.bytes, line.length, start) != start)
            continue;
        *span = (struct span){start, try_start(joint, start)};
        if (span->end > start)
            return span->end == SIZE_MAX ? MATCH_FAILED : MATCH;
    }
    return NO_MATCH;
}

uint32_t joint_pattern(struct joint *joint, struct span span)
{
    struct lazy_run run = begin_run(joint, span.start);
    while (lazy_dfa_next_match(joint->dfa, &run, SIZE_MAX) == LAZY_MATCHED && run.match_end < span.end)
        continue;
    struct ids matches = lazy_dfa_matches(joint->dfa, &run);
    const struct program *program = &matcher_of_unit(joint->cache, &joint->unit)->program;
    uint32_t first = NO_ID;
    for (size_t i = 0; i < matches.count; i++)
        first = MIN(first, program->code.items[matches.items[i]].value);
    return first;
}
