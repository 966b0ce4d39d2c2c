/* The names that auditd gives to the numbers in the kernel's audit records. Each is NULL if it is not known.
 */
#ifndef GPUGREP_RULES_SIGMA_AUDIT_NAMES_H
#define GPUGREP_RULES_SIGMA_AUDIT_NAMES_H

#include <stdint.h>

/* `arch` is that of x86-64, i386 or AArch64. */
const char *system_call_name(uint64_t arch, uint64_t number);
const char *audit_type_name(uint64_t number);

#endif
