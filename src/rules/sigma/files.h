/* Reads files of YAML. Parsing takes most of the time that loading does, so other threads parse the next
 * batch of files while the caller is handed those of the last, in order. */
#ifndef GPUGREP_RULES_SIGMA_FILES_H
#define GPUGREP_RULES_SIGMA_FILES_H

#include "rules/sigma/document.h"

struct parsed_file {
    const char *path;
    struct documents documents;
    uint32_t line; /* of the error; 0 if the file could not be read, and the message then has its path */
    struct error error;
};

/* It is the first member of a larger struct. */
struct file_taker {
    void (*take)(struct file_taker *taker, struct parsed_file *file);
};

/* `threads` is 0 for as many as may run. */
void parse_files(char *const *paths, size_t count, const struct yaml_library *library, unsigned threads,
                 struct file_taker *taker);

#endif
