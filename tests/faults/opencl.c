/* A libOpenCL.so.1 that stands before the real one, which FAULT_OPENCL names. All of OpenCL's arguments are
 * whole words, so one signature passes any of them on. It misbehaves as these variables say:
 *
 * - FAULT_CALL=N: the Nth call fails, and so do all after it but those that let go of something.
 * - FAULT_CALLS_TO=FILE: the number of calls is written there at exit.
 * - FAULT_NVIDIA_BUS=N: every device says that it is the simulator's card, on that PCI bus. */
#include <dlfcn.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum { WORDS = 10, OUT_OF_RESOURCES = -5, IN_RESULT = -1 };
enum { DEVICE_TYPE = 0x1000, VENDOR = 0x1001, NAME = 0x102b, EXTENSIONS = 0x1030, NVIDIA_BUS = 0x4008 };

#define PARAMETERS void *a, void *b, void *c, void *d, void *e, void *f, void *g, void *h, void *i, void *j
typedef intptr_t function(PARAMETERS);

static atomic_ulong calls;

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

/* `status` is the argument through which a function that makes something says how it went. */
static intptr_t pass_on(const char *name, int status, void *const words[WORDS])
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
    function *real = dlsym(dlopen(getenv("FAULT_OPENCL"), RTLD_NOW), name);
    return real(words[0], words[1], words[2], words[3], words[4], words[5], words[6], words[7], words[8],
                words[9]);
}

__attribute__((destructor)) static void write_count(void)
{
    const char *path = getenv("FAULT_CALLS_TO");
    FILE *file = path ? fopen(path, "w") : NULL;
    if (file) {
        fprintf(file, "%lu\n", (unsigned long)calls);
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
STAND_IN(clFlush, IN_RESULT)
STAND_IN(clFinish, IN_RESULT)
STAND_IN(clCreateContext, 5)
STAND_IN(clCreateProgramWithSource, 4)
STAND_IN(clCreateKernel, 2)
STAND_IN(clCreateBuffer, 4)
STAND_IN(clCreateCommandQueue, 3)
STAND_IN(clEnqueueMapBuffer, 9)
