/* A test is a function named by a sentence. It registers itself, and goes on after a failed check. */
#ifndef GPUGREP_TESTS_CHECK_H
#define GPUGREP_TESTS_CHECK_H

#include "base/bytes.h"

void register_test(const char *name, void (*run)(void));
bool check(bool holds, const char *file, int line, const char *format, ...)
    __attribute__((format(printf, 4, 5)));

#define TEST(name)                                                                                           \
    static void name(void);                                                                                  \
    __attribute__((constructor)) static void register_##name(void)                                           \
    {                                                                                                        \
        register_test(#name, name);                                                                          \
    }                                                                                                        \
    static void name(void)

/* Each returns whether it held. */
#define CHECK(condition) check(condition, __FILE__, __LINE__, "%s", #condition)
#define CHECK_THAT(condition, ...) check(condition, __FILE__, __LINE__, __VA_ARGS__)
#define CHECK_EQUAL(got, wanted) check_equal(got, wanted, #got, __FILE__, __LINE__)
#define CHECK_STRING(got, wanted) check_string(got, wanted, __FILE__, __LINE__)

static inline bool check_equal(uint64_t got, uint64_t wanted, const char *what, const char *file, int line)
{
    return check(got == wanted, file, line, "%s is %#llx, not %#llx", what, (unsigned long long)got,
                 (unsigned long long)wanted);
}

static inline bool check_string(const char *got, const char *wanted, const char *file, int line)
{
    return check(strcmp(got, wanted) == 0, file, line, "got \"%s\", not \"%s\"", got, wanted);
}

#endif
