/* Reads the address blocks and the feeds that the options name. They come after all the other patterns. */
#ifndef GPUGREP_CLI_INDICATORS_H
#define GPUGREP_CLI_INDICATORS_H

#include "cli/options.h"

/* `kind` is FROM_FEED, which brings the blocks of --cidr along, or FROM_EXCEPTIONS. Under --explain,
 * `listing` gets what was loaded and left out. */
bool load_indicators(const struct settings *settings, enum pattern_source_kind kind,
                     struct pattern_list *list, struct blocks *blocks, struct bytes *listing,
                     struct error *error);

#endif
