/* A libOpenCL.so.1 that stands before the real one, which FAULT_OPENCL names. All of OpenCL's arguments are
 * whole words, so one signature passes any of them on. It misbehaves as these variables say:
 *
 * - FAULT_CALL=N: the Nth call fails, and so do all after it but those that let go of something.
 * - FAULT_DROP=N: the Nth copy, fill or launch does nothing, and its event says that all went well.
 * - FAULT_EVENT=N: the Nth event that is asked about says that its command failed.
 * - FAULT_CUT=TEXT: the first place where the kernels' source has this text is blanked out.
 * - FAULT_CALLS_TO=FILE: the numbers of calls and of those commands are written there at exit.
 * - FAULT_NVIDIA_BUS=N: every device says that it is the simulator's card, on that PCI bus.
 *
 * With KEEP_BINARIES_IN=FOLDER, it also keeps what was compiled, for a runtime that has no cache of its own.
 */
#include <dlfcn.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { WORDS = 10, OUT_OF_RESOURCES = -5, IN_RESULT = -1, EVENT = 8 /* a command's last argument */ };
enum { DEVICE_TYPE = 0x1000, VENDOR = 0x1001, NAME = 0x102b, EXTENSIONS = 0x1030, NVIDIA_BUS = 0x4008 };

#define PARAMETERS void *a, void *b, void *c, void *d, void *e, void *f, void *g, void *h, void *i, void *j
typedef intptr_t function(PARAMETERS);

static atomic_ulong calls, commands, events;

static bool is_turn(const char *variable, unsigned long count)
{
    const char *turn = getenv(variable);
    return turn && strtoul(turn, NULL, 10) == count;
}

static bool disguise(uint32_t question, void *answer)
{
    const char *bus = getenv("FAULT_NVIDIA_BUS");
    if (bus && question == DEVICE_TYPE)
        *(uint64_t *)answer = 4;
    else if (bus && (question == VENDOR || question == NVIDIA_BUS))
        *(uint32_t *)answer = question == VENDOR ? 0x10de : (uint32_t)strtoul(bus, NULL, 10);
    else if (bus && (question == NAME || question == EXTENSIONS))
        snprintf(answer, 32, "%s", question == NAME ? "PTX simulator" : "");
    else
        return false;
    return true;
}

static const char **cut_source(const char *const *source, const char *text)
{
    static const char *copy;
    char *own = strdup(*source), *found = own ? strstr(own, text) : NULL;
    if (!found)
        abort();
    memset(found, ' ', strlen(text));
    copy = own;
    return &copy;
}

#define REAL(name) ((intptr_t(*)(void *, ...))dlsym(dlopen(getenv("FAULT_OPENCL"), RTLD_NOW), name))

enum { CONTEXT_DEVICES = 0x1081, BINARY_SIZES = 0x1165, BINARIES = 0x1166, LARGEST_BINARY = 64 << 20 };

static _Thread_local char
    binary_path[4096]; /* where the program at hand is to be kept; empty if it is there */

/* Returns 0 if this source has yet to be compiled. */
static intptr_t load_binary(void *context, const char *source, void *status)
{
    uint64_t hash = 0;
    for (; *source; source++)
        hash = hash * 1000003 + (uint8_t)*source;
    snprintf(binary_path, sizeof binary_path, "%s/%llx.bin", getenv("KEEP_BINARIES_IN"),
             (unsigned long long)hash);
    FILE *file = fopen(binary_path, "rb");
    if (!file)
        return 0;
    void *binary = malloc(LARGEST_BINARY), *device = NULL;
    size_t size = fread(binary, 1, LARGEST_BINARY, file);
    fclose(file);
    REAL("clGetContextInfo")(context, CONTEXT_DEVICES, sizeof device, &device, NULL);
    intptr_t program = REAL("clCreateProgramWithBinary")(context, 1, &device, &size, &binary, NULL, status);
    free(binary);
    *binary_path = '\0';
    return program;
}

static void keep_binary(void *program)
{
    size_t size = 0;
    char unfinished[sizeof binary_path + 32];
    snprintf(unfinished, sizeof unfinished, "%s.%d", binary_path, (int)gettid());
    REAL("clGetProgramInfo")(program, BINARY_SIZES, sizeof size, &size, NULL);
    void *binary = malloc(size + 1);
    FILE *file = fopen(unfinished, "wb");
    if (!file || (int32_t)REAL("clGetProgramInfo")(program, BINARIES, sizeof binary, &binary, NULL) != 0 ||
        fwrite(binary, 1, size, file) != size || fclose(file) != 0 || rename(unfinished, binary_path) != 0)
        abort();
    free(binary);
}

