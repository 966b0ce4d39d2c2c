#include "input/filesystem/tsk_library.h"

#include "input/codec/codec.h"

#ifdef HAS_TSK
struct tsk_library tsk;

#define OWN_SYMBOL(function) SYMBOL(struct tsk_library, function)

bool load_tsk(struct error *error)
{
    static const struct symbol symbols[] = {TSK_FUNCTIONS(OWN_SYMBOL)};
    return load_optional_library(TSK_SONAME, "libtsk19", symbols, COUNT_OF(symbols), &tsk, error);
}

void take_tsk_error(struct medium *medium, const char *what, struct error *error)
{
    const char *words = failed(&medium->last_fault) ? medium->last_fault.message : tsk.tsk_error_get();
    (void)REFUSE(error, failed(&medium->last_fault) ? medium->last_fault.reason : REASON_DAMAGED,
                 words ? "%s: %s" : "%s", what, words);
    medium->last_fault.message[0] = '\0';
    tsk.tsk_error_reset();
}
#endif
