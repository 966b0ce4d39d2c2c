/* A library for LD_PRELOAD that makes the system misbehave, as these variables say:
 *   FAULT_SHORT_READS    reads are interrupted, or give only a few bytes
 *   FAULT_BAD_BYTES=A:B  a read by position that touches these bytes fails with EIO
 *   FAULT_ROOT=FOLDER    the files that describe cgroups are looked for under this folder
 *   FAULT_NO_THREADS     threads cannot be started
 *   FAULT_NO_LIBRARY=X   libraries with X in their names cannot be loaded */
#include <dlfcn.h>
#include <errno.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

static bool is_interrupted(size_t *size)
{
    static atomic_uint calls;
    if (!getenv("FAULT_SHORT_READS"))
        return false;
    unsigned call = calls++;
    size_t most = 1 + call * 7919U % 3000;
    *size = *size < most ? *size : most;
    if (call % 3 == 0)
        errno = EINTR;
    return call % 3 == 0;
}

ssize_t read(int descriptor, void *to, size_t size)
{
    return is_interrupted(&size) ? -1 : syscall(SYS_read, descriptor, to, size);
}

ssize_t pread64(int descriptor, void *to, size_t size, off64_t position)
{
    char *bad = getenv("FAULT_BAD_BYTES");
    if (bad && strtoll(bad, &bad, 0) < position + (off64_t)size && position < strtoll(bad + 1, NULL, 0)) {
        errno = EIO;
        return -1;
    }
    return is_interrupted(&size) ? -1 : syscall(SYS_pread64, descriptor, to, size, position);
}

int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *), void *argument)
{
    __typeof__(pthread_create) *real = dlsym(RTLD_NEXT, "pthread_create");
    return getenv("FAULT_NO_THREADS") ? EAGAIN : real(thread, attributes, run, argument);
}

FILE *fopen64(const char *path, const char *mode)
{
    __typeof__(fopen64) *real = dlsym(RTLD_NEXT, "fopen64");
    const char *root = getenv("FAULT_ROOT");
    char moved[4096];
    if (!root || !strstr(path, "cgroup"))
        return real(path, mode);
    snprintf(moved, sizeof moved, "%s%s", root, path);
    return real(moved, mode);
}

void *dlopen(const char *name, int flags)
{
    __typeof__(dlopen) *real = dlsym(RTLD_NEXT, "dlopen");
    const char *missing = getenv("FAULT_NO_LIBRARY");
    return real(name && missing && strstr(name, missing) ? "libmissing.so" : name, flags);
}
