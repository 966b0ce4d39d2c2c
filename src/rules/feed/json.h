/* Feeds in JSON, through Jansson, which is loaded on first use: STIX 2, MISP, and lists of objects or
 * strings. */
#ifndef GPUGREP_RULES_FEED_JSON_H
#define GPUGREP_RULES_FEED_JSON_H

#include "rules/feed/feed.h"

bool seems_to_be_json(struct text text);

/* There may be several documents, as in JSON Lines. */
bool read_json(struct feed_reading *feed, struct text text, struct error *error);

#endif
