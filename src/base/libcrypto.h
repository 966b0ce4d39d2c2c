/* The name by which to load the libcrypto whose headers were used. It needs <openssl/opensslv.h>. */
#ifndef GPUGREP_BASE_LIBCRYPTO_H
#define GPUGREP_BASE_LIBCRYPTO_H

#include "base/system.h"

#ifdef OPENSSL_SHLIB_VERSION
#define LIBCRYPTO "libcrypto.so." SYMBOL_NAME_OF(OPENSSL_SHLIB_VERSION)
#define SYMBOL_NAME_OF(macro) SYMBOL_NAME(macro)
#else
#define LIBCRYPTO "libcrypto.so." SHLIB_VERSION_NUMBER
#endif

#endif
