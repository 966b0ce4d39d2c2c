#include "harness.h"

CUstream open_stream(void)
{
    CUcontext context;
    CUstream stream;
    cuInit(0);
    cuDevicePrimaryCtxRetain(&context, 0);
    cuCtxSetCurrent(context);
    cuStreamCreate(&stream, CU_STREAM_NON_BLOCKING);
    return stream;
}

void run_scrap(const char *body, unsigned blocks, unsigned threads, uint64_t results[MOST_THREADS])
{
    char *text = format_string(
        ".version 8.0\n.target sm_75\n.address_size 64\n.visible .entry scrap(.param .u64 results) {\n"
        ".reg .pred %%p<10>; .reg .b16 %%h<10>; .reg .b32 %%r<10>; .reg .b64 %%d<10>;\n"
        ".shared .align 16 .b8 shared[256];\n"
        "ld.param.u64 %%d0, [results]; mov.u32 %%r0, %%tid.x; mad.wide.u32 %%d8, %%r0, 8, %%d0;\n"
        "%s\nst.global.u64 [%%d8], %%d9; ret;\n}\n",
        body);
    CUstream stream = open_stream();
    CUmodule module;
    CUfunction function;
    CUdeviceptr memory;
    cuModuleLoadData(&module, text);
    cuModuleGetFunction(&function, module, "scrap");
    cuMemAlloc(&memory, MOST_THREADS * sizeof *results);
    cuMemcpyHtoDAsync(memory, results, MOST_THREADS * sizeof *results, stream);
    cuLaunchKernel(function, blocks, 1, 1, threads, 1, 1, 0, stream, (void *[]){&memory}, NULL);
    cuMemcpyDtoHAsync(results, memory, MOST_THREADS * sizeof *results, stream);
    cuStreamDestroy(stream);
    cuMemFree(memory);
    cuModuleUnload(module);
    free(text);
}
