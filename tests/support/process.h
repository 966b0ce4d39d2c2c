/* Runs a command and collects what it writes. */
#ifndef GPUGREP_TESTS_PROCESS_H
#define GPUGREP_TESTS_PROCESS_H

#include "base/bytes.h"

/* Owns its words. All zero is empty. */
struct words {
    char **items;
    size_t count, capacity;
};

void words_add(struct words *words, const char *format, ...) __attribute__((format(printf, 2, 3)));
void words_add_all(struct words *words, const struct words *more);
void words_free(struct words *words);

/* Prints them so that a shell would read them back. */
void words_print(const struct words *words);

enum { TIMED_OUT = -1 };

struct command {
    struct words environment; /* NAME=VALUE, added to this process's */
    struct words arguments;
    const char *input; /* a file for standard input, or NULL */
    bool piped;        /* and it comes through a pipe */
    unsigned seconds;  /* after which the command is stopped */
};

struct outcome_of_run {
    int status; /* 128 and more for a signal, or TIMED_OUT */
    struct bytes output, errors;
    double seconds;
    size_t peak_memory;
};

/* The caller frees the output and the errors. */
struct outcome_of_run run_command(const struct command *command);

void write_file(const char *path, const struct bytes *content);

#endif
