/* Lists that were written for a program that blocks names: hosts files, Adblock lists, and the settings of
 * name servers. Such a list also has rules that allow a name, and those must not become indicators. */
#ifndef GPUGREP_RULES_FEED_BLOCKLIST_H
#define GPUGREP_RULES_FEED_BLOCKLIST_H

#include "rules/feed/feed.h"

/* Whether the line has the look of an Adblock or dnsmasq rule. */
bool is_blocking_rule(struct text line);
/* Returns false if the rule is not understood. */
bool read_blocking_rule(struct feed_reading *feed, struct text line);

/* For a row of a table, whose fields are parted by `separator`: whether it names a host without blocking it.
 */
bool blocks_no_host(struct text line, uint8_t separator);

bool starts_with_sinkhole(struct text line);

/* Returns false, having done nothing, if it is no line of a hosts file. Once one has been, which sets
 * `is_hosts_file`, the address of a line with a bad name is not taken for an indicator. */
bool read_hosts_line(struct feed_reading *feed, struct text line, bool *is_hosts_file);

#endif
