/* Which instructions, with which modifiers, the simulator implements. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ptx.h"

static const struct {
    const char *name;
    enum opcode opcode;
    const char *modifiers;
} known[] = {
    {"mov", OP_MOV, ""},
    {"cvt", OP_CVT, ""},
    {"cvta", OP_CVTA, ".to.global."},
    {"add", OP_ADD, ""},
    {"sub", OP_SUB, ""},
    {"mul", OP_MUL, ".lo.hi.wide."},
    {"mad", OP_MAD, ".lo.hi.wide."},
    {"div", OP_DIV, ""},
    {"rem", OP_REM, ""},
    {"neg", OP_NEG, ""},
    {"min", OP_MIN, ""},
    {"max", OP_MAX, ""},
    {"and", OP_AND, ""},
    {"or", OP_OR, ""},
    {"xor", OP_XOR, ""},
    {"not", OP_NOT, ""},
    {"shl", OP_SHL, ""},
    {"shr", OP_SHR, ""},
    {"shf", OP_SHF, ".l.r.wrap.clamp."},
    {"setp", OP_SETP, ".eq.ne.lt.le.gt.ge."},
    {"selp", OP_SELP, ""},
    {"prmt", OP_PRMT, ""},
    {"bfe", OP_BFE, ""},
    {"bfi", OP_BFI, ""},
    {"brev", OP_BREV, ""},
    {"popc", OP_POPC, ""},
    {"clz", OP_CLZ, ""},
    {"bfind", OP_BFIND, ".shiftamt."},
    {"ld", OP_LD, ".global.shared.param.nc.volatile.v2.v4."},
    {"st", OP_ST, ".global.shared.volatile.v2.v4."},
    {"atom", OP_ATOM, ".global.shared.add.or.and."},
    {"vote", OP_VOTE, ".sync.ballot.any.all."},
    {"shfl", OP_SHFL, ".sync.up.down.bfly.idx."},
    {"bar", OP_BAR, ".sync.warp."},
    {"bra", OP_BRA, ".uni."},
    {"ret", OP_RET, ""},
    {"exit", OP_RET, ""},
};

/* In the order of enum modifier. */
static const char *const modifier_names[] = {
    "lo",    "hi",       "wide",   "eq",     "ne",     "lt",  "le",       "gt", "ge",   "l",    "r",   "wrap",
    "clamp", "shiftamt", "global", "shared", "param",  "nc",  "volatile", "v2", "v4",   "to",   "add", "or",
    "and",   "sync",     "warp",   "uni",    "ballot", "any", "all",      "up", "down", "bfly", "idx"};

static bool decode_type(const char *word, struct type *type)
{
    char *end;
    unsigned long bits = strtoul(word + 1, &end, 10);
    *type = (struct type){strcmp(word, "pred") == 0 ? 1 : (unsigned)bits, word[0] == 's'};
    return type->bits == 1 ||
           (strchr("usb", word[0]) && !*end && (bits == 8 || bits == 16 || bits == 32 || bits == 64));
}

static bool decode_modifier(const char *word, const char *allowed, struct instruction *instruction)
{
    char dotted[40];
    snprintf(dotted, sizeof dotted, ".%s.", word);
    for (unsigned i = 0; strstr(allowed, dotted) && i < sizeof modifier_names / sizeof *modifier_names; i++) {
        if (strcmp(modifier_names[i], word) == 0) {
            instruction->modifiers |= (uint64_t)1 << i;
            return true;
        }
    }
    if (!decode_type(word, &instruction->source_type))
        return false;
    if (instruction->type.bits == 0)
        instruction->type = instruction->source_type;
    return true;
}

bool decode_mnemonic(const char *word, struct instruction *instruction)
{
    char copy[64], *rest;
    snprintf(copy, sizeof copy, "%s", word);
    const char *name = strtok_r(copy, ".", &rest);
    for (size_t i = 0; name && i < sizeof known / sizeof *known; i++) {
        if (strcmp(known[i].name, name) != 0)
            continue;
        instruction->opcode = known[i].opcode;
        for (const char *part; (part = strtok_r(NULL, ".", &rest));)
            if (!decode_modifier(part, known[i].modifiers, instruction))
                return false;
        return instruction->type.bits > 0 || instruction->opcode >= OP_BAR;
    }
    return false;
}
