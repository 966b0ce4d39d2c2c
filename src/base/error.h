/* A failure travels up as `false` and a message, until it reaches code that can report it. */
#ifndef GPUGREP_BASE_ERROR_H
#define GPUGREP_BASE_ERROR_H

#include <stdbool.h>

struct error {
    char message[511]; /* empty while nothing has failed */
    bool is_refusal;   /* the data may be sound: it met a limit of ours, or needs a password or a library */
};

void error_set(struct error *error, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Sets the message and is false, so that `return FAIL(error, ...)` reads as one step.
 * The old message may be among the arguments. */
#define FAIL(error, ...) (error_set(error, __VA_ARGS__), false)

#define REFUSE(error, ...) (error_set(error, __VA_ARGS__), (error)->is_refusal = true, false)

static inline bool failed(const struct error *error)
{
    return error->message[0] != '\0';
}

/* "grep", "egrep" or "fgrep" if it was called by that name, and otherwise "gpugrep". */
const char *program_name(void);

/* Writes "NAME: ..." and a newline to standard error, after any results that are waiting. A message may quote
 * a name from anywhere, so its control characters are escaped. */
void report(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* A doubt is a hint or a warning that a match may have been missed. --strict makes any one trouble, whether
 * or not it is told. */
void note_warning(void);
bool has_warnings(void);
void silence_warnings(void);

/* Notes a doubt, and reports it unless they are silenced. */
#define report_warning(...) (note_warning(), warnings_are_told() ? report(__VA_ARGS__) : (void)0)
bool warnings_are_told(void);

_Noreturn void out_of_memory(void);

#endif
