#include "match/candidate.h"

enum { IN_PLACE_SPACING = 16 };

void candidate_forget_asked(struct verifier *verifier)
{
    if (++verifier->line_number == 0) {
        free(verifier->asked);
        verifier->asked = NULL;
        verifier->line_number = 1;
    }
}

void candidate_count(struct verifier *verifier, uint32_t pattern, size_t lines)
{
    struct tally *tally = &verifier->tally;
    uint32_t *place = &verifier->place_in_tally[pattern];
    if (*place >= tally->count || tally->items[*place].pattern != pattern) {
        *place = (uint32_t)tally->count;
        ARRAY_PUSH(*tally, (struct pattern_count){pattern, 0});
    }
    tally->items[*place].count += (uint32_t)lines;
}

void candidate_leave_line(struct verifier *verifier)
{
    struct ids *patterns = &verifier->line_patterns;
    if (patterns->count > 1)
        ids_make_set(patterns);
    while (patterns->count > 0)
        candidate_count(verifier, patterns->items[--patterns->count], 1);
}

size_t candidate_lines_left(const struct verifier *verifier, struct span lines)
{
    if (verifier->tallies)
        return SIZE_MAX;
    return verifier->compiled->simd->count(verifier->text.bytes + lines.start, lines.end - lines.start,
                                           verifier->terminator) -
           marks_between(&verifier->marks, lines.start, lines.end);
}

void candidate_stop(struct verifier *verifier, size_t position)
{
    candidate_enter_line(verifier, position);
    verifier->lines.end = (size_t)(candidate_line(verifier).bytes - verifier->text.bytes);
    verifier->line_patterns.count = 0;
}

bool candidate_enter_line(struct verifier *verifier, size_t position)
{
    if (position > verifier->line.end || position < verifier->latest_hit || verifier->line.end == SIZE_MAX) {
        if (verifier->line_patterns.count > 0)
            candidate_leave_line(verifier);
        const uint8_t *end = rawmemchr(verifier->text.bytes + position, verifier->terminator);
        verifier->line = (struct span){SIZE_MAX, (size_t)(end - verifier->text.bytes)};
        candidate_forget_asked(verifier);
    }
    verifier->latest_hit = position;
    return verifier->line.end < verifier->marks.decided &&
           (verifier->tallies || !bit_test(verifier->marks.bits, verifier->line.end));
}

struct text candidate_line(struct verifier *verifier)
{
    if (verifier->line.start == SIZE_MAX) {
        const uint8_t *before = memrchr(verifier->text.bytes, verifier->terminator, verifier->line.end);
        verifier->line.start = before ? (size_t)(before - verifier->text.bytes) + 1 : 0;
    }
    return (struct text){verifier->text.bytes + verifier->line.start,
                         verifier->line.end - verifier->line.start};
}

static void mark_line(struct verifier *verifier)
{
    verifier->marks.count += !bit_test(verifier->marks.bits, verifier->line.end);
    bit_set(verifier->marks.bits, verifier->line.end);
}

bool candidate_accept(struct verifier *verifier, uint32_t pattern)
{
    mark_line(verifier);
    if (verifier->tallies)
        ARRAY_PUSH(verifier->line_patterns, pattern);
    return !verifier->tallies;
}

bool candidate_verify_line(struct verifier *verifier, struct matcher *matcher, size_t position,
                           uint32_t reach)
{
    struct text line = candidate_line(verifier);
    size_t offset = position - verifier->line.start;
    size_t from = offset > reach
                      ? syntax_align(verifier->compiled->syntax, line.bytes, line.length, offset - reach)
                      : 0;
    enum outcome outcome = matcher_line(verifier->cache, matcher, line, from,
                                        verifier->tallies ? &verifier->line_patterns : NULL);
    verifier->reading += line.length - from;
    verifier->cache->bytes_read += line.length;
    if (outcome == MATCH)
        mark_line(verifier);
    if (outcome == MATCH_FAILED) {
        verifier->marks.decided = verifier->line.start;
        verifier->first_failure = verifier->cache->error;
    }
    cache_tidy(verifier->cache);
    return outcome == MATCH_FAILED || (outcome == MATCH && !verifier->tallies);
}

enum verdict candidate_verify_in_place(struct verifier *verifier, struct matcher *matcher, size_t position,
                                       struct reach before)
{
    if (position - verifier->latest_in_place < IN_PLACE_SPACING)
        return VERDICT_UNKNOWN;
    verifier->latest_in_place = position;
    enum verdict seen = verify_in_place(verifier->cache, matcher, verifier->text, position, before);
    cache_tidy(verifier->cache);
    return seen;
}
