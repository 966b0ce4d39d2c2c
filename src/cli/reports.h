/* The files that a search writes besides its output: the list of --coverage and the folder of --extract. */
#ifndef GPUGREP_CLI_REPORTS_H
#define GPUGREP_CLI_REPORTS_H

#include "cli/options.h"

/* All zero is none. */
struct reports {
    struct coverage coverage;
    struct extraction extraction;
};

/* From here until reports_begin_search, the warnings about rules and patterns go to the coverage. */
bool reports_open(struct reports *reports, struct settings *settings, struct error *error);

/* Gives the reports to the search, which then passes over them if it comes to them. */
bool reports_begin_search(struct reports *reports, struct settings *settings, struct error *error);

/* Returns false if the coverage could not be written. */
bool reports_close(struct reports *reports, const struct totals *totals, struct error *error);

#endif
