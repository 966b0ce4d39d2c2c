/* Devices, contexts, modules and memory. */
#include "driver.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

struct driver driver = {.lock = PTHREAD_MUTEX_INITIALIZER};
static _Thread_local CUcontext current;

uint64_t setting(const char *name, uint64_t usual)
{
    const char *value = getenv(name);
    return value && *value ? strtoull(value, NULL, 0) : usual;
}

CUresult leave(CUresult status)
{
    pthread_mutex_unlock(&driver.lock);
    return status;
}

CUresult enter(const char *name, enum needs needs)
{
    pthread_mutex_lock(&driver.lock);
    uint64_t failing = setting("GPUSIM_FAIL", 0);
    if (++driver.calls >= failing && failing > 0)
        return leave((CUresult)setting("GPUSIM_ERROR", CUDA_ERROR_LAUNCH_FAILED));
    if (needs >= NEEDS_START && !driver.is_started)
        fault("%s was called before cuInit", name);
    if (needs >= NEEDS_CONTEXT && (!current || current->references == 0))
        fault("%s was called with no current context", name);
    return CUDA_SUCCESS;
}

int current_device(void)
{
    return current->device;
}

static void **slot_of(const void *handle)
{
    for (void **slot = driver.handles; slot < driver.handles + MAX_HANDLES; slot++)
        if (*slot == handle)
            return slot;
    fault(handle ? "a stream, event or module was freed twice" : "too many streams, events and modules");
}

void *new_handle(size_t size)
{
    return *slot_of(NULL) = allocate_zeros(1, size);
}

void free_handle(void *handle)
{
    *slot_of(handle) = NULL;
    free(handle);
}

/* As the real driver does, it takes the numbers in CUDA_VISIBLE_DEVICES up to the first that is no device. */
static int visible_devices(int present)
{
    const char *list = getenv("CUDA_VISIBLE_DEVICES");
    int count = list ? 0 : present;
    for (char *end; list && count < present; list = *end == ',' ? end + 1 : NULL) {
        long index = strtol(list, &end, 10);
        if (end == list || index < 0 || index >= present)
            break;
        count++;
    }
    return count;
}

CUresult cuInit(unsigned flags)
{
    sleep((unsigned)setting("GPUSIM_START_SECONDS", 0));
    ENTER(NEEDS_NOTHING);
    uint64_t present = setting("GPUSIM_DEVICES", 1);
    driver.device_count = visible_devices(present < MAX_DEVICES ? (int)present : MAX_DEVICES);
    driver.random = setting("GPUSIM_SEED", 1);
    driver.is_started = flags == 0 && driver.device_count > 0;
    return leave(flags ? CUDA_ERROR_INVALID_VALUE : driver.is_started ? CUDA_SUCCESS : CUDA_ERROR_NO_DEVICE);
}

CUresult cuGetErrorString(CUresult error, const char **text)
{
    *text = error == CUDA_SUCCESS ? "no error" : "simulated error";
    return CUDA_SUCCESS;
}

static CUresult check_device(CUdevice device)
{
    return device >= 0 && device < driver.device_count ? CUDA_SUCCESS : CUDA_ERROR_INVALID_DEVICE;
}

CUresult cuDeviceGetCount(int *count)
{
    ENTER(NEEDS_START);
    *count = driver.device_count;
    return leave(CUDA_SUCCESS);
}

CUresult cuDeviceGet(CUdevice *device, int ordinal)
{
    ENTER(NEEDS_START);
    *device = ordinal;
    return leave(check_device(ordinal));
}

CUresult cuDeviceGetName(char *name, int length, CUdevice device)
{
    ENTER(NEEDS_START);
    snprintf(name, (size_t)length, "PTX simulator");
    return leave(check_device(device));
}

