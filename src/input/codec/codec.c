#include "input/codec/codec.h"

bool load_optional_library(const char *library, const char *package, const struct symbol *symbols,
                           size_t count, void *table, struct error *error)
{
    if (!symbols)
        return REFUSE(error, REASON_UNSUPPORTED,
                      "this gpugrep was built without the headers of %s: run `make deps` and build it again",
                      package);
    return load_library(library, symbols, count, table, error) ||
           REFUSE(error, REASON_UNSUPPORTED, "install the package %s to read this (%s)", package,
                  error->message);
}

bool decoder_open(struct decoder *decoder, const struct codec *codec, struct error *error)
{
    *decoder = (struct decoder){codec, allocate(1, codec->state_size)};
    if (load_optional_library(codec->library, codec->package, codec->symbols, codec->symbol_count,
                              decoder->state, error))
        return true;
    free(decoder->state);
    decoder->state = NULL;
    return false;
}

void decoder_close(struct decoder *decoder)
{
    if (decoder->state)
        decoder->codec->release(decoder->state);
    free(decoder->state);
    decoder->state = NULL;
}

bool decode_frame(struct decoder *decoder, struct codec_step *step, struct error *error)
{
    for (size_t before = SIZE_MAX; step->in.length + step->room < before;) {
        before = step->in.length + step->room;
        enum codec_status status = decoder->codec->step(decoder->state, step, error);
        if (status != CODEC_GOING)
            return status == CODEC_FINISHED;
    }
    return FAIL(error, "it is cut short, or too long");
}

/* pzstd puts one of four bytes before every frame. */
struct extent find_skippable_frame(struct reader *reader)
{
    enum { HEADER = 8, SHORTEST = 5 };
    struct text head = reader_peek(reader, HEADER);
    uint64_t length = head.length >= HEADER && little_endian(head.bytes, 4) >> 4 == 0x184d2a5
                          ? little_endian(head.bytes + 4, 4)
                          : 0;
    return length >= SHORTEST ? (struct extent){HEADER, HEADER + length} : (struct extent){0};
}

const char *library_words(char *backtrace)
{
    backtrace[strcspn(backtrace, "\n")] = '\0';
    size_t length = strlen(backtrace);
    if (length > 0 && backtrace[length - 1] == '.')
        backtrace[length - 1] = '\0';
    const char *words = strstr(backtrace, ": ");
    return words ? words + 2 : *backtrace ? backtrace : "its library gives no reason";
}
