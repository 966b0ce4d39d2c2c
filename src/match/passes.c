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