/* Device N is on bus N + 1. A compute capability of 9999.9999 is how NVIDIA marked its own emulator. */
CUresult cuDeviceGetAttribute(int *value, CUdevice_attribute attribute, CUdevice device)
{
    ENTER(NEEDS_START);
    switch (attribute) {
    case CU_DEVICE_ATTRIBUTE_PCI_BUS_ID:
        *value = device + 1;
        break;
    case CU_DEVICE_ATTRIBUTE_PCI_DOMAIN_ID:
    case CU_DEVICE_ATTRIBUTE_INTEGRATED:
        *value = 0;
        break;
    case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MAJOR:
    case CU_DEVICE_ATTRIBUTE_COMPUTE_CAPABILITY_MINOR:
        *value = 9999;
        break;
    case CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT:
        *value = (int)setting("GPUSIM_PROCESSORS", 1);
        break;
    default:
        fault("attribute %d is not simulated", (int)attribute);
    }
    return leave(check_device(device));
}

CUresult cuDeviceTotalMem(size_t *bytes, CUdevice device)
{
    ENTER(NEEDS_START);
    *bytes = setting("GPUSIM_DEVICE_MEMORY", (uint64_t)4 << 30);
    return leave(check_device(device));
}

CUresult cuDriverGetVersion(int *version)
{
    ENTER(NEEDS_NOTHING);
    *version = CUDA_VERSION;
    return leave(CUDA_SUCCESS);
}

CUresult cuDevicePrimaryCtxSetFlags(CUdevice device, unsigned flags)
{
    ENTER(NEEDS_START);
    return leave(flags & ~(unsigned)CU_CTX_FLAGS_MASK ? CUDA_ERROR_INVALID_VALUE : check_device(device));
}

CUresult cuDevicePrimaryCtxRetain(CUcontext *context, CUdevice device)
{
    ENTER(NEEDS_START);
    if (check_device(device) == CUDA_SUCCESS) {
        *context = &driver.contexts[device];
        (*context)->device = device;
        (*context)->references++;
    }
    return leave(check_device(device));
}

CUresult cuDevicePrimaryCtxRelease(CUdevice device)
{
    ENTER(NEEDS_START);
    if (check_device(device) != CUDA_SUCCESS || driver.contexts[device].references-- == 0)
        fault("a context was released more often than it was retained");
    return leave(CUDA_SUCCESS);
}

CUresult cuCtxSetCurrent(CUcontext context)
{
    ENTER(NEEDS_START);
    current = context;
    return leave(CUDA_SUCCESS);
}

/* A fatbin is a header and then entries, each a header and a payload. Anything else is taken for PTX. */
static const char *find_ptx(const uint8_t *image)
{
    enum { PTX_KIND = 1 };
    struct {
        uint32_t magic;
        uint16_t version, header_size;
        uint64_t size;
    } fatbin;
    struct {
        uint16_t kind, version;
        uint32_t header_size;
        uint64_t size;
    } entry;
    if (strncmp((const char *)image, "\x50\xed\x55\xba", 4) != 0)
        return (const char *)image;
    memcpy(&fatbin, image, sizeof fatbin);
    for (const uint8_t *at = image + fatbin.header_size; at < image + fatbin.header_size + fatbin.size;
         at += entry.header_size + entry.size) {
        memcpy(&entry, at, sizeof entry);
        if (entry.kind == PTX_KIND)
            return (const char *)at + entry.header_size;
    }
    return NULL;
}

CUresult cuModuleLoadData(CUmodule *module, const void *image)
{
    ENTER(NEEDS_CONTEXT);
    const char *ptx = find_ptx(image);
    if (!ptx || (uint64_t)current_device() == setting("GPUSIM_BROKEN_DEVICE", MAX_DEVICES))
        return leave(CUDA_ERROR_NO_BINARY_FOR_GPU);
    *module = new_handle(sizeof **module);
    (*module)->kernels = parse_ptx(ptx);
    (*module)->device = current_device();
    size_t count = 0;
    for (const struct kernel *kernel = (*module)->kernels; kernel; kernel = kernel->next)
        count++;
    (*module)->functions = allocate_zeros(count, sizeof(struct CUfunc_st));
    return leave(CUDA_SUCCESS);
}

