/* Feeds that are text: lists, tables, hosts files and Adblock lists. A row of a hosts file or an Adblock list
 * is known by its own form, wherever it stands. */
#ifndef GPUGREP_RULES_FEED_TABLE_H
#define GPUGREP_RULES_FEED_TABLE_H

#include "rules/feed/feed.h"

/* Text that turns out to be a report or a zone is read as one. Fails only if the feed lacks the column that
 * was asked for. */
bool read_table(struct feed_reading *feed, struct text text, struct error *error);

#endif
