/* An archive is judged as it is stored, and then each member is. Most rules are about the members, and would
 * only hold a second time for the archive, or for strings that come from different members. This picks out
 * the rules that are about the archive itself, such as those for a jar or a docx. Such a rule
 *
 * - has a test of the magic number that is true, as in `uint16(0) == 0x4b50`; or
 * - has a string whose first hit is in the magic number, or in a zip member's name; or
 * - uses the hash module; or
 * - refers to a rule that is about the archive, or stands under a global one. */
#ifndef GPUGREP_QUERY_YARA_ARCHIVES_H
#define GPUGREP_QUERY_YARA_ARCHIVES_H

#include "query/yara/evaluate.h"

/* Returns those of the rules that are about the archive. Both are sets. */
struct ids rules_about_archive(struct evidence *evidence, const struct ids *rules);

#endif
