#include "base/memory.h"

#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <sys/mman.h>

enum { PAGE_SIZE = 4096, HUGE_ALLOCATION = 4 << 20 };

/* Large tables are read at random, so huge pages save page faults first and TLB misses later. */
static void *checked(void *memory, size_t size)
{
    if (!memory)
        out_of_memory();
    if (size >= HUGE_ALLOCATION) {
        size_t skew = (uintptr_t)memory % PAGE_SIZE;
        madvise((char *)memory - skew, size + skew, MADV_HUGEPAGE);
    }
    return memory;
}

void *allocate(size_t count, size_t size)
{
    return checked(calloc(MAX(count, 1), MAX(size, 1)), count * size);
}

void *grow(void *items, size_t *capacity, size_t wanted, size_t size)
{
    *capacity = MAX(wanted, *capacity * 2 + 8);
    return checked(reallocarray(items, *capacity, size), *capacity * size);
}

char *copy_string(const char *text)
{
    char *copy = strdup(text);
    if (!copy)
        out_of_memory();
    return copy;
}

char *format_list(const char *format, va_list arguments)
{
    char *text = NULL;
    if (vasprintf(&text, format, arguments) < 0)
        out_of_memory();
    return text;
}

char *format_string(const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *text = format_list(format, arguments);
    va_end(arguments);
    return text;
}

void sort(void *items, size_t count, size_t size, int (*compare)(const void *, const void *))
{
    if (count > 1)
        qsort(items, count, size, compare);
}

void sort_by_word(void *items, size_t count, size_t size, size_t offset)
{
    if (count < 2)
        return;
    uint8_t *spare = allocate(count, size), *from = items, *to = spare;
    for (size_t digit = offset; digit < offset + sizeof(uint32_t); digit++) {
        size_t places[256] = {0};
        for (size_t i = 0; i < count; i++)
            places[from[i * size + digit]]++;
        if (places[from[digit]] == count)
            continue;
        for (size_t value = 0, sum = 0, own; value < COUNT_OF(places); sum += own, value++) {
            own = places[value];
            places[value] = sum;
        }
        for (size_t i = 0; i < count; i++)
            memcpy(to + places[from[i * size + digit]]++ * size, from + i * size, size);
        from = to;
        to = from == spare ? items : spare;
    }
    if (from == spare)
        memcpy(items, spare, count * size);
    free(spare);
}

int compare_uint32(const void *left, const void *right)
{
    uint32_t a = *(const uint32_t *)left, b = *(const uint32_t *)right;
    return (a > b) - (a < b);
}

int compare_uint64(const void *left, const void *right)
{
    uint64_t a = *(const uint64_t *)left, b = *(const uint64_t *)right;
    return (a > b) - (a < b);
}
