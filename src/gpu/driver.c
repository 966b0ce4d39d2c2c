#include "gpu/driver.h"

#define OWN_SYMBOL(function) SYMBOL(struct driver, function)

bool driver_load(struct driver *driver, struct error *error)
{
    static const struct symbol symbols[] = {DRIVER_FUNCTIONS(OWN_SYMBOL)};
    return load_library("libcuda.so.1", symbols, COUNT_OF(symbols), driver, error) ||
           FAIL(error, "no usable NVIDIA driver was found (%s)", error->message);
}

static const char *plain_words(CUresult status)
{
    switch (status) {
    case CUDA_ERROR_NO_DEVICE:
        return "there is no CUDA device";
    case CUDA_ERROR_STUB_LIBRARY:
        return "the libcuda that was found is only a stub";
    case CUDA_ERROR_SYSTEM_DRIVER_MISMATCH:
    case CUDA_ERROR_COMPAT_NOT_SUPPORTED_ON_DEVICE:
        return "the driver's library and kernel module do not match";
    case CUDA_ERROR_UNSUPPORTED_PTX_VERSION:
    case CUDA_ERROR_INVALID_IMAGE:
    case CUDA_ERROR_INVALID_PTX:
        return "the driver is too old for the CUDA toolkit that gpugrep was built with";
    case CUDA_ERROR_NO_BINARY_FOR_GPU:
        return "this build has no kernel image for the device's architecture";
    case CUDA_ERROR_OUT_OF_MEMORY:
        return "it is out of memory";
    case CUDA_ERROR_LAUNCH_TIMEOUT:
        return "the display's watchdog stopped a kernel";
    case CUDA_ERROR_ILLEGAL_ADDRESS:
    case CUDA_ERROR_MISALIGNED_ADDRESS:
    case CUDA_ERROR_LAUNCH_FAILED:
    case CUDA_ERROR_ECC_UNCORRECTABLE:
        return "the device was lost to a fault";
    default:
        return NULL;
    }
}

bool driver_check(const struct driver *driver, CUresult status, const char *who, const char *doing,
                  struct error *error)
{
    if (status == CUDA_SUCCESS)
        return true;
    const char *reason = plain_words(status);
    if (!reason && (driver->cuGetErrorString(status, &reason) != CUDA_SUCCESS || !reason))
        reason = "the driver gives no reason";
    return FAIL(error, "%s failed to %s: %s (CUDA error %d)", who, doing, reason, (int)status);
}
