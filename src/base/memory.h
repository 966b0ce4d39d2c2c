/* Allocation. Nothing here returns NULL: when memory runs out the process flushes the results it has,
 * says why and exits 2. Code that can do better, such as the holder of a huge line, calls libc itself. */
#ifndef GPUGREP_BASE_MEMORY_H
#define GPUGREP_BASE_MEMORY_H

#include <stdarg.h>
#include <stddef.h>
#include <stdlib.h>

#include "base/error.h"

#define COUNT_OF(array) (sizeof(array) / sizeof((array)[0]))
#define MIN(a, b) ((a) < (b) ? (a) : (b))
#define MAX(a, b) ((a) > (b) ? (a) : (b))
#define ROUND_UP(value, unit) (((value) + (unit)-1) / (unit) * (unit))
#define KIB ((size_t)1 << 10)
#define MIB ((size_t)1 << 20)

/* A growable array. All zero is empty; the owner frees `items`. */
#define ARRAY(type)                                                                                          \
    struct {                                                                                                 \
        type *items;                                                                                         \
        size_t count, capacity;                                                                              \
    }

/* NOLINTBEGIN(bugprone-sizeof-expression): the items may be pointers */
#define ARRAY_RESERVE(array, wanted)                                                                         \
    ((wanted) > (array).capacity                                                                             \
         ? (void)((array).items = grow((array).items, &(array).capacity, (wanted), sizeof *(array).items))   \
         : (void)0)
/* NOLINTEND(bugprone-sizeof-expression) */

/* The value must not have side effects on the array. */
#define ARRAY_PUSH(array, ...)                                                                               \
    (ARRAY_RESERVE(array, (array).count + 1), (array).items ? (void)0 : __builtin_unreachable(),             \
     (array).items[(array).count] = (__VA_ARGS__), (void)(array).count++)

/* Zeroed memory for `count` items. */
void *allocate(size_t count, size_t size) __attribute__((returns_nonnull, malloc));

/* Enlarges `items` to hold at least `wanted`, geometrically. The new part is not cleared. */
void *grow(void *items, size_t *capacity, size_t wanted, size_t size) __attribute__((returns_nonnull));

char *copy_string(const char *text) __attribute__((returns_nonnull));
char *format_string(const char *format, ...) __attribute__((returns_nonnull, format(printf, 1, 2)));

char *format_list(const char *format, va_list arguments)
    __attribute__((returns_nonnull, format(printf, 1, 0)));

/* qsort, but an empty array may be NULL. */
void sort(void *items, size_t count, size_t size, int (*compare)(const void *, const void *));

/* A stable radix sort, by the four bytes that are `offset` into each item. */
void sort_by_word(void *items, size_t count, size_t size, size_t offset);

int compare_uint32(const void *left, const void *right);
int compare_uint64(const void *left, const void *right);

#endif
