/* The passwords to try on whatever is encrypted. They must never reach a message or a file. */
#ifndef GPUGREP_BASE_PASSWORDS_H
#define GPUGREP_BASE_PASSWORDS_H

#include "base/bytes.h"

/* In the file's order. None is empty. All zero is an empty list. */
struct passwords {
    struct bytes *items;
    size_t count, capacity;
};

/* Adds each line of the file, or of standard input for "-". Only the line's end and a byte-order mark are
 * dropped, and UTF-16 becomes UTF-8. Tools disagree on the bytes of a password that is not ASCII, so its
 * other spellings follow it. A file with no password is an error. */
bool passwords_load(struct passwords *passwords, const char *path, struct error *error);

void passwords_free(struct passwords *passwords);

#endif
