/* From a feed's file to its indicators. */
#ifndef GPUGREP_RULES_FEED_LOAD_H
#define GPUGREP_RULES_FEED_LOAD_H

#include "rules/feed/feed.h"

/* It may be compressed, an archive of feeds, or in UTF-16. A feed with no indicator is an error. */
bool load_feed(struct feed_reading *feed, struct error *error);

/* For text that has been decoded. */
bool read_feed(struct feed_reading *feed, struct text text, struct error *error);

/* What a file of patterns plainly is instead, and the option for that; or NULL. */
const char *recognise_feed(struct text text, bool is_fixed);

#endif
