/* Classes of ASCII characters that the host and the kernels both test. END_OF_TEXT is in none of them. */
#ifndef GPUGREP_CUDA_CHARACTERS_H
#define GPUGREP_CUDA_CHARACTERS_H

#include "shared.h"

enum { END_OF_TEXT = -1 };

SHARED_FUNCTION bool is_digit(int byte)
{
    return (unsigned)(byte - '0') < 10;
}

SHARED_FUNCTION bool is_alphanumeric(int byte)
{
    return is_digit(byte) || (unsigned)((byte | 0x20) - 'a') < 26;
}

/* A digit's value in bases up to 16, or 16. */
SHARED_FUNCTION unsigned digit_value(int byte)
{
    unsigned letter = (unsigned)((byte | 0x20) - 'a');
    return is_digit(byte) ? (unsigned)(byte - '0') : letter < 6 ? letter + 10 : 16;
}

#endif
