/* What the program asks of the machine besides its files. */
#ifndef GPUGREP_BASE_SYSTEM_H
#define GPUGREP_BASE_SYSTEM_H

#include <pthread.h>
#include <stddef.h>

#include "base/error.h"

/* Seconds on a monotonic clock. */
double seconds_now(void);

/* That all the threads of this process have taken, and that the calling thread has. */
double cpu_seconds(void);
double thread_seconds(void);

/* Of a file in /proc or /sys, without its newline. It is "" if the file cannot be read. */
void read_first_line(const char *path, char *line, size_t size);

/* The CPUs that this process may use, by its affinity and its cgroup's quota. */
unsigned usable_cpus(void);

/* Raises the limit on open files as far as it may, and returns how many more can be opened. */
size_t free_descriptors(void);

/* With a stack that the deepest pattern fits. Returns false if no thread can be had. */
bool start_thread(pthread_t *thread, void *(*run)(void *), void *argument);

/* From now on the calling thread does not take a CPU from another when it wakes. Its share is the same. */
void give_way_on_waking(void);

/* Where to store a library's function in a struct of function pointers. */
struct symbol {
    const char *name;
    size_t offset;
};

/* The name is taken after macro expansion, so it is the version that the library's header selects. */
#define SYMBOL_NAME(function) #function
#define SYMBOL(table, function) {SYMBOL_NAME(function), offsetof(table, function)},
#define FUNCTION_POINTER(function) __typeof__(function) *(function);

/* Loads a shared library for the rest of the run and fills `table` with its functions. */
bool load_library(const char *name, const struct symbol *symbols, size_t count, void *table,
                  struct error *error);

#endif
