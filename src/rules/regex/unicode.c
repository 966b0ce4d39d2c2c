#include "rules/regex/unicode.h"

#include <pthread.h>
#include <stdatomic.h>

#include "rules/regex/cursor.h"
#include "rules/regex/pcre.h"

enum { NOT_ASKED, WORD, NO_WORD };

struct unicode_words {
    pthread_mutex_t lock;
    struct pcre *pcre;
    _Atomic uint8_t answers[INVALID_BYTE];
};

static bool has_escape(struct text pattern, const char *letters)
{
    for (struct cursor cursor = cursor_over(pattern);
         cursor_skip_past(&cursor, '\\') && cursor_left(&cursor) > 0; cursor.at++)
        if (is_one_of(*cursor.at, letters))
            return true;
    return false;
}

static bool has_ucp(struct text pattern)
{
    return starts_with(pattern, "(*", 2) && memmem(pattern.bytes, pattern.length, "(*UCP)", 6);
}

bool seems_to_want_unicode(struct text pattern)
{
    return (!is_ascii(pattern.bytes, pattern.length) || has_escape(pattern, "pP")) && !has_ucp(pattern) &&
           (has_escape(pattern, "wWbBsS") || memmem(pattern.bytes, pattern.length, "[:", 2));
}

struct unicode_words *unicode_words_for(const struct syntax *syntax, const struct pattern_list *lists,
                                        size_t count)
{
    ptrdiff_t votes = 0;
    if (!syntax->utf8 || syntax->dialect != DIALECT_PERL)
        return NULL;
    for (const struct pattern_list *list = lists; list < lists + count && !syntax->unicode; list++)
        for (uint32_t pattern = 0; pattern < pattern_count(list); pattern++)
            if (has_escape(pattern_text(list, pattern), "bBw"))
                votes += has_ucp(pattern_text(list, pattern)) ? 1 : -1;
    if (!syntax->unicode && (votes <= 0 || syntax->whole_words))
        return NULL;
    struct error error;
    struct unicode_words *words = allocate(1, sizeof *words);
    pthread_mutex_init(&words->lock, NULL);
    if (!(words->pcre = pcre_compile(syntax, text_of("\\w"), PCRE_UCP, &error)))
        out_of_memory();
    return words;
}

void unicode_words_free(struct unicode_words *words)
{
    if (!words)
        return;
    pcre_free(words->pcre);
    pthread_mutex_destroy(&words->lock);
    free(words);
}

bool is_unicode_word(struct unicode_words *words, uint32_t code)
{
    uint8_t answer = atomic_load_explicit(&words->answers[code], memory_order_relaxed);
    if (answer == NOT_ASKED) {
        pthread_mutex_lock(&words->lock);
        answer = pcre_matches_character(words->pcre, code) ? WORD : NO_WORD;
        pthread_mutex_unlock(&words->lock);
        atomic_store_explicit(&words->answers[code], answer, memory_order_relaxed);
    }
    return answer == WORD;
}
