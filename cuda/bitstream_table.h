/* Bit streams (Cameron et al.): a regex is run on every position of a block at once.
 *
 * A stream has a bit for each byte of text. A class's stream says which bytes are in the class. A marker
 * stream says how far a part of a pattern has matched: bit p is the place just before byte p. To consume one
 * character of a class, AND the markers with the class and shift them on by one. Here is `a[0-9]*z`:
 *
 *     text                 a12z.az.a1
 *     class a              1....1..1.
 *     markers after a      .1....1..1
 *     class [0-9]          .11......1
 *     after [0-9]*         .111..1..11
 *     class z              ...1..1...
 *     markers after z      ....1..1...    two matches end here
 *
 * A star takes no loop. Add the markers that stand in the class to the class's stream, as two long numbers.
 * Each carry runs to the end of its run of class bytes, and the bits that change are the places that can be
 * reached:
 * (((markers & class) + class) ^ class) | markers. The same addition, with the class of all bytes but the
 * terminator, takes the last markers to the ends of their lines.
 *
 * The table is a flat program over numbered marker streams, of which number 0 has every position. Its cost is
 * bounded by its length, whatever the text. */
#ifndef GPUGREP_CUDA_BITSTREAM_TABLE_H
#define GPUGREP_CUDA_BITSTREAM_TABLE_H

#include "shared.h"

/* Each reads the stream `from` and writes `to`, which may be the same. If that leaves no marker, it goes to
 * `skip`. */
enum bitstream_opcode {
    BITS_STEP,   /* consumes one of the class */
    BITS_REPEAT, /* consumes from `min` to `max` of it */
    BITS_STAR,   /* consumes any number of it */
    BITS_ASSERT, /* bit (before * 2 + after) of `min` says which markers stay, by whether their neighbours are
                    in it */
    BITS_GUARD,  /* goes to `skip` unless some place has all the probes that are listed from `max` on */
    BITS_COPY,
    BITS_MERGE,  /* adds `from`, which may have no marker, to `to` */
    BITS_AGAIN,  /* the same, and if any are new, goes back to op `min` with those. It is in a loop of pattern
                    `max`. */
    BITS_ACCEPT, /* pattern `max` matches at `from`; if `min`, only its widened form is known to */
};

/* A pattern's loops get this many turns in a block. Then they take anything, and its matches are only
 * candidates. */
enum { BITSTREAM_TURNS = 40 };

struct bitstream_op {
    uint8_t code, from, to, unused;
    uint32_t operand; /* a class */
    uint32_t min, max, skip;
};

/* A pattern that must have a few rare classes at fixed distances is tried only where there are some. */
struct bitstream_probe {
    uint32_t operand, distance; /* from the first, in rising order, and less than 32 */
};

enum { GUARD_PROBES = 4 };

enum bitstream_test {
    TEST_BYTE,  /* is `byte` once `ignored_bits` are cleared */
    TEST_ASCII, /* is in the first of `rows` */
    TEST_ROWS,  /* is in either */
    TEST_SAME,  /* is not `byte`, and could be the letter that is `count` before it, in any case */
    TEST_UNION, /* is in one of `count` classes, which are listed from `first` on */
};

struct bitstream_class {
    uint8_t test, is_inverted, byte, ignored_bits;
    uint32_t first, count;
    uint8_t rows[2][16]; /* a bit for each high nibble, by top bit and low nibble */
};

/* Class 0 is every byte but the terminator. */
struct bitstream_table {
    uint32_t op_count, class_count, marker_count;
    uint32_t kept_classes; /* those that are no union, whose streams are worth keeping */
    uint32_t is_backward;  /* the patterns are written last part first, and markers move toward the start */
    uint32_t ops, classes, members, probes; /* offsets of arrays; the members are uint32_t */
    uint32_t buckets,
        always; /* a kernel's: where the ops of each bucket begin, and a bit for those that need no piece */
    uint32_t needs_ascii; /* and whether it must leave other lines to the host */
    uint32_t screen;      /* the offset of its screen, or 0 */
};

/* In a kernel's table a class is some boxes. A box is the bytes whose nibbles are in two ranges, and is four
 * members: the offsets of the streams that have the nibbles below each end of those. An operand is BOX_UNIT
 * times the first box's index, plus how many more there are, plus INVERTS_BOXES if it means the other bytes.
 */
enum { NIBBLE_STREAMS = 34, STREAM_BYTES = 8 * WARP, INVERTS_BOXES = 256, BOX_UNIT = 512 };

/* A screen flags the buckets where pieces would be too common to. Each bucket has a string of SCREEN_LENGTH
 * classes that all its matches hold, and a warp runs all the strings at once by shift-and: a thread has a
 * word for each place, with a bit for each of its buckets. The table has those words for each byte, four
 * places together, and then for each thread. */
enum { SCREEN_LENGTH = 12 };

#define SCREEN_WORD(byte, place, lane)                                                                       \
    ((((byte) * (SCREEN_LENGTH / 4) + (place) / 4) * WARP + (lane)) * 4 + (place) % 4)

#endif
