/* STIX's patterns, such as [ipv4-addr:value = '192.0.2.1' OR url:value IN ('a', 'b')]. */
#ifndef GPUGREP_RULES_FEED_STIX_H
#define GPUGREP_RULES_FEED_STIX_H

#include "rules/feed/feed.h"

/* Whether objects of this type have an indicator as their `value`. */
bool is_stix_address_type(struct text type);

/* Loads each value that an address, a domain, a URL or a hash is said to equal, whatever else the pattern
 * asks for. Returns whether there was one, and none that was asked for in another way. */
bool read_stix_pattern(struct feed_reading *feed, struct text pattern, struct text label);

#endif
