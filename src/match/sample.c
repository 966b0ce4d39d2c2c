#include "match/sample.h"

bool sample_dfa(struct cache *cache, struct matcher *matcher, struct slice *slice, struct text lines)
{
    if (slice->strategy != BY_DFA || !slice_is_trial(slice))
        return false;
    const uint8_t *before = memrchr(lines.bytes, cache->compiled->syntax->terminator, lines.length - 1);
    size_t start = before ? (size_t)(before - lines.bytes) + 1 : 0;
    struct text line = {lines.bytes + start, lines.length - 1 - start};
    if (line.length <= slice->length)
        return false;
    struct lazy_dfa *dfa = matcher_dfa(cache, matcher);
    size_t rows = dfa->rows.count;
    slice_restart(slice);
    struct lazy_run run = lazy_dfa_begin(dfa, line, 0, LAZY_SEARCH);
    lazy_dfa_run_to(dfa, &run, slice->length);
    slice->has_learnt = dfa->rows.count > rows && dfa->flushes == 0;
    slice_end_sample(slice);
    return true;
}
