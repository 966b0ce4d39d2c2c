/* A libOpenCL.so.1 that is linked to Oclgrind's runtime. Oclgrind forgets which bytes of a buffer have values
 * whenever the host writes only a part of it. So here such a write, and a fill, go through a kernel, whose
 * stores it follows. And no buffer is freed, for the next would inherit its record. */
#define CL_TARGET_OPENCL_VERSION 120
#include <CL/cl.h>
#include <dlfcn.h>
#include <stdlib.h>

static cl_int copy_in(cl_command_queue queue, cl_mem to, cl_ulong offset, cl_ulong size, const void *bytes,
                      cl_event *event)
{
    const char *source =
        "kernel void copy(global uchar *to, global const uchar *from, ulong offset, ulong size)"
        "{ for (ulong i = 0; i < size; i++) to[offset + i] = from[i]; }";
    static cl_kernel kernel; /* the test has one thread and one context */
    cl_context context = NULL;
    cl_int status = clGetMemObjectInfo(to, CL_MEM_CONTEXT, sizeof(cl_context), &context, NULL);
    if (!kernel) {
        cl_program program = clCreateProgramWithSource(context, 1, &source, NULL, NULL);
        status |= clBuildProgram(program, 0, NULL, "", NULL, NULL);
        kernel = clCreateKernel(program, "copy", NULL);
    }
    cl_mem from = clCreateBuffer(context, CL_MEM_READ_ONLY | CL_MEM_COPY_HOST_PTR, size, (void *)bytes, NULL);
    status |=
        clSetKernelArg(kernel, 0, sizeof(cl_mem), &to) | clSetKernelArg(kernel, 1, sizeof(cl_mem), &from) |
        clSetKernelArg(kernel, 2, sizeof offset, &offset) | clSetKernelArg(kernel, 3, sizeof size, &size);
    status |= clEnqueueNDRangeKernel(queue, kernel, 1, NULL, (size_t[]){1}, NULL, 0, NULL, event);
    return status | clFinish(queue);
}

/* NOLINTBEGIN(readability-inconsistent-declaration-parameter-name) */
cl_int clReleaseMemObject(cl_mem buffer)
{
    (void)buffer;
    return CL_SUCCESS;
}

cl_int clEnqueueWriteBuffer(cl_command_queue queue, cl_mem to, cl_bool waits, size_t offset, size_t size,
                            const void *bytes, cl_uint event_count, const cl_event *events, cl_event *event)
{
    size_t whole = 0;
    __typeof__(clEnqueueWriteBuffer) *real = dlsym(RTLD_NEXT, "clEnqueueWriteBuffer");
    clGetMemObjectInfo(to, CL_MEM_SIZE, sizeof whole, &whole, NULL);
    return size == whole ? real(queue, to, waits, offset, size, bytes, event_count, events, event)
                         : copy_in(queue, to, offset, size, bytes, event);
}

cl_int clEnqueueFillBuffer(cl_command_queue queue, cl_mem to, const void *pattern, size_t pattern_size,
                           size_t offset, size_t size, cl_uint event_count, const cl_event *events,
                           cl_event *event)
{
    (void)event_count, (void)events;
    unsigned char *bytes = malloc(size);
    for (size_t i = 0; bytes && i < size; i++)
        bytes[i] = ((const unsigned char *)pattern)[i % pattern_size];
    cl_int status = bytes ? copy_in(queue, to, offset, size, bytes, event) : CL_OUT_OF_HOST_MEMORY;
    free(bytes);
    return status;
}
/* NOLINTEND(readability-inconsistent-declaration-parameter-name) */
