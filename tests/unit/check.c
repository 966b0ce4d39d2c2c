/* Runs every test, or those whose names hold the argument. */
#include "check.h"

#include <stdarg.h>
#include <stdio.h>

enum { MOST_TESTS = 256, MOST_SHOWN = 5 };

static struct {
    const char *name;
    void (*run)(void);
} tests[MOST_TESTS];
static unsigned test_count, checks, failures;

void register_test(const char *name, void (*run)(void))
{
    tests[test_count].name = name;
    tests[test_count++].run = run;
}

bool check(bool holds, const char *file, int line, const char *format, ...)
{
    checks++;
    if (holds || ++failures > MOST_SHOWN)
        return holds;
    va_list arguments;
    va_start(arguments, format);
    printf("# %s:%d: ", file, line);
    vprintf(format, arguments);
    printf("\n");
    va_end(arguments);
    return false;
}

int main(int count, char **arguments)
{
    unsigned passed = 0, failed = 0;
    for (unsigned i = 0; i < test_count; i++) {
        if (count > 1 && !strstr(tests[i].name, arguments[1]))
            continue;
        checks = failures = 0;
        tests[i].run();
        bool holds = failures == 0 && checks > 0;
        ++*(holds ? &passed : &failed);
        printf("%s ", holds ? "ok" : "FAILED");
        for (const char *letter = tests[i].name; *letter; letter++)
            putchar(*letter == '_' ? ' ' : *letter);
        printf(" (%u checks)\n", checks);
        fflush(stdout);
    }
    printf("%u passed, %u failed\n", passed, failed);
    return failed > 0 || passed == 0;
}
