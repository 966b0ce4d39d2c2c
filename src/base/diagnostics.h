/* What there is to say about an input, besides its results. */
#ifndef GPUGREP_BASE_DIAGNOSTICS_H
#define GPUGREP_BASE_DIAGNOSTICS_H

#include <stdint.h>

#include "base/error.h"
#include "base/memory.h"

/* An error always makes the exit status 2. A hint or a warning does so under --strict. */
enum severity { SEVERITY_HINT, SEVERITY_WARNING, SEVERITY_ERROR };

#define WHOLE_INPUT ((uint64_t)0)
#define END_OF_INPUT UINT64_MAX

struct diagnostic {
    enum severity severity;
    enum reason reason;
    /* Where in the text it shows. A search that stops well before that, as -l does, is not told of it. */
    uint64_t offset;
    uint64_t bytes; /* that it is about; 0 for all that the input has from the offset on */
    const char *message;
};

/* All zero is empty. It owns its messages. */
struct diagnostics {
    struct diagnostic *items;
    size_t count, capacity;
};

/* Copies the message. */
void diagnostics_add(struct diagnostics *list, struct diagnostic diagnostic);
bool diagnostics_have(const struct diagnostics *list, enum severity severity);
void diagnostics_free(struct diagnostics *list);

#endif
