#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>

#include "base/memory.h"

void error_set(struct error *error, const char *format, ...)
{
    struct error fresh;
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(fresh.message, sizeof fresh.message, format, arguments);
    va_end(arguments);
    *error = fresh;
}

void report(const char *format, ...)
{
    char *message = NULL;
    va_list arguments;
    va_start(arguments, format);
    int length = vasprintf(&message, format, arguments);
    va_end(arguments);
    if (length < 0)
        out_of_memory();
    fflush(stdout);
    fprintf(stderr, "gpugrep: %s\n", message);
    free(message);
}
