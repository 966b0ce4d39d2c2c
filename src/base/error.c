#include "base/error.h"

#include <errno.h>
#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/utf8.h"

void error_set(struct error *error, const char *format, ...)
{
    struct error fresh;
    fresh.reason = REASON_DAMAGED;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fresh.message, sizeof fresh.message, format, arguments);
    va_end(arguments);
    *error = fresh;
}

const char *program_name(void)
{
    const char *name = program_invocation_short_name;
    return strcmp(name + (name[0] == 'e' || name[0] == 'f'), "grep") == 0 ? name : "gpugrep";
}

_Noreturn void out_of_memory(void)
{
    fflush(stdout);
    fprintf(stderr, "%s: memory exhausted\n", program_name());
    _exit(2);
}

/* The caller frees it. */
__attribute__((format(printf, 1, 0))) static char *message_of(const char *format, va_list arguments)
{
    char *message = NULL;
    if (vasprintf(&message, format, arguments) < 0)
        out_of_memory();
    return message;
}

void report(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *message = message_of(format, arguments);
    va_end(arguments);
    size_t length = strlen(message);
    fflush(stdout);
    char *printable = malloc(4 * length + 1);
    if (!printable)
        out_of_memory();
    printable[utf8_escape_controls((const uint8_t *)message, length, printable)] = '\0';
    fprintf(stderr, "%s: %s\n", program_name(), printable);
    free(printable);
    free(message);
}

/* Like standard error, which they are told on, these belong to the process. */
static atomic_bool has_warned, are_warnings_silent;

void note_warning(void)
{
    has_warned = true;
}

bool has_warnings(void)
{
    return has_warned;
}

void silence_warnings(void)
{
    are_warnings_silent = true;
}

bool warnings_are_told(void)
{
    return !are_warnings_silent;
}

static struct {
    void (*hear)(void *context, const char *message);
    void *context;
} listening;

void listen_to_warnings(void (*listener)(void *context, const char *message), void *context)
{
    listening.hear = listener;
    listening.context = context;
}

void tell_listener(const char *message)
{
    if (listening.hear)
        listening.hear(listening.context, message);
}

void report_warning(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *message = message_of(format, arguments);
    va_end(arguments);
    note_warning();
    tell_listener(message);
    if (!are_warnings_silent)
        report("%s", message);
    free(message);
}
