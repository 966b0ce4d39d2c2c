/* Part of loops.h: turns text into the stream of a class. */

INLINE void find_class_with(enum bitstream_test test, bool ignores, const struct bitstream_class *class,
                            const uint8_t *text, size_t words, uint64_t *out)
{
    static const uint8_t bit_of_nibble[16] = {1, 2, 4, 8, 16, 32, 64, 128, 1, 2, 4, 8, 16, 32, 64, 128};
    const vector low = table_of(class->rows[0]), high = table_of(class->rows[1]),
                 bits = table_of(bit_of_nibble), wanted = splat(class->byte),
                 heeded = ~splat(class->ignored_bits);
    const uint8_t *earlier = text - class->count;
    _Pragma("GCC unroll 4") for (size_t at = 0; at < words * 64; at += VECTOR_BYTES)
    {
        vector bytes = load(text + at), index = bytes & (uint8_t)(0x8f | LOOK_UP_IGNORES);
        uint64_t mask;
        if (test == TEST_BYTE)
            mask = equal_mask(ignores ? bytes & heeded : bytes, wanted);
        else if (test == TEST_SAME)
            mask = (disjoint_mask(bytes ^ load(earlier + at), splat(0xdf)) |
                    top_mask(bytes | load(earlier + at))) &
                   ~equal_mask(bytes, wanted);
        else
            mask = overlap_mask(test == TEST_ASCII ? look_up(low, index)
                                                   : look_up(low, index) | look_up(high, index ^ 0x80),
                                look_up(bits, high_nibbles(bytes)));
        store_mask(out, at, mask);
    }
}

static TARGET void test_bytes(const struct bitstream_class *class, const uint8_t *text, size_t words,
                              uint64_t *out)
{
    if (class->test == TEST_BYTE && class->ignored_bits)
        find_class_with(TEST_BYTE, true, class, text, words, out);
    else if (class->test == TEST_BYTE)
        find_class_with(TEST_BYTE, false, class, text, words, out);
    else if (class->test == TEST_ASCII)
        find_class_with(TEST_ASCII, false, class, text, words, out);
    else if (class->test == TEST_ROWS)
        find_class_with(TEST_ROWS, false, class, text, words, out);
    else
        find_class_with(TEST_SAME, false, class, text, words, out);
}