CUresult cuModuleGetFunction(CUfunction *function, CUmodule module, const char *name)
{
    ENTER(NEEDS_CONTEXT);
    *function = module->functions;
    for (const struct kernel *kernel = module->kernels; kernel; kernel = kernel->next, ++*function) {
        if (strcmp(kernel->name, name) == 0) {
            **function = (struct CUfunc_st){kernel, module->device};
            return leave(CUDA_SUCCESS);
        }
    }
    return leave(CUDA_ERROR_NOT_FOUND);
}

CUresult cuModuleUnload(CUmodule module)
{
    ENTER(NEEDS_CONTEXT);
    free_kernels(module->kernels);
    free(module->functions);
    free_handle(module);
    return leave(CUDA_SUCCESS);
}

/* Slot 0 is never used, so that no address is null. New memory holds garbage. */
static CUresult allocate_in(struct allocation *slots, size_t count, size_t size, size_t *slot)
{
    if (size == 0)
        return CUDA_ERROR_INVALID_VALUE;
    for (*slot = 1; *slot < count && slots[*slot].bytes;)
        ++*slot;
    bool is_pinned = slots == driver.pinned;
    uint64_t total = size, *most = is_pinned ? &driver.most_pinned_bytes : &driver.most_device_bytes;
    for (size_t i = 0; i < count; i++)
        total += slots[i].size;
    uint8_t *bytes =
        *slot < count && size <= setting("GPUSIM_LARGEST_ALLOCATION", UINT64_MAX) &&
                total <= setting(is_pinned ? "GPUSIM_PINNED_MEMORY" : "GPUSIM_DEVICE_MEMORY", UINT64_MAX)
            ? aligned_alloc(256, (size + 255) / 256 * 256)
            : NULL;
    if (!bytes)
        return CUDA_ERROR_OUT_OF_MEMORY;
    *most = total > *most ? total : *most;
    fill_with_garbage(bytes, size, &driver.random);
    slots[*slot] = (struct allocation){bytes, size, current_device()};
    return CUDA_SUCCESS;
}

static CUresult release(struct allocation *allocation)
{
    free(allocation->bytes);
    *allocation = (struct allocation){0};
    return leave(CUDA_SUCCESS);
}

CUresult cuMemAlloc(CUdeviceptr *address, size_t size)
{
    ENTER(NEEDS_CONTEXT);
    size_t slot;
    CUresult status = allocate_in(driver.allocations, MAX_ALLOCATIONS, size, &slot);
    if (status == CUDA_SUCCESS)
        *address = (CUdeviceptr)slot << ALLOCATION_SHIFT;
    return leave(status);
}

CUresult cuMemFree(CUdeviceptr address)
{
    ENTER(NEEDS_CONTEXT);
    if (address & mask_of(ALLOCATION_SHIFT) ||
        !device_bytes(driver.allocations, current_device(), address, 1))
        fault("cuMemFree was given an address that this context did not allocate");
    return release(&driver.allocations[address >> ALLOCATION_SHIFT]);
}

CUresult cuMemHostAlloc(void **bytes, size_t size, unsigned flags)
{
    (void)flags;
    ENTER(NEEDS_CONTEXT);
    size_t slot;
    CUresult status = allocate_in(driver.pinned, MAX_PINNED, size, &slot);
    if (status == CUDA_SUCCESS)
        *bytes = driver.pinned[slot].bytes;
    return leave(status);
}

CUresult cuMemFreeHost(void *bytes)
{
    ENTER(NEEDS_CONTEXT);
    for (size_t slot = 0; bytes && slot < MAX_PINNED; slot++)
        if (driver.pinned[slot].bytes == bytes)
            return release(&driver.pinned[slot]);
    fault("cuMemFreeHost was given memory that is not pinned");
}
