/* A failure travels up as `false` and a message, until it reaches code that can report it. */
#ifndef GPUGREP_BASE_ERROR_H
#define GPUGREP_BASE_ERROR_H

#include <stdbool.h>

/* Why something was not searched, or was searched only as bytes. */
enum reason {
    REASON_DAMAGED,
    REASON_UNSUPPORTED, /* a format, a missing library, or a command of --pre that failed */
    REASON_ENCRYPTED,
    REASON_LIMIT,      /* of ours, or of the machine */
    REASON_OPAQUE,     /* it is compressed or encoded, and no option asked for it to be decoded */
    REASON_UNREADABLE, /* it is missing, or the system would not open it */
    REASON_RULES,   /* a rule, a pattern or a row of a feed was left out, or may not mean what was intended */
    REASON_SKIPPED, /* by -I */
    REASON_COUNT
};

struct error {
    char message[511];    /* empty while nothing has failed */
    unsigned char reason; /* an enum reason */
};

void error_set(struct error *error, const char *format, ...) __attribute__((format(printf, 2, 3)));

/* Sets the message and is false, so that `return FAIL(error, ...)` reads as one step.
 * The old message may be among the arguments. */
#define FAIL(error, ...) (error_set(error, __VA_ARGS__), false)

/* The same, where the data may well be sound. */
#define REFUSE(error, why, ...) (error_set(error, __VA_ARGS__), (error)->reason = (why), false)

static inline bool failed(const struct error *error)
{
    return error->message[0] != '\0';
}

/* "grep", "egrep" or "fgrep" if it was called by that name, and otherwise "gpugrep". */
const char *program_name(void);

/* Writes "NAME: ..." and a newline to standard error, after any results that are waiting. A message may quote
 * a name from anywhere, so its control characters are escaped. */
void report(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* Hints and warnings say that a match may have been missed. Under --strict any one makes the exit status 2,
 * whether or not it is printed. */
void note_warning(void);
bool has_warnings(void);
void silence_warnings(void);
bool warnings_are_told(void);

/* Notes a hint or a warning, and reports it unless they are silenced. */
void report_warning(const char *format, ...) __attribute__((format(printf, 1, 2)));

/* While there is only one thread, a listener can hear of each of those, and of each that is passed to
 * tell_listener. It may be NULL. */
void listen_to_warnings(void (*listener)(void *context, const char *message), void *context);
void tell_listener(const char *message);

_Noreturn void out_of_memory(void);

#endif
