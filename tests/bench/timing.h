/* What the benchmarks share. */
#ifndef GPUGREP_TESTS_BENCH_TIMING_H
#define GPUGREP_TESTS_BENCH_TIMING_H

#include <stdio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "process.h"

/* A number from the environment. */
unsigned setting(const char *name, unsigned usual);

/* `program` is split at spaces. ripgrep has no -E or -G, its own syntax being close to the first. */
struct outcome_of_run fastest_run(const char *program, const struct words *arguments, const char *locale,
                                  unsigned seconds);
void discard(struct outcome_of_run *run);

static inline bool has_answered(const struct outcome_of_run *run)
{
    return run->status == 0 || run->status == 1;
}

bool same_answer(const struct outcome_of_run *a, const struct outcome_of_run *b);

/* In a child, so that the memory it takes is not counted toward the programs that are forked later. */
#define GENERATE(call)                                                                                       \
    do {                                                                                                     \
        fflush(stdout);                                                                                      \
        if (fork() == 0) {                                                                                   \
            call;                                                                                            \
            _exit(0);                                                                                        \
        }                                                                                                    \
        wait(NULL);                                                                                          \
    } while (0)

#endif
