/* --pre: the user's own commands, which turn a file into text that can be searched. */
#ifndef GPUGREP_INPUT_CONVERTER_H
#define GPUGREP_INPUT_CONVERTER_H

#include "base/reader.h"

struct converter {
    char *glob;
    const char *command;
};

struct converters {
    struct converter *items;
    size_t count, capacity;
};

/* The command of the first whose glob matches, or NULL. */
const char *command_for(const struct converters *converters, const char *name, bool is_compressed);

/* Reads what the command prints. Its standard input is a copy of the descriptor, and `name` is in its
 * environment. If it cannot start, or ends with another status than 0, that is the reader's error. */
struct reader *reader_of_command(const char *command, int descriptor, const char *name);

/* The same for content that is first copied to a file that can seek. It closes `content`, and keeps its
 * error. */
struct reader *reader_of_converted(const char *command, struct reader *content, const char *name);

#endif
