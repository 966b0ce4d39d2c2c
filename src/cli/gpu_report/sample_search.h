/* The searches that --gpu-report makes up. Between them they use every kernel. Each is a command line like
 * any other, and its text is in a file that exists only in memory. */
#ifndef GPUGREP_CLI_GPU_REPORT_SAMPLE_SEARCH_H
#define GPUGREP_CLI_GPU_REPORT_SAMPLE_SEARCH_H

#include "cli/patterns.h"

enum { SAMPLE_SEARCHES = 8 };

/* It points into itself, so it must not move. */
struct sample_search {
    const char *name;
    bool is_for_kernels; /* it forces an engine that the CPU would not use, so a race with the CPU says
                            nothing */
    struct settings settings;

    /* Its own. */
    struct pattern_sets sets;
    struct stat output;
    struct bytes patterns, text;
    int descriptor;
    char path[32];
};

/* It must be freed whether or not this fails. */
bool sample_search_open(struct sample_search *sample, size_t number, struct error *error);
void sample_search_free(struct sample_search *sample);

/* Makes its input about this long. Beyond a few hundred megabytes, the file is named several times. */
bool sample_search_resize(struct sample_search *sample, uint64_t bytes, struct error *error);

#endif