/* `status` is the argument through which a function that makes something says how it went. */
static intptr_t pass_on(const char *name, int status, void *words[WORDS])
{
    const char *failing = getenv("FAULT_CALL");
    bool lets_go = strstr(name, "Release") != NULL;
    if (!lets_go && ++calls >= (failing ? strtoul(failing, NULL, 10) : UINT32_MAX)) {
        if (status != IN_RESULT)
            *(int32_t *)words[status] = OUT_OF_RESOURCES;
        return status == IN_RESULT ? OUT_OF_RESOURCES : 0;
    }
    if (strcmp(name, "clGetDeviceInfo") == 0 && disguise((uint32_t)(uintptr_t)words[1], words[3]))
        return 0;
    if (strcmp(name, "clGetEventInfo") == 0 && is_turn("FAULT_EVENT", ++events)) {
        *(int32_t *)words[3] = OUT_OF_RESOURCES;
        return 0;
    }
    const char *cut = getenv("FAULT_CUT");
    if (cut && strcmp(name, "clCreateProgramWithSource") == 0)
        words[2] = (void *)cut_source((const char *const *)words[2], cut);
    void *library = dlopen(getenv("FAULT_OPENCL"), RTLD_NOW);
    function *real = dlsym(library, name), *mark = dlsym(library, "clEnqueueMarkerWithWaitList");
    if (strstr(name, "Enqueue") && !strcasestr(name, "Map") && is_turn("FAULT_DROP", ++commands))
        return mark(words[0], NULL, NULL, words[EVENT], NULL, NULL, NULL, NULL, NULL, NULL);
    bool may_be_kept = getenv("KEEP_BINARIES_IN") && strcmp(name, "clCreateProgramWithSource") == 0;
    intptr_t result = may_be_kept ? load_binary(words[0], *(const char **)words[2], words[status]) : 0;
    result = result ? result
                    : real(words[0], words[1], words[2], words[3], words[4], words[5], words[6], words[7],
                           words[8], words[9]);
    if (*binary_path && strcmp(name, "clBuildProgram") == 0 && (int32_t)result == 0)
        keep_binary(words[0]);
    return result;
}

__attribute__((destructor)) static void write_count(void)
{
    const char *path = getenv("FAULT_CALLS_TO");
    FILE *file = path ? fopen(path, "w") : NULL;
    if (file) {
        fprintf(file, "calls: %lu\ncommands: %lu\n", (unsigned long)calls, (unsigned long)commands);
        fclose(file);
    }
}

#define STAND_IN(name, status)                                                                               \
    function name;                                                                                           \
    intptr_t name(PARAMETERS)                                                                                \
    {                                                                                                        \
        return pass_on(#name, status, (void *[]){a, b, c, d, e, f, g, h, i, j});                             \
    }

STAND_IN(clGetPlatformIDs, IN_RESULT)
STAND_IN(clGetDeviceIDs, IN_RESULT)
STAND_IN(clGetDeviceInfo, IN_RESULT)
STAND_IN(clReleaseContext, IN_RESULT)
STAND_IN(clBuildProgram, IN_RESULT)
STAND_IN(clGetProgramBuildInfo, IN_RESULT)
STAND_IN(clReleaseProgram, IN_RESULT)
STAND_IN(clSetKernelArg, IN_RESULT)
STAND_IN(clReleaseKernel, IN_RESULT)
STAND_IN(clReleaseMemObject, IN_RESULT)
STAND_IN(clReleaseCommandQueue, IN_RESULT)
STAND_IN(clEnqueueUnmapMemObject, IN_RESULT)
STAND_IN(clEnqueueWriteBuffer, IN_RESULT)
STAND_IN(clEnqueueReadBuffer, IN_RESULT)
STAND_IN(clEnqueueFillBuffer, IN_RESULT)
STAND_IN(clEnqueueNDRangeKernel, IN_RESULT)
STAND_IN(clGetEventInfo, IN_RESULT)
STAND_IN(clGetEventProfilingInfo, IN_RESULT)
STAND_IN(clReleaseEvent, IN_RESULT)
STAND_IN(clFlush, IN_RESULT)
STAND_IN(clFinish, IN_RESULT)
STAND_IN(clCreateContext, 5)
STAND_IN(clCreateProgramWithSource, 4)
STAND_IN(clCreateKernel, 2)
STAND_IN(clCreateBuffer, 4)
STAND_IN(clCreateCommandQueue, 3)
STAND_IN(clEnqueueMapBuffer, 9)
