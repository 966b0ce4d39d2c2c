#include "base/simd/versions.h"

#if __BYTE_ORDER__ != __ORDER_LITTLE_ENDIAN__
#error "the tables are little-endian, as GPUs are"
#endif

const struct simd *const simd_versions[] = {
#if defined(__x86_64__)
    &simd_mixed,    &simd_avx512, &simd_avx2,
#elif defined(__aarch64__)
    &simd_neon,
#endif
    &simd_portable, NULL,
};

const struct simd *simd_choose(const char *name, struct error *error)
{
    bool any = !name || !*name;
    for (const struct simd *const *version = simd_versions; *version; version++)
        if ((any || strcmp(name, (*version)->name) == 0) && (*version)->is_supported())
            return *version;
    error_set(error, "GPUGREP_ISA=%s: this CPU has no such instruction set (try", name);
    for (const struct simd *const *version = simd_versions; *version; version++)
        if ((*version)->is_supported())
            error_set(error, version[1] ? "%s %s or" : "%s %s)", error->message, (*version)->name);
    return NULL;
}
