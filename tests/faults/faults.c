/* A library for LD_PRELOAD that makes the system misbehave, as these variables say:
 *   FAULT_SHORT_READS    reads are interrupted, or give only a few bytes
 *   FAULT_BAD_BYTES=A:B  a read by position that touches these bytes fails with EIO
 *   FAULT_MEET=N         a read by position that gets the word RENDEZVOUS sleeps until N reads do so at once.
 *                        That adds a byte to the file `meetings`. After one wait in vain, none sleeps.
 *   FAULT_LOG_READS=FILE the number of bytes that each read by position gave is added to the file, as a line
 *   FAULT_SHRINK=FILE    the file is cut to half its size as soon as it has been mapped
 *   FAULT_ROOT=FOLDER    the files that describe cgroups are looked for under this folder
 *   FAULT_NO_THREADS     threads cannot be started
 *   FAULT_NO_LIBRARY=X   libraries with X in their names cannot be loaded */
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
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

static void note_meeting(void)
{
    FILE *file = fopen("meetings", "a");
    if (!file || fputc('.', file) == EOF || fclose(file) != 0)
        abort();
}

static void meet(unsigned long wanted)
{
    enum { PATIENCE_SECONDS = 30 };
    static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
    static pthread_cond_t met = PTHREAD_COND_INITIALIZER;
    static unsigned long arrivals;
    static bool has_given_up;
    struct timespec until = {.tv_sec = time(NULL) + PATIENCE_SECONDS};
    pthread_mutex_lock(&lock);
    unsigned long enough = (arrivals++ / wanted + 1) * wanted;
    if (arrivals == enough && !has_given_up)
        note_meeting();
    while (arrivals < enough && !has_given_up)
        has_given_up = pthread_cond_timedwait(&met, &lock, &until) == ETIMEDOUT || has_given_up;
    pthread_cond_broadcast(&met);
    pthread_mutex_unlock(&lock);
}

static ssize_t log_read(ssize_t count)
{
    const char *path = count > 0 ? getenv("FAULT_LOG_READS") : NULL;
    int log = path ? open(path, O_WRONLY | O_CREAT | O_APPEND, 0600) : -1;
    if (log >= 0) {
        dprintf(log, "%zd\n", count);
        close(log);
    }
    return count;
}

ssize_t pread64(int descriptor, void *to, size_t size, off64_t position)
{
    char *bad = getenv("FAULT_BAD_BYTES");
    if (bad && strtoll(bad, &bad, 0) < position + (off64_t)size && position < strtoll(bad + 1, NULL, 0)) {
        errno = EIO;
        return -1;
    }
    ssize_t got = is_interrupted(&size) ? -1 : syscall(SYS_pread64, descriptor, to, size, position);
    const char *meeting = getenv("FAULT_MEET");
    if (meeting && got > 0 && memmem(to, (size_t)got, "RENDEZVOUS", strlen("RENDEZVOUS")))
        meet(strtoul(meeting, NULL, 0));
    return log_read(got);
}

void *mmap64(void *address, size_t size, int protection, int flags, int descriptor, off64_t position)
{
    __typeof__(mmap64) *real = dlsym(RTLD_NEXT, "mmap64");
    void *bytes = real(address, size, protection, flags, descriptor, position);
    const char *path = descriptor >= 0 ? getenv("FAULT_SHRINK") : NULL;
    struct stat mapped, named;
    if (path && fstat(descriptor, &mapped) == 0 && stat(path, &named) == 0 && mapped.st_dev == named.st_dev &&
        mapped.st_ino == named.st_ino && truncate(path, named.st_size / 2) != 0)
        abort();
    return bytes;
}

int pthread_create(pthread_t *thread, const pthread_attr_t *attributes, void *(*run)(void *), void *argument)
{
    static atomic_flag has_slept = ATOMIC_FLAG_INIT;
    if (getenv("FAULT_MEET") && !atomic_flag_test_and_set(&has_slept))
        usleep(100000); /* a search starts many threads only once it has taken some time */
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
