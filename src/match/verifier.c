#include "match/verifier.h"

#include "match/verify_literals.h"
#include "match/verify_units.h"

struct verifier *verifier_create(struct cache *cache)
{
    struct verifier *verifier = allocate(1, sizeof *verifier);
    verifier->cache = cache;
    verifier->enough = SIZE_MAX;
    verifier->compiled = cache->compiled;
    verifier->terminator = (uint8_t)verifier->compiled->syntax->terminator;
    verifier->unit_tunings = allocate(verifier->compiled->cpu.units.count, sizeof *verifier->unit_tunings);
    return verifier;
}

void verifier_free(struct verifier *verifier)
{
    free(verifier->marks.bits);
    free(verifier->asked);
    free(verifier->positions.items);
    free(verifier->folded.items);
    free(verifier->unit_tunings);
    free(verifier);
}

const struct marks *verifier_mark_lines(struct verifier *verifier, struct text text, bool is_ascii,
                                        struct device *device, struct error *error)
{
    const struct plan *plan = device ? device->plan : &verifier->compiled->cpu;
    marks_reset(&verifier->marks, text.length);
    verifier->text = verifier->cache->text = text;
    verifier->cache->text_number++;
    verifier->is_ascii = is_ascii;
    if (text.length == 0)
        return &verifier->marks;
    if ((device && !device->load(device, text, verifier->terminator, error)) ||
        (plan->literals && !verify_literal_pass(verifier, plan->literals, device, error)) ||
        !verify_unit_passes(verifier, plan, device, error))
        return NULL;
    if (verifier->marks.decided < text.length)
        verifier->cache->error = verifier->first_failure;
    return &verifier->marks;
}

const struct marks *verifier_mark_some(struct verifier *verifier, struct text text, bool is_ascii,
                                       size_t enough)
{
    verifier->enough = enough;
    const struct marks *marks = verifier_mark_lines(verifier, text, is_ascii, NULL, NULL);
    verifier->enough = SIZE_MAX;
    return marks;
}
