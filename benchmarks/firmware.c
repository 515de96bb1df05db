/* Measures one call on QEMU's mps2-an386. The file `call.h` defines call() and OUTPUTS. */
#include "board.h"

#include "call.h"

#define PAINT 0xA5A5A5A5u
#define PAINTED_WORDS (1u << 20)
#define TIMER_CONTROL REGISTER(0x40000000)
#define TIMER_VALUE REGISTER(0x40000004)

static float output[OUTPUTS];

/* Two million instructions, to check the counting itself. */
static void known(float *unused) {
    uint32_t turns = 1000000;
    (void)unused;
    __asm__ volatile("1: subs %0, #1\n bne 1b" : "+r"(turns) : : "cc");
}

static void print_ticks(void (*volatile function)(float *)) {
    TIMER_VALUE = UINT32_MAX;
    function(output);
    uint32_t ticks = UINT32_MAX - TIMER_VALUE;
    print_bits(&ticks);
}

static void run(void) {
    volatile uint32_t *const bottom = stack_top - PAINTED_WORDS, *word, *here;
    __asm__ volatile("mov %0, sp" : "=r"(here));
    for (word = bottom; word < here; word++) {
        *word = PAINT;
    }
    REGISTER(0x40000008) = UINT32_MAX;
    TIMER_CONTROL = 1;
    print_ticks(known);
    print_ticks(call);
    for (word = bottom; *word == PAINT; word++) {
    }
    uint32_t stack_bytes = 4 * (uint32_t)(here - word);
    print_bits(&stack_bytes);
    for (int index = 0; index < OUTPUTS; index++) {
        print_bits(&output[index]);
    }
}
