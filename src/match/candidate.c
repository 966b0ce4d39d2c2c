#include "match/candidate.h"

enum { IN_PLACE_SPACING = 16 };

static void next_line_number(struct verifier *verifier)
{
    if (++verifier->line_number == 0) {
        free(verifier->asked);
        verifier->asked = NULL;
        verifier->line_number = 1;
    }
}

bool candidate_enter_line(struct verifier *verifier, size_t position)
{
    if (position > verifier->line.end || position < verifier->latest_hit || verifier->line.end == SIZE_MAX) {
        const uint8_t *end = rawmemchr(verifier->text.bytes + position, verifier->terminator);
        verifier->line = (struct span){SIZE_MAX, (size_t)(end - verifier->text.bytes)};
        next_line_number(verifier);
    }
    verifier->latest_hit = position;
    return verifier->line.end < verifier->marks.decided &&
           !bit_test(verifier->marks.bits, verifier->line.end);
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

size_t candidate_accept(struct verifier *verifier)
{
    bit_set(verifier->marks.bits, verifier->line.end);
    verifier->marks.is_sample = ++verifier->marks.count >= verifier->enough;
    return verifier->marks.is_sample ? SIZE_MAX : after_line(verifier);
}

bool candidate_verify_line(struct verifier *verifier, struct matcher *matcher, size_t position,
                           uint32_t reach)
{
    struct text line = candidate_line(verifier);
    size_t offset = position - verifier->line.start;
    size_t from = offset > reach
                      ? syntax_align(verifier->compiled->syntax, line.bytes, line.length, offset - reach)
                      : 0;
    enum outcome outcome = matcher_line(verifier->cache, matcher, line, from, NULL);
    if (outcome == MATCH)
        candidate_accept(verifier);
    if (outcome == MATCH_FAILED) {
        verifier->marks.decided = verifier->line.start;
        verifier->first_failure = verifier->cache->error;
    }
    cache_tidy(verifier->cache);
    return outcome != NO_MATCH;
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
