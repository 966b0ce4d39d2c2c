/* Post-dominators, by Cooper, Harvey and Kennedy's iteration on the reversed flow graph. */
#include <stdlib.h>

#include "ptx.h"

#define UNKNOWN UINT32_MAX

static unsigned successors(const struct kernel *kernel, unsigned at, unsigned next[2])
{
    const struct instruction *instruction = &kernel->code[at];
    bool jumps = instruction->opcode == OP_BRA || instruction->opcode == OP_RET;
    next[0] = instruction->opcode == OP_BRA ? instruction->target : jumps ? kernel->length : at + 1;
    next[1] = at + 1;
    return jumps && instruction->guard != NO_REGISTER ? 2 : 1;
}

static unsigned depth_of(const unsigned *parents, unsigned at, unsigned root)
{
    unsigned depth = 0;
    for (; at != root; at = parents[at])
        depth++;
    return depth;
}

static unsigned common_ancestor(const unsigned *parents, unsigned a, unsigned b, unsigned root)
{
    unsigned depth_a = depth_of(parents, a, root), depth_b = depth_of(parents, b, root);
    while (a != b) {
        if (depth_a >= depth_b) {
            a = parents[a];
            depth_a--;
        } else {
            b = parents[b];
            depth_b--;
        }
    }
    return a;
}

void find_rejoins(struct kernel *kernel)
{
    unsigned root = kernel->length, *parents = allocate_zeros(root + 1, sizeof *parents), next[2];
    for (unsigned at = 0; at <= root; at++)
        parents[at] = at == root ? root : UNKNOWN;
    for (bool changed = true; changed;) {
        changed = false;
        for (unsigned at = root; at-- > 0;) {
            unsigned parent = UNKNOWN;
            for (unsigned i = successors(kernel, at, next); i-- > 0;)
                if (parents[next[i]] != UNKNOWN)
                    parent = parent == UNKNOWN ? next[i] : common_ancestor(parents, parent, next[i], root);
            changed |= parent != parents[at];
            parents[at] = parent;
        }
    }
    for (unsigned at = 0; at < root; at++)
        kernel->code[at].rejoin = parents[at] == UNKNOWN ? root : parents[at];
    free(parents);
}
