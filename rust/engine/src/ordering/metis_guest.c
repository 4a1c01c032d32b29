/* Keeps METIS away from what the whole process shares.
 *
 * Its support library, GKlib, reports an error by raising SIGTERM or SIGABRT into handlers that it
 * installs (error.c), and draws from C's global rand (random.c). This file defines every name that
 * METIS takes from those two, with state that belongs to the calling thread. A linker loads a
 * member of an archive only for a name that is still undefined, so neither enters the engine.
 * Should METIS come to need another of their names, the link fails on the duplicates.
 */

#include <setjmp.h>
#include <signal.h>
#include <stdint.h>

#ifdef _MSC_VER
#define PER_THREAD __declspec(thread)
#else
#define PER_THREAD __thread
#endif

int gk_malloc_init(void);
void gk_malloc_cleanup(int show_statistics);

/* Errors jump straight to the innermost trap. The engine sets one, and METIS at most one more. */

#define MOST_TRAPS 4
PER_THREAD int gk_cur_jbufs = -1;
PER_THREAD jmp_buf gk_jbufs[MOST_TRAPS];

int gk_sigtrap(void) { return ++gk_cur_jbufs < MOST_TRAPS; }

int gk_siguntrap(void) { return gk_cur_jbufs-- >= 0; }

void gk_errexit(int code, char *message, ...) {
    (void)message;
    longjmp(gk_jbufs[gk_cur_jbufs], code);
}

void errexit(char *message, ...) { gk_errexit(SIGTERM, message); }

/* Random numbers follow x[n] = x[n - 31] + x[n - 3], seeded as glibc's rand is. An order decides
 * the last bits of a sample, so this sequence keeps seeds' samples, now on every platform. */

#define LONG_LAG 31
#define SHORT_LAG 3
static PER_THREAD uint32_t recent[LONG_LAG];
static PER_THREAD int oldest;

uint32_t gk_randint32(void) {
    uint32_t next = recent[oldest] += recent[(oldest + LONG_LAG - SHORT_LAG) % LONG_LAG];
    oldest = (oldest + 1) % LONG_LAG;
    return next >> 1;
}

void gk_randinit(uint64_t seed) {
    uint64_t word = seed ? seed : 1;
    for (int i = 0; i < LONG_LAG; i++, word = word * 16807 % 2147483647) recent[i] = (uint32_t)word;
    oldest = SHORT_LAG;
    for (int i = 0; i < 10 * LONG_LAG; i++) gk_randint32();
}

/* METIS_NodeND and METIS_ComputeVertexSeparator both have this type. */
typedef int (*Routine)(int32_t *, int32_t *, int32_t *, int32_t *, int32_t *, int32_t *, int32_t *);

/* Calls `routine` under a trap, and frees what it leaves behind. Returns 0 after an error. */
int firstpassage_call_metis(Routine routine, int32_t count, int32_t *offsets, int32_t *rows,
                            int32_t *options, int32_t *first_output, int32_t *second_output) {
    volatile int status = 0;
    if (!gk_malloc_init()) return 0;
    gk_sigtrap();
    if (setjmp(gk_jbufs[gk_cur_jbufs]) == 0)
        status = routine(&count, offsets, rows, 0, options, first_output, second_output);
    gk_siguntrap();
    gk_malloc_cleanup(0);
    return status;
}
