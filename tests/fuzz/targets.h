/* The fuzz targets. Each takes any bytes, and aborts if it finds a fault. libFuzzer drives them under
 * `make fuzz`, and a unit test replays the inputs in seeds/. */
#ifndef GPUGREP_TESTS_FUZZ_TARGETS_H
#define GPUGREP_TESTS_FUZZ_TARGETS_H

#include <stdio.h>
#include <stdlib.h>

#include "base/bytes.h"

struct fuzz_target {
    const char *name;
    void (*run)(struct text input);
};

/* Ends with a row that has no name. */
extern const struct fuzz_target fuzz_targets[];

void fuzz_evtx(struct text input);
void fuzz_formats(struct text input);
void fuzz_splitting(struct text input);
void fuzz_fields(struct text input);
void fuzz_stamps(struct text input);
void fuzz_sigma(struct text input);

static inline void require(bool holds, const char *fault)
{
    if (!holds) {
        fprintf(stderr, "fuzz: %s\n", fault);
        abort();
    }
}

#endif
