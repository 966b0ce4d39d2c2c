/* Response policy zones, as they are written and as a name server dumps them. */
#ifndef GPUGREP_RULES_FEED_ZONE_H
#define GPUGREP_RULES_FEED_ZONE_H

#include "rules/feed/feed.h"

bool seems_to_be_zone(struct text text);

void read_zone(struct feed_reading *feed, struct text text);

#endif
