/* Engines find; this decides. It runs a plan over a text of whole lines and marks those that match,
 * confirming the hits that are only candidates. The marks do not depend on who scanned. */
#ifndef GPUGREP_MATCH_VERIFIER_H
#define GPUGREP_MATCH_VERIFIER_H

#include "match/marks.h"
#include "match/matcher.h"
#include "match/passes.h"

struct verifier;

struct verifier *verifier_create(struct cache *cache);
void verifier_free(struct verifier *verifier);

/* The text has margins and ends with a terminator. `findings` are a device's of it, or NULL. The marks last
 * until the next call. If not all lines are decided, the cache's error says why. */
const struct marks *verifier_mark_lines(struct verifier *verifier, struct text text, bool is_ascii,
                                        const struct findings *findings);

/* The same on the CPU, and if all lines are decided, the marks have a tally. */
const struct marks *verifier_tally_lines(struct verifier *verifier, struct text text, bool is_ascii);

#endif
