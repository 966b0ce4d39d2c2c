/* Runs a whole plan over a window, for one thread. The plan's patterns fall into a few groups. Each group has
 * up to three strategies, and a chooser that says which of them takes the next slice. */
#ifndef GPUGREP_MATCH_STRATEGY_SCANNER_H
#define GPUGREP_MATCH_STRATEGY_SCANNER_H

#include "match/plan/device.h"
#include "match/strategy/strategy.h"

enum { STRATEGY_COUNT = 5 };
extern const struct strategy *const strategies[STRATEGY_COUNT];

struct scanner;

struct scanner *scanner_create(struct cache *cache);
void scanner_free(struct scanner *scanner);

/* Tells the collector of every place in `part` at which a pattern may match. If a device has scanned the
 * whole window, its `findings` stand in for the groups that it ran; otherwise they are NULL. Returns how many
 * of the bytes the device matched, and did not hand back. */
size_t scanner_run(struct scanner *scanner, struct collector *collector, struct span part,
                   const struct findings *findings);

/* How many bytes each of `strategies` has been given. */
const uint64_t *scanner_bytes(const struct scanner *scanner);

#endif
