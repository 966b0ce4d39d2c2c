#include "match/passes.h"

void run_table(const struct engine *engine, const struct table *table, const uint8_t *text, struct span part,
               struct sink *sink)
{
    for (size_t at = part.start;
         at < part.end && (at = engine->find(table->bytes.items, text, at, part.end)) < part.end;) {
        size_t resume = sink->hit(sink, at, HIT_ACCEPTED);
        at = MAX(resume, at + 1);
    }
}

void replay_hits(const struct findings *findings, uint32_t pass, struct sink *sink)
{
    size_t first = 0;
    for (size_t count = findings->hit_count; count > 0;) {
        bool is_before = findings->hits[first + count / 2].pass < pass;
        first += is_before ? count / 2 + 1 : 0;
        count = is_before ? count - count / 2 - 1 : count / 2;
    }
    for (size_t i = first, resume = 0; i < findings->hit_count && findings->hits[i].pass == pass; i++)
        if (findings->hits[i].position >= resume)
            resume = sink->hit(sink, findings->hits[i].position, findings->hits[i].id);
}
