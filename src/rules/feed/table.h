/* Feeds that are text: lists, tables, hosts files and Adblock lists.
 *
 * A sample of the rows is split at each possible separator, and the column in which most values are
 * indicators wins. A row of a hosts file or an Adblock list is known by its own form, wherever it stands. */
#ifndef GPUGREP_RULES_FEED_TABLE_H
#define GPUGREP_RULES_FEED_TABLE_H

#include "rules/feed/feed.h"

/* Fails only if the feed lacks the column that was asked for. */
bool read_table(struct feed_reading *feed, struct text text, struct error *error);

/* Whether most rows have an indicator and something else, or one that would not match as it is written. */
bool seems_to_be_table(struct text text, bool is_fixed);

/* Of columns that have so many indicators, the one to read. It is the first with nearly the most, because a
 * column of links to reports often comes later and has no gaps. A count is 0 for a column that is not to be
 * read. */
size_t choose_column(const size_t *counts, size_t count);

bool names_links(struct text heading);
bool names_types(struct text heading);

#endif
