/* Seeded texts and pattern sets, the same on every machine, for --gpu-report and the benchmark. Each function
 * appends to `out`. */
#ifndef GPUGREP_CLI_GPU_REPORT_SAMPLES_H
#define GPUGREP_CLI_GPU_REPORT_SAMPLES_H

#include "base/bytes.h"

/* Each is at least `size` bytes. */
void sample_log(struct bytes *out, size_t size); /* lines like those of a web server and a login service */
void sample_proteins(struct bytes *out, size_t size); /* long lines of twenty capital letters */
void sample_program(struct bytes *out,
                    size_t size); /* bytes as uneven as machine code, with some signatures */

enum set_kind {
    SET_WORDS,      /* of 4 to 24 letters, a few of which are in the log */
    SET_ADDRESSES,  /* IPv4, a few of which are in the log */
    SET_HASHES,     /* 32 hex digits */
    SET_COUNTED,    /* word[0-9]{2,10} */
    SET_RULES,      /* word.*word[^ ]*word, as in intrusion detection */
    SET_MOTIFS,     /* letters, small classes and short gaps, as in protein signatures */
    SET_SIGNATURES, /* hex strings with wildcards and jumps, the first of which are in the program */
};

/* One pattern a line. */
void sample_set(struct bytes *out, enum set_kind kind, size_t count);

#endif
